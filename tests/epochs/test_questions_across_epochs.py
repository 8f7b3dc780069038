"""Rounds and questions across changes of epoch."""

import trio

from tallyring.cluster.certificate import Attest
from tallyring.consensus.messages import Item
from tallyring.ring.chord import ROOT
from tallyring.wire.codec import encode
from tallyring.wire.statement import Kind
from tests.swarm import open_swarm, says, total


async def test_joins_and_announced_leaves_wait_for_the_round(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start(without=swarm.nodes[3:4])
        members = swarm.running
        seen = swarm.watch(lambda frame: says(frame, Kind.RESULT) or says(frame, Kind.ORDER))
        question = await swarm.ask()
        joiner = await swarm.add()
        swarm.nursery.start_soon(members[-1].leave)
        result, counted = await swarm.result(question, members)
        assert (result.totals, counted, joiner.peer.epoch) == (total(members), members, None)
        await joiner.peer.ready()
        assert says(seen[0], Kind.RESULT)


async def test_a_peer_that_vanishes_in_mid_round_does_not_stop_it(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        question = await swarm.ask()
        await swarm.sent(lambda frame: frame.topic.endswith("/ballots"))
        for node in swarm.nodes[0], swarm.nodes[3]:
            node.crash()
        result, counted = await swarm.result(question)
        assert set(swarm.running) <= set(counted)
        assert (result.totals, result.complete) == (total(counted), True)


async def test_an_open_question_survives_epochs_and_reaches_joiners(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        question = await swarm.ask(closes_in=300)
        await swarm.change(joins=2)
        await swarm.change(joins=1, leavers=[swarm.nodes[5]])
        assert all(list(node.peer.store.pending) == [question.id] for node in swarm.running)
        result, counted = await swarm.result(question)
        assert (result.totals, counted) == (total(swarm.running), swarm.running)


async def test_a_question_that_is_asked_during_a_change_is_run_once(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        await swarm.add()
        await swarm.sent(lambda frame: says(frame, Kind.ORDER))
        question = await swarm.ask(asker=swarm.nodes[4])
        assert (await swarm.result(question))[0].totals == total(swarm.nodes)
        await trio.sleep(100)
        assert all(node.peer.store.results.latest(2) == [question.id] for node in swarm.nodes)


async def test_an_answer_is_not_used_in_a_second_epoch(autojump_clock):
    """Not even if a captured root starts the round again, for peers that forgot its result."""
    async with open_swarm(4, 1) as swarm:
        await swarm.start()
        question = await swarm.ask()
        await swarm.result(question)
        await swarm.change(leavers=swarm.nodes[3:])
        ballots = swarm.watch(lambda f: f.topic.endswith("/ballots") and isinstance(f.body, Item))
        for node in swarm.running:
            node.journal.erase("result/")
            node.epoch, body = node.peer.epoch, encode(question)
            signed = node.sign(Kind.START, question.id, body)
            node.send(swarm.cluster(ROOT), "route", Attest(signed, body))
        await trio.sleep(10)
        assert {frame.body.body for frame in ballots} == {b""}


async def test_holders_decrypt_wherever_they_are_moved(autojump_clock):
    async with open_swarm(3, 4) as swarm:
        await swarm.start()
        while len(set(swarm.holders) & set(swarm.cluster(ROOT))) > 1:
            await swarm.change(joins=1)
        await swarm.check_round()
        assert swarm.nodes[0].peer.seat.current.key == swarm.key
