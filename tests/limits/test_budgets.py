"""Each sender's budget: it stops a flood, and the flood costs nobody else anything."""

import pytest
import trio

from tallyring.cluster.fetcher import MAX_UNMET, Fetcher, FetchReply, FetchRequest
from tallyring.consensus.messages import Certified, Status
from tallyring.crypto.identity import Identity
from tallyring.messaging.budgets import MAX_STRANGERS, MEMBER, STRANGERS, Allowance, Budgets, Rate
from tallyring.messaging.retransmitter import Ack
from tallyring.wire.statement import Kind
from tests.limits.measure import broadcast, ceremony, spent
from tests.rig import Member, certify, open_rig

AMPLE = Rate(1e9, 0)


@pytest.fixture(params=["MEMBER", "STRANGER"])
def allowance(request):
    return request.param


def allow(monkeypatch, allowance, frames=AMPLE, signatures=AMPLE, reply_bytes=AMPLE):
    monkeypatch.setattr(
        f"tallyring.messaging.budgets.{allowance}", Allowance(frames, signatures, reply_bytes)
    )


def senders(rig, allowance):
    if allowance == "MEMBER":
        return rig.members[1:]
    return [Member(rig, Identity.generate()) for _ in range(2)]


def hearing(kind, heard, check=lambda body: None):
    def handle(sender, body):
        heard.append(sender)
        check(body)

    async def protocol(channel):
        channel.on(kind, handle, public=True)

    return protocol


async def test_a_flood_of_frames_is_cut_off_until_it_ebbs(autojump_clock, monkeypatch, allowance):
    allow(monkeypatch, allowance, frames=Rate(20, 1))
    async with open_rig(3) as rig:
        listener, (flooder, modest), heard = rig.members[0], senders(rig, allowance), []
        listener.run(hearing(Status, heard))
        await trio.sleep(1)
        for _ in range(100):
            flooder.send([listener], Status(0, 0))
        await trio.sleep(0.1)
        modest.send([listener], Status(0, 0))
        await trio.sleep(5)
        assert heard == [flooder.peer] * (100 - listener.context.dispatcher.dropped["budget"]) + [
            modest.peer
        ]
        assert len(heard) in (21, 22)
        flooder.send([listener], Status(0, 0))
        await trio.sleep(1)
        assert heard[-1] == flooder.peer


async def test_frames_that_came_early_stop_at_the_budget_too(autojump_clock, monkeypatch):
    allow(monkeypatch, "MEMBER", signatures=Rate(6, 0))
    async with open_rig(3) as rig:
        (listener, flooder, _), heard = rig.members, []

        async def listen_late(channel):
            await trio.sleep(5)
            check = lambda body: body.certificate.check(listener.roster)  # noqa: E731
            await hearing(Certified, heard, check)(channel)

        listener.run(listen_late)
        await trio.sleep(1)
        for _ in range(50):
            flooder.send([listener], Certified(certify(rig.members[1:], Kind.VOTE, b"x")))
        await trio.sleep(10)
        assert len(heard) == 3


async def test_early_frames_past_the_budget_are_not_lost_for_good(autojump_clock, monkeypatch):
    """Their sender has had them acknowledged, so it will not send them again."""
    allow(monkeypatch, "MEMBER", signatures=Rate(6, 1))
    async with open_rig(3) as rig:
        (listener, sender, _), heard = rig.members, []
        bodies = [Certified(certify(rig.members[1:], Kind.VOTE, bytes([n]))) for n in range(10)]

        async def listen_late(channel):
            await trio.sleep(50)
            check = lambda body: body.certificate.check(listener.roster)  # noqa: E731
            await hearing(Certified, heard, check)(channel)

        async def send(channel):
            for body in bodies:
                channel.send([listener.roster[listener.context.index]], body)

        listener.run(listen_late)
        sender.run(send)
        await trio.sleep(200)
        assert len(heard) == len(bodies)


@pytest.mark.parametrize("body", [FetchReply(b"", bytes(1 << 20)), Ack((b"",) * 8192, ())])
async def test_a_heavy_frame_counts_as_many(autojump_clock, monkeypatch, body):
    allow(monkeypatch, "MEMBER", frames=Rate(20, 0))
    async with open_rig(2) as rig:
        (listener, flooder), heard = rig.members, []
        listener.run(hearing(type(body), heard))
        await trio.sleep(1)
        for _ in range(5):
            flooder.send([listener], body)
        await trio.sleep(1)
        assert len(heard) == 2


