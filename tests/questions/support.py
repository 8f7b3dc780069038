"""Asking and answering: as an owner does, and past a peer's own checks as only a cheater can."""

from dataclasses import replace

import trio

from tallyring.questions.call_off import Cause
from tallyring.ring.aggregation_schedule import Shape
from tallyring.rounds.question import Question
from tallyring.wire.crypto import encode_schema
from tests.swarm import SUM

FORGOTTEN = 700
"""Seconds after which nobody resends a frame, so that only a catch-up can tell of it."""


def question_of(swarm, epoch, asker, number=0):
    plugin = SUM.name, SUM.version, SUM.parameters_json(), encode_schema(SUM.schema())
    return Question(swarm, epoch, asker, number.to_bytes(16), "A test", *plugin, 9000, Shape.TREE)


async def is_taken(swarm, node, number=0, **fields):
    """Submit a question past the asker's own checks."""
    question = question_of(swarm.charter.swarm, node.peer.epoch.number, node.key, number)
    question = replace(question, **{"serial": node.peer.serial, **fields})
    node.peer.seat.current.forwarder.submit(question)
    await trio.sleep(30)
    [taken] = {each.peer.store.question(question.id) is not None for each in swarm.running}
    return taken


def root_log_of(node):
    return node.peer.seat.current.root_log


async def start_by_hand(swarm):
    """No node has a callback that answers."""
    for node in swarm.nodes:
        node.answer = None
    await swarm.start()


async def announce(swarm, *arguments, closes_in=100, **options):
    question = await swarm.ask(*arguments, closes_in=closes_in, **options)
    await trio.sleep(5)
    return question


def answer(nodes, question, value, **options):
    for node in nodes:
        node.peer.answer(question.id, value, **options)


async def come_back(node):
    await trio.sleep(FORGOTTEN)
    await node.start()
    await trio.sleep(30)


def answers_of(node):
    return node.journal.keys("answer/") + node.journal.keys("standing/")


async def expect_called_off(swarm, question, cause=Cause.ASKER, nodes=None):
    with trio.fail_after(200):
        result, _ = await swarm.result(question, nodes)
    assert result.totals is None
    assert "called off" in result.failure
    for node in nodes or swarm.running:
        called_off = node.peer.called_off(question.id)
        assert (called_off.question, called_off.cause) == (question, cause)
        assert question.series not in {
            each.question.series for each in node.peer.store.pending.values()
        }
        assert answers_of(node) == []
