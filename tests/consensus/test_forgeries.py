"""Forged messages in agreement and the common subset, one for each check."""

from dataclasses import replace

import pytest
import trio

from tallyring.cluster.certificate import Attested
from tallyring.cluster.fetcher import Fetcher, FetchReply, FetchRequest
from tallyring.consensus.messages import (
    Certified,
    Commit,
    CompactReport,
    Item,
    ItemReport,
    ItemTable,
    Proposal,
    ReportUnion,
    Status,
    Vote,
)
from tallyring.errors import Malformed
from tallyring.wire.codec import encode
from tallyring.wire.statement import Kind, digest_of
from tests.consensus.test_agreement import agreeing, decide, push, record
from tests.consensus.test_broadcast import common, exchanging, item, own_keys, report, start
from tests.rig import DELTA, certify, open_rig, until


async def test_no_commit_once_a_second_proposal_is_in_sight(autojump_clock):
    async with open_rig(5) as rig:
        cheaters, member = rig.leaders()[:2], rig.leaders()[2]
        commits = record(rig, Commit)
        member.run(agreeing({}))
        push(cheaters, b"left", [member], commit=False)
        await trio.sleep(1.5 * DELTA)
        cheaters[0].send([member], Proposal(cheaters[0].sign(Kind.PROPOSAL, b"right"), b"right"))
        await trio.sleep(10)
        assert commits == []


@pytest.mark.parametrize("forgery", ["signature", "another instance"])
async def test_a_vote_cannot_frame_an_honest_leader(autojump_clock, forgery):
    async with open_rig(3) as rig:
        leader, other, cheater = rig.leaders()
        proposed = {
            "signature": cheater.sign(Kind.PROPOSAL, b"x"),
            "another instance": leader.sign(Kind.PROPOSAL, b"x", instance="old"),
        }[forgery]
        cheater.send([leader, other], Vote(cheater.sign(Kind.VOTE, b"x"), proposed))
        assert await decide([leader, other]) == {leader.peer}
        assert rig.blamed() == set()


async def test_a_vote_never_carries_a_signature_that_others_would_refuse(autojump_clock):
    async with open_rig(3) as rig:
        leader, member, _ = rig.leaders()
        member.run(agreeing({}))
        proposed = leader.sign(Kind.PROPOSAL, b"x")
        leader.send([member], Vote(leader.sign(Kind.VOTE, b"x"), proposed))
        leader.send([member], Proposal(replace(proposed, signature=bytes(64)), b"x"))
        votes = record(rig, Vote)
        await trio.sleep(10)
        assert all(vote.proposal == proposed for _, vote in votes)


async def test_no_vote_for_a_value_that_is_not_the_signed_one(autojump_clock):
    async with open_rig(3) as rig:
        leader, member, _ = rig.leaders()
        votes = record(rig, Vote)
        member.run(agreeing({}))
        leader.send([member], Proposal(leader.sign(Kind.PROPOSAL, b"invalid"), b"harmless"))
        await trio.sleep(10)
        assert votes == []


async def test_a_view_change_shown_to_one_member_reaches_all_in_two_deltas(autojump_clock):
    async with open_rig(3) as rig:
        cheater, *honest = rig.leaders()
        statuses = record(rig, Status)
        for member in honest:
            member.run(agreeing({}))
        cheater.send(honest[:1], Certified(certify([cheater, honest[0]], Kind.BLAME)))
        await trio.sleep(2 * DELTA)
        assert {sender for sender, _ in statuses} == {member.peer for member in honest}


async def test_a_leader_does_not_count_a_member_whose_lock_it_lacks(autojump_clock):
    async with open_rig(3) as rig:
        first, leader, other = rig.leaders()
        proposals = record(rig, Proposal)
        leader.run(agreeing({}))
        other.send([leader], Certified(certify([first, other], Kind.BLAME)))
        other.send([leader], Status(view=1, rank=1))
        await trio.sleep(12 * DELTA)
        assert proposals == []


async def test_a_leader_waits_for_locks_that_members_may_still_freeze(autojump_clock):
    async with open_rig(3) as rig:
        cheater, leader, other = rig.leaders()
        proposals = record(rig, Proposal)
        for member in leader, other:
            member.run(agreeing({}))
        cheater.send([leader, other], Certified(certify([cheater, other], Kind.BLAME)))
        await trio.sleep(2.5 * DELTA)
        cheater.send([other], Certified(certify([cheater, other], Kind.VOTE, b"hidden")))
        await until(lambda: proposals)
        assert proposals[0][1].signed.statement.digest == digest_of(b"hidden")