async def test_signature_checks_are_charged(autojump_clock, monkeypatch, allowance):
    allow(monkeypatch, allowance, signatures=Rate(30, 0))
    async with open_rig(3) as rig:
        listener, (flooder, modest), heard = rig.members[0], senders(rig, allowance), []
        listener.run(hearing(Certified, heard, lambda it: it.certificate.check(listener.roster)))
        await trio.sleep(1)
        for sender in [flooder] * 50 + [modest]:
            sender.send([listener], Certified(certify(rig.members, Kind.VOTE)))
        await trio.sleep(1)
        assert (heard.count(flooder.peer), heard.count(modest.peer)) == (10, 1)


async def test_past_its_reply_bytes_a_sender_is_heard_but_not_served(
    autojump_clock, monkeypatch, allowance
):
    allow(monkeypatch, allowance, reply_bytes=Rate(10_000, 0))
    async with open_rig(3) as rig:
        server, (flooder, modest) = rig.members[0], senders(rig, allowance)
        heard, looked_up = [], []

        async def serve(channel):
            Fetcher(channel, lambda key: looked_up.append(key) or bytes(1000), public=True)
            channel.on(Status, lambda sender, it: channel.send_once(sender, it), public=True)
            await hearing(Ack, heard)(channel)

        server.run(serve)
        await trio.sleep(1)
        for number in range(100):
            flooder.send([server], FetchRequest(bytes([number])))
        flooder.send([server], Status(0, 0))
        flooder.send([server], Ack((), ()))
        await trio.sleep(1)
        assert flooder.transport.traffic.frames_received == len(looked_up) == 10
        assert heard == [flooder.peer]
        modest.send([server], FetchRequest(b"mine"))
        await modest.expect(FetchReply)


async def test_whom_we_turn_to_has_a_budget_of_its_own(autojump_clock, monkeypatch):
    allow(monkeypatch, "STRANGERS", frames=Rate(1, 0))
    async with open_rig(1) as rig:
        [listener], (contact, stranger), heard = rig.members, senders(rig, "STRANGER"), []

        async def protocol(channel):
            await hearing(Status, heard)(channel)
            channel.send_once(contact.contact, FetchRequest(b""))

        listener.run(protocol)
        await trio.sleep(1)
        for sender in [stranger, contact] * 5:
            sender.send([listener], Status(0, 0))
        await trio.sleep(1)
        assert (heard.count(stranger.peer), heard.count(contact.peer)) == (1, 5)


def drain(budgets, name, frames):
    account, taken = budgets.of_stranger(name, 0), 0
    while taken < frames and account.may_send(0):
        account.frames.spend(64)
        taken += 64
    return taken


async def test_strangers_are_bounded_together_and_the_greedy_leave_a_reserve():
    budgets, common = Budgets(), STRANGERS.frames.burst
    budgets.of_stranger(b"one huge frame", 0).frames.spend(100 * common)
    taken = sum(drain(budgets, bytes([name]), 1e9) for name in range(32))
    assert common / 4 < taken < common * 3 / 4
    assert drain(budgets, b"modest", 128) == 128
    taken += sum(drain(budgets, name.to_bytes(4), 1e9) for name in range(MAX_STRANGERS + 10))
    assert taken <= common
    assert len(budgets._strangers) == MAX_STRANGERS
    assert budgets.of_member(b"member", 0).may_send(0)


async def test_a_flood_of_fetch_requests_pushes_out_only_its_own(autojump_clock):
    async with open_rig(3) as rig:
        (server, flooder, modest), documents = rig.members, {}

        async def serve(channel):
            fetcher = Fetcher(channel, documents.get)
            await trio.sleep(1)
            documents.update({b"soon": b"here", bytes(4): b"pushed out"})
            fetcher.serve_unmet()

        server.run(serve)
        for number in range(2 * MAX_UNMET):
            flooder.send([server], FetchRequest(number.to_bytes(4)))
            if number == MAX_UNMET:
                await trio.sleep(0.1)
                modest.send([server], FetchRequest(b"soon"))
                await trio.sleep(0.1)
        with trio.fail_after(2):
            await modest.expect(FetchReply)
        await trio.sleep(1)
        assert flooder.transport.traffic.frames_received == 0


@pytest.mark.parametrize(("work", "members", "size"), [(broadcast, 9, 2000), (ceremony, 3, 512)])
async def test_honest_members_stay_far_from_their_budgets(autojump_clock, work, members, size):
    used = await spent(work, members, size)
    assert used["frames"] > 0
    assert used["signatures"] > 0
    assert all(amount < getattr(MEMBER, name).burst / 10 for name, amount in used.items())
