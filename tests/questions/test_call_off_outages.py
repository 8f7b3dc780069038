"""A call-off reaches the peers that were offline or missed it, and outlives restarts."""

import pytest
import trio

from tallyring.cluster.certificate import Attest, Attested
from tallyring.questions.call_off import CalledOff, Cause
from tallyring.questions.open_questions import MAX_CALL_OFFS, OpenQuestions
from tallyring.rounds.question import Announcement
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tests.peer import crashes
from tests.questions.support import announce, answer, come_back, expect_called_off, question_of
from tests.swarm import open_swarm, says, total


async def catch_up(swarm, away):
    """Bring a node back, to which no frame of what it missed is sent again."""
    await trio.sleep(60)
    kinds = Kind.ANNOUNCEMENT, Kind.START, Kind.RESULT, Kind.CALLED_OFF

    def meddle(sender, to, data):
        if to != away.key:
            return 0
        body = Frame.decode(data).body
        said = body.signed if isinstance(body, Attest) else body
        return None if isinstance(body, Attest | Attested) and said.statement.kind in kinds else 0

    swarm.network.meddle = meddle
    await come_back(away)


async def test_a_false_call_off_hides_no_result_from_a_peer_that_missed_the_round(autojump_clock):
    async with open_swarm(3, 1, minimum=2) as swarm:
        await swarm.start()
        away, question = swarm.nodes[0], await announce(swarm, closes_in=10)
        away.peer.store.called_off(CalledOff(question, Cause.ASKER, 1))
        away.crash()
        await swarm.result(question, swarm.running)
        await catch_up(swarm, away)
        assert (await swarm.result(question))[0].totals == total(swarm.nodes[1:])


async def test_a_late_announcement_reopens_no_repeat(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        first, store = await announce(swarm, every=100, times=3), swarm.nodes[0].peer.store
        store.called_off(CalledOff(first.last, Cause.ASKER, 1))
        store.announced(Announcement(first.successor, 500), 1)
        assert store.questions == []


@pytest.mark.parametrize("joins", [0, 1])
async def test_a_peer_that_was_offline_learns_of_it_and_of_the_rounds_before(autojump_clock, joins):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        away, asker = swarm.nodes[-2:]
        first = await announce(swarm, every=2000, times=5)
        answer([away], first, "9", standing=True)
        answer([away], first, "8")
        away.crash()
        result, _ = await swarm.result(first)
        await asker.peer.call_off(first.id)
        for _ in range(joins):
            await (await swarm.add()).peer.ready()
        await catch_up(swarm, away)
        await expect_called_off(swarm, first.successor, nodes=swarm.nodes[:6])
        assert (await away.peer.result(first.id)).totals == result.totals


@pytest.mark.parametrize("source", ["header", "catch-up"])
async def test_after_a_change_of_epoch_either_source_is_enough(autojump_clock, monkeypatch, source):
    if source == "header":
        monkeypatch.setattr("tallyring.questions.catch_up.MAX_LISTED_CALL_OFFS", 0)
    else:
        # As when later call-offs have pushed it out of the root's open questions.
        monkeypatch.setattr(
            OpenQuestions, "calling_off", lambda self, each: self.closing(each.question)
        )
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        nodes = away, _, asker = swarm.running
        question = await announce(swarm, closes_in=5000)
        answer([away], question, "9")
        away.crash()
        await asker.peer.call_off(question.id)
        await (await swarm.add()).peer.ready()
        await catch_up(swarm, away)
        await expect_called_off(swarm, question, nodes=nodes)


def test_the_root_keeps_only_the_latest_call_offs():
    questions = [question_of(b"", 1, bytes(32), n) for n in range(MAX_CALL_OFFS + 1)]
    open_questions = OpenQuestions()
    for question in questions:
        open_questions = open_questions.calling_off(CalledOff(question, Cause.ASKER, 1))
    assert [each.series for each in open_questions.call_offs] == [each.id for each in questions[1:]]


@pytest.mark.parametrize(("planters", "is_believed"), [(2, False), (3, True)])
async def test_catching_up_on_it_takes_the_word_of_more_than_a_minority(
    autojump_clock, planters, is_believed
):
    async with open_swarm(5, 1) as swarm:
        await swarm.start()
        question, peer = await announce(swarm, closes_in=5000), swarm.nodes[-1].peer
        for node in swarm.nodes[:planters]:
            node.peer.store.called_off(CalledOff(question, Cause.ASKER, 1))
        await trio.sleep(100)
        assert (question not in peer.questions) is is_believed


async def test_it_outlives_a_restart_under_a_header_that_still_lists_the_question(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        asker, question = swarm.nodes[-1], await announce(swarm, every=100, times=9)
        await swarm.change(joins=1)
        await asker.peer.call_off(question.id)
        await trio.sleep(5)
        for node in swarm.nodes:
            node.crash()
        await swarm.start()
        await trio.sleep(300)
        await swarm.change(joins=1)
        await expect_called_off(swarm, question, nodes=swarm.nodes[:-1])
        assert not any(node.peer.store.results.count for node in swarm.nodes)


@pytest.mark.parametrize("frame", [2, 8, 12])
async def test_a_power_cut_in_the_root_does_not_lose_it(autojump_clock, monkeypatch, frame):
    signed = crashes.note_signatures(monkeypatch)
    async with open_swarm(3, 2, seed=frame) as swarm:
        await swarm.start()
        question = await announce(swarm, closes_in=5000)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(crashes.power_cut, swarm, swarm.clusters[0], frame)
            await swarm.nodes[-1].peer.call_off(question.id)
        await expect_called_off(swarm, question)
        await crashes.expect_exact_round(swarm)
    assert {len(digests) for digests in signed.values()} == {1}


async def test_a_cluster_that_missed_it_learns_it_from_its_parent(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        asker = swarm.clusters[0][0]
        question = await announce(swarm, asker=asker, closes_in=5000)
        swarm.lose(lambda frame: says(frame, Kind.CALLED_OFF))
        await asker.peer.call_off(question.id)
        with trio.fail_after(100):
            await expect_called_off(swarm, question)
