import pytest
import trio

from tallyring.consensus.broadcast import Broadcast
from tallyring.consensus.messages import (
    CompactReport,
    Item,
    ItemEntry,
    ItemReport,
    ItemTable,
    Proposal,
    ReportUnion,
    Vote,
)
from tallyring.wire.bitmap import to_bitmap
from tallyring.wire.codec import encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, digest_of
from tests.rig import DELTA, open_rig, until


def exchanging(outputs, payload=None):
    async def protocol(channel):
        peer = channel.context.signer.peer
        delivered = await Broadcast(channel).exchange(payload or peer, 3 * DELTA)
        outputs[peer] = {sender: item.body for sender, item in delivered.items.items()}

    return protocol


def start(members):
    outputs = {}
    for member in members:
        member.run(exchanging(outputs))
    return outputs


async def common(outputs, members):
    await until(lambda: len(outputs) == len(members))
    first, *rest = outputs.values()
    assert all(each == first for each in rest)
    return first


def own_keys(members):
    return {member.peer: member.peer for member in members}


def item(member, body):
    return Item(member.roster.index(member.peer), body, encode(member.sign(Kind.PAYLOAD, body)))


def report(member, entries):
    table = ItemTable.of(entries)
    return ItemReport(member.sign(Kind.REPORT, encode(table)), table)


async def test_all_payloads_are_delivered_with_no_timer(autojump_clock):
    async with open_rig(7) as rig:
        assert await common(start(rig.members), rig.members) == own_keys(rig.members)
        assert trio.current_time() < DELTA / 2


async def test_a_silent_minority_is_left_out_and_not_blamed(autojump_clock):
    async with open_rig(7, delay=(0.5, DELTA)) as rig:
        honest = rig.leaders()[3:]
        assert await common(start(honest), honest) == own_keys(honest)
        assert rig.blamed() == set()


async def test_a_payload_sent_to_one_member_is_fetched_by_the_rest(autojump_clock):
    async with open_rig(3) as rig:
        *honest, cheater = rig.leaders()
        cheater.send(honest[1:], item(cheater, b"whisper"))
        assert await common(start(honest), honest) == own_keys(honest) | {cheater.peer: b"whisper"}


async def test_a_sender_of_two_payloads_is_left_out_and_named(autojump_clock):
    async with open_rig(5) as rig:
        honest, cheater = rig.leaders()[:3], rig.leaders()[4]
        for index, member in enumerate(honest):
            cheater.send([member], item(cheater, b"version %d" % index))
        assert await common(start(honest), honest) == own_keys(honest)
        assert rig.blamed() == {(cheater.peer, "equivocate")}


async def test_a_report_of_a_payload_that_nobody_holds_blocks_nothing(autojump_clock):
    async with open_rig(5) as rig:
        honest, cheaters = rig.leaders()[:3], rig.leaders()[3:]
        ghost = ItemEntry(honest[1].roster.index(honest[1].peer), digest_of(b"never sent"))
        for cheater in cheaters:
            cheater.send(honest, report(cheater, [ghost]))
        assert await common(start(honest), honest) == own_keys(honest)
        assert trio.current_time() < 6 * DELTA


async def test_nobody_can_send_in_anothers_name(autojump_clock):
    async with open_rig(3) as rig:
        leader, away, cheater = rig.leaders()
        forged = Item(away.roster.index(away.peer), b"x", encode(cheater.sign(Kind.PAYLOAD, b"x")))
        cheater.send([leader], forged)
        cheater.send([leader], report(cheater, []))
        rig.network.meddle = lambda sender, *_: 0.9 * DELTA * (sender == away.peer)
        assert await common(start([leader, away]), [leader, away]) == own_keys([leader, away])
        assert rig.blamed() == set()


@pytest.mark.parametrize(
    "trick", ["too few reports", "one report twice", "a cut report", "unchosen", "a made-up rival"]
)
async def test_a_leader_cannot_leave_out_an_honest_member(autojump_clock, trick):
    async with open_rig(5) as rig:
        (leader, ally), honest = rig.leaders()[:2], rig.leaders()[2:]
        leader.send(honest, item(leader, b"ours"))
        outputs = start(honest)
        reporter, real = await leader.expect(ItemReport)
        everything, slot = list(real.table.entries), leader.roster.index(honest[0].peer)
        others = [entry for entry in everything if entry.slot != slot]
        rival = [ItemEntry(slot, digest_of(b"made up"))]
        table, chosen = {
            "unchosen": (everything, others),
            "a made-up rival": (everything + rival, everything + rival),
        }.get(trick, (others, others))
        table = ItemTable.of(table)

        def bitmap(entries):
            return to_bitmap(i for i, entry in enumerate(table.entries) if entry in entries)

        def compact(peer, of):
            return CompactReport(
                leader.roster.index(peer), bitmap(of.table.entries), of.signed.signature
            )

        reports = [compact(cheater.peer, report(cheater, others)) for cheater in (leader, ally)]
        if trick != "too few reports":
            reports.append(reports[0] if trick == "one report twice" else compact(reporter, real))
        value = encode(ReportUnion(table, tuple(reports), bitmap(chosen)))
        leader.send(honest, Proposal(leader.sign(Kind.PROPOSAL, value), value))
        assert await common(outputs, honest) == own_keys(honest) | {leader.peer: b"ours"}
        assert rig.blamed() == set()


async def test_a_restarted_member_stands_by_its_first_payload(autojump_clock):
    async with open_rig(3) as rig:
        rig.network.meddle = lambda s, r, data: 5 * isinstance(Frame.decode(data).body, Vote)
        outputs = start(rig.members)
        await trio.sleep(1)
        rig.members[0].restart(exchanging(outputs, payload=b"second thoughts"))
        assert await common(outputs, rig.members) == own_keys(rig.members)
        assert rig.blamed() == set()
