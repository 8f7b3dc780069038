"""A peer that was away learns what it missed, and nothing that a minority makes up."""

from dataclasses import replace

import pytest
import trio

from tallyring.cluster.certificate import Attest
from tallyring.rounds.question import Announcement
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tests.questions.support import (
    FORGOTTEN,
    come_back,
)
from tests.swarm import open_swarm, total


async def test_a_peer_that_was_offline_learns_results_and_can_answer_what_is_open(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        away = swarm.nodes[4]
        known = await swarm.ask(closes_in=50)
        await trio.sleep(5)
        away.peer.answer(known.id, "9")
        away.crash()
        missed, still_open = await swarm.ask(), await swarm.ask(closes_in=900)
        await come_back(away)

        for question in known, missed:
            result = away.peer.store.result(question.id)
            assert result.totals == total(set(swarm.nodes) - {away})
            assert away.peer.store.counted_me(result, away.key) is False
            assert away.peer.receipt(question.id).check().totals == result.totals
        assert away.journal.keys("answer/") == []
        assert away.peer.questions == [still_open]
        away.peer.answer(still_open.id, "45")
        assert (await swarm.result(still_open))[0].totals == (total(swarm.nodes)[0] + 40,)


async def test_a_cluster_learns_from_its_parent_what_a_crash_kept_from_it(autojump_clock):
    def is_news(frame):
        kinds = Kind.ANNOUNCEMENT, Kind.RESULT
        return isinstance(frame.body, Attest) and frame.body.signed.statement.kind in kinds

    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        root, below = swarm.clusters
        swarm.network.meddle = lambda _, to, data: None if is_news(Frame.decode(data)) else 0
        still_open = await swarm.ask(asker=root[0], closes_in=5000)
        past = await swarm.ask(asker=root[0])
        await swarm.result(past, root)
        await trio.sleep(1)
        assert not below[0].peer.store.results.has(past.id)
        for node in swarm.nodes:
            node.crash()
        await swarm.start()
        assert (await swarm.result(past))[0].totals == total(swarm.nodes)
        assert below[0].peer.questions == [still_open]


async def test_a_newcomer_learns_the_open_questions(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        question = await swarm.ask(closes_in=500)
        newcomer = await swarm.add()
        await swarm.settled()
        assert newcomer.peer.questions == [question]


@pytest.mark.parametrize(("planters", "is_believed"), [(2, False), (3, True)])
async def test_an_open_question_takes_the_word_of_more_than_a_minority(
    autojump_clock, planters, is_believed
):
    async with open_swarm(5, 1) as swarm:
        away = swarm.nodes[0]
        await swarm.start(without=[away])
        planted = replace(await swarm.ask(closes_in=5000), title="Nobody asked this")
        for node in swarm.running[:planters]:
            node.peer.store.announced(Announcement(planted, 5000), 1)
        await come_back(away)
        assert (planted in away.peer.questions) is is_believed


def without_shares(opened):
    return replace(opened, shares=())


def with_a_false_share(opened):
    first, *others = opened.shares
    return replace(opened, shares=(first[:-1] + bytes([first[-1] ^ 1]), *others))


@pytest.mark.parametrize("forge", [without_shares, with_a_false_share])
async def test_a_minority_cannot_plant_a_result_or_a_failure(autojump_clock, forge):
    async with open_swarm(5, 1) as swarm:
        away, *others = swarm.nodes
        await swarm.start(without=[away])
        question = await swarm.ask()
        result, _ = await swarm.result(question)
        proof = others[0].peer.store.results.proof(question.id)
        for cheater in others[:2]:
            cheater.peer.store.results.proof = lambda _: replace(proof, opened=forge(proof.opened))
        await trio.sleep(FORGOTTEN)

        slow = {(node.key, away.key) for node in others[2:]}
        swarm.network.meddle = lambda sender, to, _: 0.5 if (sender, to) in slow else 0
        await away.start()
        assert (await away.peer.result(question.id)).totals == result.totals


async def test_a_failure_that_all_report_is_learnt(autojump_clock):
    async with open_swarm(5, 1) as swarm:
        away, *others = swarm.nodes
        await swarm.start(without=[away])
        question = await swarm.ask()
        await swarm.result(question)
        proof = others[0].peer.store.results.proof(question.id)
        for node in others:
            node.peer.store.results.proof = lambda _: replace(
                proof, opened=without_shares(proof.opened)
            )
        await come_back(away)
        assert "too few of the key's holders" in away.peer.store.result(question.id).failure
