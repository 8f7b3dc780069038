"""What an agreement does without waiting, on the word of three quarters of a cluster."""

from dataclasses import replace
from random import Random

import pytest
import trio

from tallyring.cluster.certificate import Certificate
from tallyring.cluster.roster import Roster
from tallyring.consensus.messages import (
    Blame,
    Certified,
    Commit,
    Decided,
    NoCommit,
    Proposal,
    Status,
    Vote,
)
from tallyring.transport.interface import Contact
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, digest_of
from tests.consensus.test_agreement import agreeing, blame, decide, push, record
from tests.rig import DELTA, certify, open_rig, until
from tests.soak_cases import keeping


def test_two_supermajorities_always_share_an_honest_member_and_smaller_sets_need_not():
    for size in range(1, 200):
        roster = Roster(0, tuple(Contact(digest_of(bytes([i]))) for i in range(size)))
        shared = 2 * roster.supermajority - size
        assert shared - 2 <= roster.most_cheaters < shared
        assert roster.quorum <= roster.supermajority <= size


@pytest.mark.parametrize(("size", "voters"), [(4, 3), (5, 4), (8, 6), (9, 7)])
async def test_a_supermajority_decides_without_a_timer(autojump_clock, size, voters):
    async with open_rig(size) as rig:
        assert await decide(rig.leaders()[:voters]) == {rig.leaders()[0].peer}
        assert trio.current_time() < DELTA / 2


@pytest.mark.parametrize(("size", "away"), [(4, 1), (5, 1), (8, 2)])
async def test_leaders_that_seem_away_cost_no_timer(autojump_clock, size, away):
    async with open_rig(size) as rig:
        absent, honest = [each.peer for each in rig.leaders()[:away]], rig.leaders()[away:]
        assert await decide(honest, suspect=absent.__contains__) == {honest[0].peer}
        assert trio.current_time() < DELTA


async def test_a_supermajoritys_lock_outranks_a_rival_of_the_same_view(autojump_clock):
    """Two vote for the first value and one for its rival, before any hears of the other."""
    async with open_rig(5) as rig:
        cheaters, (committer, other, victim) = rig.leaders()[:2], rig.leaders()[2:]
        honest, commits, decisions = [committer, other, victim], [], {}

        def meddle(sender, receiver, data):
            if isinstance(body := Frame.decode(data).body, Commit) and sender == committer.peer:
                commits.append(body.signed.statement.digest)
            return 0.9 * DELTA * (victim.peer in (sender, receiver) and isinstance(body, Vote))

        rig.network.meddle = meddle
        for member in honest:
            member.run(agreeing(decisions))
        push(cheaters, b"first", [committer], commit=False)
        cheaters[0].send([other], Proposal(cheaters[0].sign(Kind.PROPOSAL, b"first"), b"first"))
        cheaters[0].send([victim], Proposal(cheaters[0].sign(Kind.PROPOSAL, b"rival"), b"rival"))
        await until(lambda: commits, within=DELTA / 2)
        rival = certify([*cheaters, victim], Kind.VOTE, b"rival")
        cheaters[0].send(honest, Certified(rival))
        await cheaters[1].expect(Status)
        proposed = cheaters[1].sign(Kind.PROPOSAL, b"rival", view=1)
        cheaters[1].send(honest, Proposal(proposed, lock=rival))
        for cheater in cheaters:
            cheater.send(honest, Vote(cheater.sign(Kind.VOTE, b"rival", 1), proposed))
            cheater.send(honest, Commit(cheater.sign(Kind.COMMIT, b"rival", 1)))
        await until(lambda: len(decisions) == 3)
        assert set(decisions.values()) == {b"first"}


async def committed_and_left(rig):
    """One of three honest members has committed to a value, and all have left view 0."""
    cheaters, honest, decisions = rig.leaders()[:2], rig.leaders()[2:], {}
    commits = record(rig, Commit)
    for member in honest:
        member.run(agreeing(decisions))
    push(cheaters, b"first", honest[-1:], commit=False)
    await until(lambda: commits)
    blame(cheaters, honest)
    await cheaters[1].expect(Status)
    return cheaters, honest, decisions


async def test_whoever_has_seen_a_proposal_in_a_vote_signs_no_no_commit(autojump_clock):
    async with open_rig(5) as rig:
        *_, decisions = await committed_and_left(rig)
        no_commits = record(rig, NoCommit)
        await until(lambda: len(decisions) == 3)
        assert (no_commits, set(decisions.values())) == ([], {b"first"})


