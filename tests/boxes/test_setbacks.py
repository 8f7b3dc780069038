"""A box whose members are restored, slow or restless, or whose change of epoch fails."""

import pytest
import trio

from tallyring.boxes.queries import BoxQuery, BoxQueryKind
from tallyring.cluster.fetcher import FetchReply
from tallyring.epochs.census import CensusReport, count_box_reports
from tallyring.epochs.change_messages import CensusCount
from tallyring.errors import Malformed
from tallyring.light.stall_watch import Stalled
from tallyring.membership.admission import Revocation
from tallyring.messaging.budgets import Rate, TokenBucket
from tallyring.ring.cluster_sets import ClusterRange
from tallyring.ring.spans import Span
from tallyring.wire.codec import decode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tests.boxes.offline import delivered
from tests.boxes.support import Client, add_seats, open_boxes, outcome, until, vote
from tests.peer.test_restoring import back_up, restore
from tests.swarm import says


def batches(node):
    return node.peer.boxes.box._log.checkpoint.number


async def test_a_member_that_begins_every_batch_that_it_can_takes_no_voters_turn(
    autojump_clock, monkeypatch
):
    monkeypatch.setattr("tallyring.boxes.box.BATCHES_AT_ONCE", 2)
    async with open_boxes(3, 1, minimum=1) as swarm:
        question, (honest, _, restless) = await swarm.ask(closes_in=25), swarm.nodes
        box, began = restless.peer.boxes.box, trio.current_time()
        box.view.would_close = lambda manifest: True
        box._pace = TokenBucket(Rate(1000, 1000), began)
        box.wake()
        await trio.sleep(10)
        assert 10 <= batches(honest) <= 3 + trio.current_time() - began
        with trio.fail_after(4 * swarm.charter.delta):
            await vote(swarm, question, [5])
        assert await outcome(swarm, question) == ((5,), 1, True)


async def test_a_box_whose_majority_was_restored_is_declared_lost_and_the_swarm_goes_on(
    autojump_clock,
):
    async with open_boxes(3, 2, minimum=1) as swarm:
        question, restored = await swarm.ask(closes_in=600), swarm.clusters[1][:2]
        await vote(swarm, question, [1], cluster=0)
        [voter] = await vote(swarm, question, [2], cluster=1)
        backups = list(map(back_up, restored))
        await voter.answer(question, "4")
        for node, backup in zip(restored, backups, strict=True):
            await restore(node, backup)
        await swarm.add()
        swarm.nodes[-1].answer = None
        await swarm.settled(within=500)
        await vote(swarm, question, [8], cluster=1)
        result, _ = await swarm.result(question)
        assert (result.totals, result.lost) == ((9,), (Span.of(1, 2, 2),))


@pytest.mark.parametrize(
    ("active", "passive", "is_lost"), [(2, 1, False), (1, 2, True), (1, 1, True), (1, 0, False)]
)
def test_a_box_is_given_up_only_if_restores_leave_it_no_majority(box, active, passive, is_lost):
    reports = [CensusReport((), b"", is_passive=each >= active) for each in range(active + passive)]
    assert count_box_reports(box.epoch, delivered(reports)).is_passive is is_lost


def test_a_count_names_no_lost_box_of_a_cluster_that_it_does_not_cover():
    with pytest.raises(Malformed, match="does not cover"):
        CensusCount((ClusterRange.of(1),), 3, 0, (), lost_boxes=(0,))


async def restore_within_the_term(swarm, node):
    """A revocation's header ends its silence, and its requests for a change are lost."""
    await restore(node, back_up(node))
    await until(lambda: node.journal.get("restored/silent"))
    revocation = Revocation.issue(swarm.charter, swarm.authority, swarm.random.randbytes(32))
    await swarm.nodes[0].peer.revoke(revocation)
    await node.peer.ready()


@pytest.mark.parametrize(("restored", "expected"), [(1, ((3,), 2, True)), (2, ((2,), 1, False))])
async def test_the_roots_box_is_sealed_without_a_restored_minority_and_lost_with_a_majority(
    autojump_clock, restored, expected
):
    async with open_boxes(3, 1, minimum=1) as swarm:
        question = await swarm.ask(closes_in=500)
        await vote(swarm, question, [1])
        swarm.lose(lambda frame: type(frame.body).__name__ == "AddressChange")
        for node in swarm.nodes[-restored:]:
            await restore_within_the_term(swarm, node)
            assert node.peer.boxes.is_passive(node.peer.epoch)
        with trio.fail_after(100):
            await add_seats(swarm, 1)
        await vote(swarm, question, [2])
        assert await outcome(swarm, question) == expected


@pytest.mark.soak
async def test_a_round_that_the_roots_box_cannot_close_does_not_hold_up_its_change(autojump_clock):
    async with open_boxes(3, 1, minimum=1) as swarm:
        question = await swarm.ask(closes_in=200)
        await vote(swarm, question, [1])
        swarm.lose(lambda frame: type(frame.body).__name__ == "AddressChange")
        for node in swarm.nodes[1:]:
            await restore_within_the_term(swarm, node)
        await until(lambda: swarm.nodes[0].peer.store.has_started(question))
        await add_seats(swarm, 1)
        assert (await swarm.nodes[0].peer.result(question.id)).totals is None


async def test_a_member_that_still_lacks_rows_keeps_step_with_the_log(autojump_clock):
    async with open_boxes(3, 1) as swarm:
        question = await swarm.ask(closes_in=300)
        await vote(swarm, question, [1])

        def lose_rows(sender, to, data):
            frame = Frame.decode(data)
            is_reply = isinstance(frame.body, FetchReply) and frame.topic.endswith("/box")
            is_page = is_reply and decode(BoxQuery, frame.body.key).kind is BoxQueryKind.ROWS
            return None if is_page else 0

        swarm.network.meddle = lose_rows
        await add_seats(swarm, 1)
        await vote(swarm, question, [2, 4])
        slow, *others = (node.peer.boxes.box for node in reversed(swarm.nodes))
        await trio.sleep(3 * swarm.charter.delta)
        assert not slow.has_rows
        assert {box.manifest for box in others} == {slow.manifest}

        # With one of the four gone, neither the seal nor the change can do without it.
        swarm.nodes[0].crash()
        await swarm.add()
        swarm.nodes[-1].answer = None
        await swarm.nodes[-1].peer.ready()
        swarm.network.meddle = None
        assert await outcome(swarm, question) == ((7,), 3, True)


async def test_while_a_change_fails_voters_are_told_and_no_ballot_is_lost(autojump_clock):
    async with open_boxes(3, 2, minimum=1) as swarm:
        question, asleep = await swarm.ask(closes_in=900), swarm.clusters[1]
        for cluster in 0, 1:
            await vote(swarm, question, [1], cluster=cluster)
        (await swarm.add(swarm.invite(swarm.clusters[0]))).answer = None
        await swarm.sent(lambda frame: says(frame, Kind.MOVES))
        for node in asleep:
            node.crash()
        voter = Client(swarm, cluster=0)
        with pytest.raises(Stalled, match="did not answer in time"):
            await voter.answer(question, "4")
        for node in asleep:
            await node.start()
        await swarm.settled()
        await voter.answer(question, "8")
        assert await outcome(swarm, question) == ((10,), 3, True)
