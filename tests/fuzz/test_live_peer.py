"""Well-formed messages with hostile values, sent to running peers by a member and a stranger."""

from dataclasses import fields, replace
from random import Random

import pytest
import trio

from tallyring.cluster.certificate import Attest, Note
from tallyring.cluster.fetcher import FetchReply
from tallyring.consensus.messages import Item, Proposal
from tallyring.crypto.identity import Identity
from tallyring.errors import Malformed
from tallyring.wire.codec import class_of, decode, encode
from tallyring.wire.frame import _BODY_PROTOS, Frame
from tallyring.wire.statement import Signed, digest_of
from tests.fuzz.hostile import hostile_message, mangle
from tests.swarm import open_swarm, total

BODIES = [class_of(proto) for proto in _BODY_PROTOS.values()]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(1, 40))]


class Vandal:
    """A member that often sends, ahead of a frame, a mangled copy under a good signature."""

    def __init__(self, swarm, node, random):
        self.node = node
        self.random = random
        self.stranger = swarm.network.attach(Identity(random.randbytes(32)))
        self.salt = random.random()
        node.behaviour = lambda identity, key: self

    def rewrite(self, to, frame):
        # All receivers get the same copy, so that a cluster can agree on a mangled payload.
        random = Random(f"{self.salt} {frame.encode().hex()}")
        if to.peer != self.node.key and random.random() < 0.6:
            forged = replace(frame, body=self._forge(frame.body, random))
            self.send(to, forged.encode())
            self.send(to, mangle(frame.encode(), random) or b"\0")
        return frame.body

    def send(self, to, data):
        self.node.transport.send(to, data)
        self.stranger.send(to, data)

    def spray(self, victim):
        """Every type of message, to each place where the victim listens for it and elsewhere."""
        epoch, handlers = victim.peer.epoch, victim.peer._channel.context.dispatcher._handlers
        known = {"swarm": epoch.charter.swarm, "epoch": epoch.number, "peer": self.node.key}
        known |= {"cluster": epoch.cluster, "admission": self.node.admission}
        for number, topic, kind in [*handlers, *((epoch.number, "", kind) for kind in BODIES)]:
            for _ in range(3):
                body = hostile_message(kind, self.random, known | {"instance": topic})
                if isinstance(signed := getattr(body, "signed", None), Signed):
                    object.__setattr__(body, "signed", self._sign(signed.statement))
                self.send(victim.contact, Frame(number, topic, body).encode())

    def _forge(self, body, random):
        match body:
            case Item(slot, payload, proof):
                payload = mangle(payload, random)
                try:
                    return Item(slot, payload, encode(self._cover(decode(Signed, proof), payload)))
                except Malformed:
                    return body
            case Proposal(signed, payload) | Attest(signed, payload) | Note(signed, payload):
                payload = mangle(payload, random)
                name = fields(body)[1].name
                return replace(body, signed=self._cover(signed, payload), **{name: payload})
            case FetchReply(key, data):
                return FetchReply(key, mangle(data, random))
        return hostile_message(type(body), random, {})

    def _cover(self, signed, payload):
        return self._sign(replace(signed.statement, digest=digest_of(payload)))

    def _sign(self, statement):
        return Signed(statement, self.node.identity.sign(statement.signed_bytes))


@pytest.mark.parametrize("seed", SEEDS)
async def test_hostile_values_meet_no_bug_and_change_no_total(autojump_clock, seed):
    async with open_swarm(3, 2, seed=seed) as swarm:
        cheater, victim = swarm.clusters[seed % 2][:2]
        vandal, honest = Vandal(swarm, cheater, Random(seed)), list(swarm.nodes)
        honest.remove(cheater)
        await swarm.start()
        question = await swarm.ask(asker=victim, closes_in=20)
        vandal.spray(victim)
        swarm.nursery.start_soon(pose, swarm, cheater)
        await swarm.result(question, honest)
        vandal.spray(victim)

        joiner = await swarm.add(swarm.invite([cheater, victim]))
        with trio.fail_after(2000):
            await joiner.peer.ready()
        honest.append(joiner)
        await trio.sleep(30)
        result, counted = await swarm.result(await swarm.ask(asker=victim), honest)
        assert set(counted) >= set(honest)
        assert result.totals == total(counted)
        assert {peer for peer, _ in swarm.blamed()} <= {cheater.key}
        assert victim.peer.dropped["malformed"] > 100
        assert not any(node.peer.dropped["bug"] for node in honest)


async def pose(swarm, cheater):
    """Questions are mangled too, and some of them are still valid."""
    for _ in range(3):
        with trio.move_on_after(5):
            await swarm.ask(asker=cheater)