@pytest.mark.parametrize("forgery", ["majority", "earlier view", "blames", "signature"])
async def test_a_forged_no_commit_does_not_lift_a_lock(autojump_clock, forgery):
    async with open_rig(5) as rig:
        cheaters, honest, decisions = await committed_and_left(rig)
        most = certify([*cheaters, *honest[:2]], Kind.NO_COMMIT, view=1)
        no_commit = {
            "majority": certify([*cheaters, honest[0]], Kind.NO_COMMIT, view=1),
            "earlier view": certify(rig.members, Kind.NO_COMMIT, view=0),
            "blames": certify(rig.members, Kind.BLAME, view=1),
            "signature": replace(most, signatures=most.signatures[:-64] + bytes(64)),
        }[forgery]
        proposed = cheaters[1].sign(Kind.PROPOSAL, b"second", view=1)
        cheaters[1].send(honest, Proposal(proposed, b"second", None, no_commit))
        await trio.sleep(0.1)
        push(cheaters[::-1], b"second", honest, view=1)
        await until(lambda: len(decisions) == 3)
        assert set(decisions.values()) == {b"first"}


async def test_a_voter_is_taken_out_of_the_view_before_others_sign_a_no_commit(autojump_clock):
    """Cheaters show the blames to two members, and a proposal to the third just afterwards."""
    async with open_rig(5) as rig:
        cheaters, honest, commits = rig.leaders()[:2], rig.leaders()[2:], []
        (*others, victim), warned, signed_unwarned = honest, set(), []

        def meddle(sender, receiver, data):
            match Frame.decode(data).body:
                case Commit(signed):
                    commits.append(signed.statement.view)
                case Certified() if receiver == victim.peer:
                    warned.add(sender)
                case NoCommit() if sender not in warned:
                    signed_unwarned.append(sender)
            is_slow = victim.peer in (sender, receiver) and sender != cheaters[0].peer
            return 0.9 * DELTA * (is_slow and sender != cheaters[1].peer)

        rig.network.meddle = meddle
        for member in honest:
            member.run(agreeing({}, suspect=lambda peer: peer == victim.peer))
        cheaters[0].send(others, Certified(certify([*cheaters, others[0]], Kind.BLAME)))
        for cheater in cheaters:
            cheater.send(others, Status(1, 0))
        await trio.sleep(0.01)
        push(cheaters, b"first", [victim], commit=False)
        signers = {(await cheaters[1].expect(NoCommit))[0] for _ in others}
        assert signers == {each.peer for each in others}
        assert signed_unwarned == []
        assert trio.current_time() < DELTA / 2
        await trio.sleep(5 * DELTA)
        assert commits == []


async def test_a_restarted_member_with_a_lock_signs_no_no_commit(autojump_clock):
    async with open_rig(3) as rig:
        first, second, member = rig.leaders()
        member.run(agreeing({}))
        first.send([member], Certified(certify([first, second], Kind.VOTE, b"locked")))
        await trio.sleep(DELTA)
        member.restart(agreeing({}))
        sent = record(rig, NoCommit | Status)
        first.send([member], Certified(certify([first, second], Kind.BLAME)))
        await trio.sleep(3 * DELTA)
        assert {body for _, body in sent} == {Status(1, 1)}


async def test_a_restarted_member_that_has_voted_signs_no_no_commit(autojump_clock):
    """A supermajority may have formed on its vote, although it has seen no other."""
    async with open_rig(3) as rig:
        first, second, member = rig.leaders()
        member.run(agreeing({}))
        first.send([member], Proposal(first.sign(Kind.PROPOSAL, b"voted"), b"voted"))
        await first.expect(Vote)
        member.restart(agreeing({}))
        sent = record(rig, NoCommit | Status)
        first.send([member], Certified(certify([first, second], Kind.BLAME)))
        await trio.sleep(3 * DELTA)
        assert {body for _, body in sent} == {Status(1, 0)}