@pytest.mark.parametrize("forgery", ["signature", "another table"])
async def test_a_forged_report_does_not_spoil_an_honest_leaders_value(autojump_clock, forgery):
    async with open_rig(3) as rig:
        *honest, cheater = rig.leaders()
        empty = report(cheater, [])
        signed = {
            "signature": replace(empty.signed, signature=bytes(64)),
            "another table": cheater.sign(Kind.REPORT, b"another"),
        }[forgery]
        cheater.send(honest, replace(empty, signed=signed))
        assert await common(start(honest), honest) == own_keys(honest)
        assert trio.current_time() < 6 * DELTA


@pytest.mark.parametrize("forgery", ["signature", "another instance"])
async def test_an_item_needs_its_owners_signature_for_this_instance(autojump_clock, forgery):
    async with open_rig(3) as rig:
        *honest, cheater = rig.leaders()
        signed = {
            "signature": honest[0].sign(Kind.PAYLOAD, b"x"),
            "another instance": cheater.sign(Kind.PAYLOAD, b"x", instance="old"),
        }[forgery]
        cheater.send(honest, Item(cheater.roster.index(cheater.peer), b"x", encode(signed)))
        assert await common(start(honest), honest) == own_keys(honest)


async def test_a_restarted_member_stands_by_its_first_report(autojump_clock):
    async with open_rig(3) as rig:
        leader, member, _ = rig.leaders()
        reports = record(rig, ItemReport)
        start([member])
        await trio.sleep(4 * DELTA)
        member.restart(exchanging({}))
        leader.send([member], item(leader, b"late"))
        await trio.sleep(4 * DELTA)
        assert len(reports) == 2
        assert reports[0] == reports[1]


async def test_a_lock_that_comes_after_a_members_status_is_still_sent_to_it(autojump_clock):
    async with open_rig(3) as rig:
        leader, member, ahead = rig.leaders()
        member.run(agreeing({}))
        ahead.send([member], Status(view=1, rank=0))
        await trio.sleep(0.2)
        push([leader], b"x", [member], commit=False)
        with trio.fail_after(DELTA):
            await ahead.expect(Certified)


async def test_a_vote_counts_only_with_the_proposal_that_it_is_for(autojump_clock):
    async with open_rig(3) as rig:
        leader = rig.leaders()[0]
        with pytest.raises(Malformed):
            Vote(leader.sign(Kind.VOTE, b"x"), leader.sign(Kind.PROPOSAL, b"y"))


async def test_a_certificate_vouches_for_one_body(autojump_clock):
    async with open_rig(3) as rig:
        with pytest.raises(Malformed):
            Attested(certify(rig.members, Kind.TOTAL, b"the total"), b"one ballot")


async def test_a_fetch_takes_only_what_it_asked_for(autojump_clock):
    async with open_rig(3) as rig:
        member, cheater, _ = rig.members
        found = []

        async def protocol(channel):
            fetcher = Fetcher(channel, lambda key: None)
            found.append(await fetcher.fetch_preimage(digest_of(b"real"), [cheater.contact]))

        member.run(protocol)
        _, request = await cheater.expect(FetchRequest)
        for data in b"forged", b"real":
            cheater.send([member], FetchReply(request.key, data))
        await until(lambda: found)
        assert found == [b"real"]


async def test_a_wrong_item_from_a_reporter_does_not_end_the_leader(autojump_clock):
    async with open_rig(3) as rig:
        *honest, cheater = rig.leaders()
        cheater.send(honest, report(cheater, [item(cheater, b"promised").entry]))
        outputs = start(honest[:1])
        _, request = await cheater.expect(FetchRequest)
        cheater.send(
            honest[:1], FetchReply(request.key, encode(item(cheater, b"other"))), "test/pool"
        )
        honest[1].run(exchanging(outputs))
        assert await common(outputs, honest) == own_keys(honest)


async def test_a_union_with_a_strangers_report_ends_nobody(autojump_clock):
    async with open_rig(3) as rig:
        leader, *honest = rig.leaders()
        leader.send(honest, item(leader, b"ours"))
        reports = tuple(CompactReport(member, b"", bytes(64)) for member in (7, 8))
        value = encode(ReportUnion(ItemTable(()), reports, b""))
        leader.send(honest, Proposal(leader.sign(Kind.PROPOSAL, value), value))
        assert await common(start(honest), honest) == own_keys(honest) | {leader.peer: b"ours"}
