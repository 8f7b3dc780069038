"""Asking past a peer's own checks, as only a cheater can."""

from dataclasses import replace

import trio

from tallyring.ring.aggregation_schedule import Shape
from tallyring.rounds.question import Question
from tallyring.wire.codec import encode
from tallyring.wire.crypto import encode_schema
from tests.swarm import SUM


def question_of(swarm, epoch, asker, number=0):
    plugin = SUM.name, SUM.version, SUM.parameters_json(), encode_schema(SUM.schema())
    return Question(swarm, epoch, asker, number.to_bytes(16), "A test", *plugin, 9000, Shape.TREE)


async def is_taken(swarm, node, number=0, **fields):
    """Submit a question past the asker's own checks."""
    question = question_of(swarm.charter.swarm, node.peer.epoch.number, node.key, number)
    question = replace(question, **{"serial": node.peer.serial, **fields})
    node.peer.seat.current.forwarder.log.submit(encode(question))
    await trio.sleep(30)
    [taken] = {each.peer.store.question(question.id) is not None for each in swarm.running}
    return taken


def root_log_of(node):
    return node.peer.seat.current.root_log