async def test_one_vote_of_another_is_enough_to_sign_no_no_commit(autojump_clock):
    async with open_rig(3) as rig:
        first, second, member = rig.leaders()
        member.run(agreeing({}))
        sent, proposed = record(rig, NoCommit | Status), first.sign(Kind.PROPOSAL, b"seen")
        first.send([member], Certified(certify([first, second], Kind.BLAME)))
        await trio.sleep(DELTA / 2)
        second.send([member], Vote(second.sign(Kind.VOTE, b"seen"), proposed))
        await trio.sleep(3 * DELTA)
        assert {body for _, body in sent} == {Status(1, 0)}


async def test_a_member_that_skips_more_views_than_it_listens_to_signs_none(autojump_clock):
    async with open_rig(3) as rig:
        first, second, member = rig.leaders()
        member.run(agreeing({}))
        sent = record(rig, NoCommit | Status)
        first.send([member], Certified(certify([first, second], Kind.BLAME, view=5)))
        await trio.sleep(3 * DELTA)
        assert {body for _, body in sent} == {Status(6, 0)}


async def test_a_leader_counts_no_no_commit_that_names_a_value(autojump_clock):
    async with open_rig(3) as rig:
        first, leader, _ = rig.leaders()
        leader.run(agreeing({}))
        first.send([leader], NoCommit(first.sign(Kind.NO_COMMIT, b"value", view=1)))
        await trio.sleep(DELTA)
        assert leader.context.dispatcher.dropped == {"malformed": 1}


async def test_a_leader_with_only_a_majoritys_no_commits_waits(autojump_clock):
    async with open_rig(5) as rig:
        absent, honest = {each.peer for each in rig.leaders()[::4]}, rig.leaders()[1:4]
        assert await decide(honest, suspect=absent.__contains__) == {honest[0].peer}
        assert 8 * DELTA < trio.current_time() < 9 * DELTA


async def test_a_lock_is_sent_to_nobody_who_is_still_in_its_view(autojump_clock):
    async with open_rig(8) as rig:
        gone, *honest = rig.leaders()
        sent = record(rig, Certified)
        assert await decide(honest, suspect=lambda peer: peer == gone.peer) == {honest[0].peer}
        assert Kind.VOTE not in {body.certificate.statement.kind for _, body in sent}


async def test_a_commit_kept_from_one_member_costs_no_certificates(autojump_clock):
    async with open_rig(5) as rig:
        leader, member, cheater, *_ = rig.leaders()
        sent = []

        def meddle(sender, receiver, data):
            sent.append(body := Frame.decode(data).body)
            is_kept = (sender, receiver) == (cheater.peer, member.peer) and isinstance(body, Commit)
            return None if is_kept else 0

        rig.network.meddle = meddle
        assert await decide(rig.members) == {leader.peer}
        await trio.sleep(5 * DELTA)
        assert {Decided, Certified} & {*map(type, sent)} == {Decided}


@pytest.mark.parametrize("last", ["another value", "an outsider"])
async def test_a_member_that_has_not_committed_is_shown_the_decision(autojump_clock, last):
    async with open_rig(3, clusters=2) as rig:
        (member, cheater, other), outsider = rig.leaders(), rig.clusters[1][0]
        member.run(agreeing({}))
        cheater.send([member], Commit(cheater.sign(Kind.COMMIT, member.peer)))
        if last == "an outsider":
            outsider.send([member], Commit(cheater.sign(Kind.COMMIT, member.peer)))
        else:
            other.send([member], Commit(other.sign(Kind.COMMIT, b"another")))
        cheater.send([member], Certified(certify([member, cheater], Kind.COMMIT, member.peer)))
        with trio.fail_after(2 * DELTA):
            await other.expect(Certified)


async def test_a_member_that_decides_before_it_commits_adds_its_commit(autojump_clock):
    """Or the others, who wait for everyone's, would all have to say that they have decided."""
    async with open_rig(3) as rig:
        *others, member = rig.leaders()
        member.run(agreeing({}))
        decision = certify(others, Kind.COMMIT, b"decided")
        others[0].send([member], Certified(decision))
        with trio.fail_after(DELTA):
            _, commit = await others[0].expect(Commit)
        assert commit.signed.statement == decision.statement


async def test_one_member_can_help_another_that_committed_and_heard_no_more(autojump_clock):
    async with open_rig(3) as rig:
        leader, helper, member = rig.leaders()

        def meddle(sender, receiver, data):
            is_lost = receiver == member.peer and isinstance(Frame.decode(data).body, Commit)
            return None if is_lost else 0

        rig.network.meddle = meddle
        decisions = {}
        for each in rig.members:
            each.run(agreeing(decisions))
        await until(lambda: helper.peer in decisions)
        leader.crash()
        await until(lambda: member.peer in decisions, within=30 * DELTA)
        assert decisions[member.peer] == leader.peer


