"""Agreement on its own: each member would propose its own key, and b"invalid" is invalid."""

from random import Random

import pytest
import trio

from tallyring.consensus.agreement import Agreement
from tallyring.consensus.messages import Blame, Certified, Commit, Decided, Proposal, Status, Vote
from tallyring.wire.codec import require
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, digest_of
from tests.rig import DELTA, certify, open_rig, until
from tests.soak_cases import keeping


class OwnKey:
    def __init__(self, peer):
        self.peer = peer

    def inform_leader(self, leader):
        pass

    async def propose(self):
        return self.peer

    async def validate(self, value, leader):
        require(value != b"invalid", "an invalid value")


def agreeing(decisions, suspect=lambda peer: False):
    async def protocol(channel):
        peer = channel.context.signer.peer
        decisions[peer] = await Agreement(channel, OwnKey(peer), suspect).decide()

    return protocol


async def decide(members, **options):
    decisions = {}
    for member in members:
        member.run(agreeing(decisions, **options))
    await until(lambda: len(decisions) == len(members), within=50_000)
    return set(decisions.values())


def push(cheaters, value, audience, view=0, commit=True):
    """The first of the cheaters proposes, and all vote for it and commit to it."""
    proposed = cheaters[0].sign(Kind.PROPOSAL, value, view)
    cheaters[0].send(audience, Proposal(proposed, value))
    for cheater in cheaters:
        cheater.send(audience, Vote(cheater.sign(Kind.VOTE, value, view), proposed))
        if commit:
            cheater.send(audience, Commit(cheater.sign(Kind.COMMIT, value, view)))


def blame(cheaters, audience, view=0):
    for cheater in cheaters:
        cheater.send(audience, Blame(cheater.sign(Kind.BLAME, view=view)))


def record(rig, kind):
    """Every message of a kind that is sent from now on, with its sender."""
    seen = []

    def meddle(sender, receiver, data):
        if isinstance(body := Frame.decode(data).body, kind):
            seen.append((sender, body))
        return 0

    rig.network.meddle = meddle
    return seen


@pytest.mark.parametrize("size", [1, 2, 3, 4, 9])
async def test_no_timer_runs_when_everyone_answers(autojump_clock, size):
    async with open_rig(size) as rig:
        certificates = record(rig, Certified | Decided)
        assert await decide(rig.members) == {rig.leaders()[0].peer}
        assert trio.current_time() < DELTA / 2
        await trio.sleep(100)
        assert certificates == []


@pytest.mark.parametrize(("size", "voters"), [(3, 2), (5, 3), (8, 5), (9, 6)])
async def test_fewer_than_a_supermajority_of_votes_wait_two_deltas(autojump_clock, size, voters):
    async with open_rig(size) as rig:
        assert await decide(rig.leaders()[:voters]) == {rig.leaders()[0].peer}
        assert 2 * DELTA < trio.current_time() < 3 * DELTA


