"""Clusters on a simulated network, for testing the protocols under the peer."""

from contextlib import asynccontextmanager
from dataclasses import replace
from random import Random

import trio

from tallyring.cluster.certificate import Certificate
from tallyring.cluster.channel import ClusterContext
from tallyring.cluster.compute_threads import inline
from tallyring.cluster.faults import FaultLog
from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import Timing
from tallyring.crypto.identity import Identity
from tallyring.messaging.dispatcher import Dispatcher
from tallyring.storage.journal import Journal
from tallyring.storage.signer import Signer
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Signed, Statement, digest_of
from tallyring_testnet.simnet import open_simnet
from tests.shared_work import sharing_pure_work

DELTA = 1.0
SWARM = digest_of(b"a swarm")


class Member:
    """An honest member once `run` is called. Until then a test can speak in its name."""

    def __init__(self, rig, identity):
        self.rig = rig
        self.identity = identity
        self.peer = identity.peer
        self.transport = rig.network.attach(identity)
        self.contact = self.transport.contact
        self.journal = Journal()
        self.roster = self.context = self.life = None

    def run(self, protocol, topic="test"):
        """Run `protocol(channel)`, and keep its handlers until the member crashes."""
        dispatcher = Dispatcher(self.transport, DELTA, self.life is not None, SWARM)
        dispatcher.admit(member.contact for member in self.rig.members)
        timing, signer = Timing(DELTA, len(self.roster)), Signer(self.identity, self.journal)
        self.context = ClusterContext(
            SWARM, 0, self.roster, timing, signer, self.journal, dispatcher, FaultLog(), inline
        )
        if self.life is not None:
            dispatcher.announce_restart()
        self.life = trio.CancelScope()

        async def live(life, context):
            with life:
                async with context.open(topic) as channel:
                    channel.spawn(dispatcher.run)
                    await protocol(channel)
                    await trio.sleep_forever()

        self.rig.nursery.start_soon(live, self.life, self.context)

    def crash(self):
        if self.life is not None:
            self.life.cancel()
        self.rig.network.detach(self.peer)

    def restart(self, protocol):
        self.crash()
        self.transport = self.rig.network.attach(self.identity)
        self.run(protocol)

    def sign(self, kind, body=None, view=0, **fields):
        """Sign anything at all, as only a cheater can."""
        digest = b"" if body is None else digest_of(body)
        statement = Statement(SWARM, 0, self.roster.cluster, kind, "test", view, digest)
        statement = replace(statement, **fields)
        return Signed(statement, self.identity.sign(statement.signed_bytes))

    def send(self, members, body, topic="test"):
        for member in members:
            self.transport.send(member.contact, Frame(0, topic, body).encode())

    async def expect(self, kind, wanted=lambda body: True):
        while True:
            sender, data = await self.transport.receive()
            body = Frame.decode(data, SWARM).body
            if isinstance(body, kind) and wanted(body):
                return sender, body


class Rig:
    def __init__(self, network, nursery, size, clusters, seed):
        self.network = network
        self.nursery = nursery
        random = Random(seed)
        self.members = [
            Member(self, Identity(random.randbytes(32))) for _ in range(size * clusters)
        ]
        self.clusters = [self.members[c * size : (c + 1) * size] for c in range(clusters)]
        self.rosters = [
            Roster(index, tuple(member.contact for member in members))
            for index, members in enumerate(self.clusters)
        ]
        for roster, members in zip(self.rosters, self.clusters, strict=True):
            for member in members:
                member.roster = roster

    def leaders(self, topic="test"):
        """The first cluster's members in the order in which they lead."""
        members = self.clusters[0]
        first = int.from_bytes(digest_of(topic.encode())) % len(members)
        return members[first:] + members[:first]

    def blamed(self):
        running = [member.context for member in self.members if member.context]
        return {(fault.peer, str(fault.kind)) for context in running for fault in context.faults}


def certify(signers, kind, body=None, view=0, **fields):
    signed = {m.roster.index(m.peer): m.sign(kind, body, view, **fields) for m in signers}
    statement = next(iter(signed.values())).statement
    return Certificate.of(statement, {index: each.signature for index, each in signed.items()})


async def until(condition, within=3000):
    with trio.fail_after(within):
        while not condition():  # noqa: ASYNC110
            await trio.sleep(0.05)


@asynccontextmanager
async def open_rig(size, clusters=1, seed=0, delay=(0.005, 0.05)):
    async with open_simnet(seed, delay) as network, trio.open_nursery() as nursery:
        with trio.fail_after(100_000), sharing_pure_work():
            yield Rig(network, nursery, size, clusters, seed)
        nursery.cancel_scope.cancel()