@pytest.mark.parametrize("seed", keeping(range(10), range(400)))
async def test_no_two_values_can_be_decided_whatever_cheaters_sign(autojump_clock, seed):
    """They complete every certificate that they can, and show each to whom they like."""
    random = Random(seed)
    size = random.choice([4, 5, 5, 7, 8, 9])
    async with open_rig(size, seed=seed, delay=(0.001, 0.002)) as rig:
        leaders, count = rig.leaders(), (size - 1) // 2
        cheaters, honest, roster = leaders[:count], leaders[count:], leaders[0].roster
        signatures, decisions = {}, {}

        def meddle(sender, receiver, data):
            if isinstance(body := Frame.decode(data).body, Vote | Commit | Blame | NoCommit):
                heard = signatures.setdefault(body.signed.statement, {})
                heard[roster.index(sender)] = body.signed.signature
            return random.choice([0, 0, 0.99 * DELTA, random.uniform(0, 0.99 * DELTA)])

        def certificates(kind, least):
            for said, heard in list(signatures.items()):
                ours = {roster.index(c.peer): c.identity.sign(said.signed_bytes) for c in cheaters}
                if said.kind is kind and len(heard | ours) >= least:
                    yield Certificate.of(said, heard | ours)

        def split(view):
            """Just enough members for a majority get one value, and the rest get another."""
            few = random.sample(honest, roster.quorum - count)
            in_turn = cheaters[view:] + cheaters[:view]
            push(in_turn, b"left", [each for each in honest if each not in few], view, commit=False)
            push(in_turn, b"right", few, view, commit=False)

        def revive(view):
            """Any lock at all is proposed to everyone."""
            if locks := [*certificates(Kind.VOTE, roster.quorum)]:
                lock = random.choice(locks)
                digest = lock.statement.digest
                proposed = cheaters[view].sign(Kind.PROPOSAL, view=view, digest=digest)
                cheaters[view].send(honest, Proposal(proposed, lock=lock))
                for each in cheaters:
                    vote = each.sign(Kind.VOTE, view=view, digest=digest)
                    each.send(honest, Vote(vote, proposed))

        def act(view):
            some = random.sample(honest, random.randint(1, len(honest)))
            leader, value = cheaters[view], random.choice([b"left", b"right"])
            proposed = leader.sign(Kind.PROPOSAL, value, view)
            locks = [*certificates(Kind.VOTE, roster.quorum)]
            match random.randrange(5):
                case 0:
                    ours = [c for c in locks if c.statement.digest == digest_of(value)]
                    free = [c for c in certificates(Kind.NO_COMMIT, 0) if c.statement.view == view]
                    lock, no_commit = random.choice([None, *ours]), random.choice([None, *free])
                    leader.send(some, Proposal(proposed, value, lock, no_commit))
                case 1:
                    for each in cheaters:
                        each.send(some, Vote(each.sign(Kind.VOTE, value, view), proposed))
                case 2:
                    blame(cheaters, some, view)
                case 3:
                    for each in cheaters:
                        each.send(some, Status(view + 1, 0))
                        each.send(some, NoCommit(each.sign(Kind.NO_COMMIT, view=view + 1)))
                case 4 if shown := [*locks, *certificates(Kind.BLAME, roster.quorum)]:
                    leader.send(some, Certified(random.choice(shown)))

        rig.network.meddle = meddle
        for member in honest:
            away = {each.peer for each in leaders if random.random() < 0.3}
            member.run(agreeing(decisions, suspect=away.__contains__))
        for view in range(count):
            if is_planned := random.random() < 0.7:
                (revive if view % 2 else split)(view)
                await trio.sleep(random.uniform(0, 2 * DELTA))
            for _ in range(random.randint(0, 2) if is_planned else random.randint(1, 12)):
                act(view)
                await trio.sleep(random.choice([0, 0, 0.01, random.uniform(0, 2 * DELTA)]))
        await until(lambda: len(decisions) == len(honest))
        decidable = {each.statement.digest for each in certificates(Kind.COMMIT, roster.quorum)}
        assert decidable == {digest_of(value) for value in decisions.values()}
        assert len(decidable) == 1