@pytest.mark.parametrize("size", [3, 8, 9])
async def test_a_run_of_silent_leaders_is_outlasted_within_the_bound(autojump_clock, size):
    async with open_rig(size, delay=(0.9, DELTA)) as rig:
        honest = rig.leaders()[(size - 1) // 2 :]
        assert await decide(honest) == {honest[0].peer}
        assert trio.current_time() < honest[0].context.timing.agreement


async def test_leaders_known_to_be_away_are_skipped_at_once(autojump_clock):
    async with open_rig(9) as rig:
        away, honest = [member.peer for member in rig.leaders()[:4]], rig.leaders()[4:]
        assert await decide(honest, suspect=away.__contains__) == {honest[0].peer}
        assert trio.current_time() < 10 * DELTA


async def test_mistaken_suspicion_of_everyone_only_delays(autojump_clock):
    async with open_rig(4) as rig:
        assert len(await decide(rig.members[:3], suspect=lambda peer: True)) == 1


async def test_half_of_a_cluster_decides_nothing(autojump_clock):
    async with open_rig(4) as rig:
        decisions = {}
        for member in rig.leaders()[:2]:
            member.run(agreeing(decisions))
        await trio.sleep(500)
        assert decisions == {}


async def test_an_invalid_value_is_never_decided(autojump_clock):
    async with open_rig(5) as rig:
        cheaters, honest = rig.leaders()[:2], rig.leaders()[2:]
        push(cheaters, b"invalid", honest)
        assert await decide(honest) == {honest[0].peer}


async def test_two_proposals_with_a_majority_each_do_not_fork(autojump_clock):
    async with open_rig(5) as rig:
        cheaters, honest = rig.leaders()[:2], rig.leaders()[2:]
        slow = {member.peer for member in honest}
        rig.network.meddle = lambda sender, receiver, data: 0.9 * DELTA * (sender in slow)
        push(cheaters, b"left", honest[:1])
        push(cheaters, b"right", honest[1:])
        assert len(await decide(honest)) == 1
        assert rig.blamed() == {(cheaters[0].peer, "equivocate")}


async def test_a_value_that_one_member_committed_survives_the_view_change(autojump_clock):
    """Cheaters hold commits for the first value, which they can complete at any later time."""
    async with open_rig(5) as rig:
        cheaters, honest = rig.leaders()[:2], rig.leaders()[2:]
        commits, decisions = record(rig, Commit), {}
        for member in honest:
            member.run(agreeing(decisions))
        push(cheaters, b"first", honest[-1:], commit=False)
        await until(lambda: commits)
        blame(cheaters, honest)
        await cheaters[1].expect(Status)
        push(cheaters[::-1], b"second", honest, view=1)
        await until(lambda: len(decisions) == 3)
        assert set(decisions.values()) == {b"first"}


async def test_a_lock_that_was_kept_back_does_not_foil_an_honest_leader(autojump_clock):
    async with open_rig(3) as rig:
        cheater, *honest = rig.leaders()
        decisions = {}
        for member in honest:
            member.run(agreeing(decisions))
        cheater.send(honest[:1], Proposal(cheater.sign(Kind.PROPOSAL, b"hidden"), b"hidden"))
        await cheater.expect(Status)
        await trio.sleep(honest[0].context.timing.lead - 0.3)
        rig.network.meddle = lambda sender, receiver, data: 0.9 * DELTA * (sender != cheater.peer)
        cheater.send(honest[1:], Certified(certify([cheater, honest[0]], Kind.VOTE, b"hidden")))
        await until(lambda: len(decisions) == 2)
        assert set(decisions.values()) == {honest[0].peer}


async def test_a_decision_shown_to_one_member_reaches_all_in_two_deltas(autojump_clock):
    async with open_rig(5) as rig:
        cheaters, honest = rig.leaders()[:2], rig.leaders()[2:]
        push(cheaters, b"quiet", honest[:1])
        assert await decide(honest) == {b"quiet"}
        timing = honest[0].context.timing
        assert trio.current_time() < timing.commit + timing.decision_skew < timing.view(0)


@pytest.mark.parametrize("forgery", ["minority", "other instance", "votes as commits"])
async def test_a_forged_decision_is_ignored(autojump_clock, forgery):
    async with open_rig(5) as rig:
        honest, cheaters = rig.leaders()[:3], rig.leaders()[3:]
        certificate = {
            "minority": certify(cheaters, Kind.COMMIT, b"forged"),
            "other instance": certify(rig.members, Kind.COMMIT, b"forged", instance="old"),
            "votes as commits": certify(rig.members, Kind.REPORT, b"forged"),
        }[forgery]
        cheaters[0].send(honest, Certified(certificate))
        assert await decide(honest) == {honest[0].peer}


async def test_a_proposal_cannot_skip_validation_with_a_false_lock(autojump_clock):
    async with open_rig(5) as rig:
        cheaters, honest = rig.leaders()[:2], rig.leaders()[2:]
        proposed = cheaters[0].sign(Kind.PROPOSAL, b"invalid")
        for lock in certify(cheaters, Kind.VOTE, b"invalid"), certify(honest, Kind.VOTE, b"other"):
            cheaters[0].send(honest, Proposal(proposed, lock=lock))
        assert await decide(honest) == {honest[0].peer}


@pytest.mark.parametrize("seed", keeping(range(12), range(40)))
async def test_late_messages_alone_never_fork(autojump_clock, seed):
    """For a while, links hang at random for many times Δ. Then the network recovers."""
    async with open_rig(3 + seed % 3, seed=seed) as rig:
        random, committed = Random(seed), set()

        def meddle(sender, receiver, data):
            if isinstance(body := Frame.decode(data).body, Commit):
                committed.add(body.signed.statement.digest)
            is_late = trio.current_time() < 300 and random.random() < 0.3
            return random.uniform(0, 40) if is_late else 0

        rig.network.meddle = meddle
        [value] = await decide(rig.members)
        assert digest_of(value) in committed
        assert rig.blamed() == set()


async def test_a_new_leader_waits_for_a_majoritys_locks(autojump_clock):
    """Nobody cheats. The second leader misses the first value, and hears of its locks late."""
    async with open_rig(3) as rig:
        first, second, third = rig.leaders()
        proposals = []

        def meddle(sender, receiver, data):
            body = Frame.decode(data).body
            if isinstance(body, Proposal):
                proposals.append(body.signed.statement.digest)
            if trio.current_time() > 30 or isinstance(body, Blame):
                return 0
            return None if receiver == second.peer or isinstance(body, Commit) else 0

        rig.network.meddle = meddle
        assert await decide([first, second, third]) == {first.peer}
        assert set(proposals) == {digest_of(first.peer)}


async def test_a_restarted_member_does_not_vote_for_a_second_value(autojump_clock):
    async with open_rig(5) as rig:
        leader, member, *others = rig.leaders()
        votes, decisions = record(rig, Vote), {}
        member.run(agreeing(decisions))
        leader.send([member], Proposal(leader.sign(Kind.PROPOSAL, b"before"), b"before"))
        await trio.sleep(1)
        member.restart(agreeing(decisions))
        leader.send([member], Proposal(leader.sign(Kind.PROPOSAL, b"after"), b"after"))
        await trio.sleep(1)
        assert {vote.signed.statement.digest for _, vote in votes} == {digest_of(b"before")}
        assert await decide(others) == {member.peer}


async def test_a_restarted_member_keeps_its_view_and_its_lock(autojump_clock):
    async with open_rig(3) as rig:
        cheater, other, member = rig.leaders()
        member.run(agreeing({}))
        cheater.send([member], Certified(certify([cheater, other], Kind.VOTE, b"locked", view=1)))
        cheater.send([member], Certified(certify([cheater, other], Kind.BLAME, view=2)))
        await trio.sleep(1)
        statuses = record(rig, Status)
        member.restart(agreeing({}))
        await trio.sleep(1)
        assert {status for _, status in statuses} == {Status(view=3, rank=3)}
