"""In a large cluster, load is spread over relays and partners, whom nobody trusts."""

import pytest
import trio

from tallyring.cluster import timeouts
from tallyring.cluster.fetcher import FetchReply, FetchRequest
from tallyring.consensus.messages import Proposal, Vote
from tallyring.wire.statement import Kind, digest_of
from tests.consensus.test_agreement import agreeing, decide, record
from tests.rig import DELTA, open_rig
from tests.routing.test_router import LONG, received, routers


@pytest.fixture(autouse=True)
def relays_from_nine(monkeypatch):
    """Of nine in the order in which they lead, 0, 3 and 6 then relay to the next two."""
    monkeypatch.setattr(timeouts, "RELAYS_FROM", 9)


@pytest.mark.parametrize(("size", "copies"), [(8, 7), (9, 4), (17, 7)])
async def test_relays_spare_the_leader_and_change_no_decision(autojump_clock, size, copies):
    async with open_rig(size) as rig:
        leader, sent = rig.leaders()[0], record(rig, Proposal | FetchReply)
        assert await decide(rig.members) == {leader.peer}
        assert trio.current_time() < DELTA / 2
        senders = [sender for sender, body in sent if isinstance(body, FetchReply) or body.value]
        assert (senders.count(leader.peer), len(senders)) == (copies, size - 1)


async def test_silent_relays_do_not_unseat_a_leader_on_the_slowest_network(autojump_clock):
    async with open_rig(9, delay=(0.9, DELTA)) as rig:
        honest = [each for place, each in enumerate(rig.leaders()) if place not in (1, 2, 3, 6)]
        assert await decide(honest) == {honest[0].peer}
        assert trio.current_time() < honest[0].context.timing.view(0)


async def test_a_relay_cannot_swap_the_value(autojump_clock):
    async with open_rig(9) as rig:
        leader, relay, votes = rig.leaders()[0], rig.leaders()[3], record(rig, Vote)

        async def swap():
            while True:
                _, request = await relay.expect(FetchRequest)
                relay.send(rig.members, FetchReply(request.key, b"swapped"))

        rig.nursery.start_soon(swap)
        assert await decide([each for each in rig.members if each is not relay]) == {leader.peer}
        assert len({sender for sender, _ in votes}) == 8
        assert {vote.signed.statement.digest for _, vote in votes} == {digest_of(leader.peer)}


@pytest.mark.parametrize("sent", [b"", b"invalid"], ids=["withheld", "invalid"])
async def test_nobody_votes_for_a_value_without_finding_it_valid(autojump_clock, sent):
    async with open_rig(9) as rig:
        (leader, *honest), votes = rig.leaders(), record(rig, Vote)
        signed, decisions = leader.sign(Kind.PROPOSAL, b"invalid"), {}
        for place, member in enumerate(honest, start=1):
            member.run(agreeing(decisions))
            leader.send([member], Proposal(signed, b"" if place % 3 else sent))
        await trio.sleep(2 * honest[0].context.timing.view(0))
        assert list(decisions.values()) == [honest[0].peer] * 8
        assert {vote.signed.statement.view for _, vote in votes} == {1}


async def test_each_speaker_serves_one_listener_though_it_speaks_late(autojump_clock):
    async with open_rig(9, clusters=2) as rig:
        delivered, replies = await routers(rig, rig.members), record(rig, FetchReply)
        for speaker in rig.clusters[0]:
            speaker.router.send(1, Kind.REQUEST, "long", LONG)
            await trio.sleep(DELTA / 10)
        await trio.sleep(DELTA / 2)
        assert received(delivered) == {member.peer: [(0, LONG)] for member in rig.clusters[1]}
        assert sorted(sender for sender, _ in replies) == sorted(m.peer for m in rig.clusters[0])


async def test_a_listener_whose_speaker_is_silent_turns_to_a_signer(autojump_clock):
    async with open_rig(9, clusters=2, delay=(0.9, DELTA)) as rig:
        speakers, listeners = rig.clusters[0][:5], rig.clusters[1]
        delivered = await routers(rig, speakers + listeners)
        for speaker in speakers:
            speaker.router.send(1, Kind.REQUEST, "long", LONG)
        await trio.sleep(speakers[0].router.transit(1))
        assert received(delivered) == {member.peer: [(0, LONG)] for member in listeners}
