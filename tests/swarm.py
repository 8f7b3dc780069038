"""Whole peers on a simulated network, which a test can crash, restart and impersonate."""

from collections import Counter, defaultdict
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import cache
from random import Random
from types import SimpleNamespace

import trio

from tallyring.cluster.certificate import Attest, Certificate
from tallyring.cluster.compute_threads import inline
from tallyring.crypto.identity import Identity
from tallyring.epochs.founding import found
from tallyring.keys.swarm_key import SwarmKey
from tallyring.membership.admission_registry import registrar
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.charter import Charter
from tallyring.membership.epoch import known_clusters
from tallyring.membership.header import ChainLink, DocumentDigests, Member
from tallyring.membership.invite import Invite
from tallyring.peer.parts import Membership, Parts
from tallyring.peer.peer import open_peer
from tallyring.peer.seat_state import State
from tallyring.plugin.process_isolation import in_place
from tallyring.ring.cuckoo_placement import cluster_of, sizes_are_fine
from tallyring.storage.journal import Journal
from tallyring.wire.codec import encode
from tallyring.wire.crypto import encode_key, encode_key_share
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Signed, Statement, digest_of, fingerprint
from tallyring.wire.version import PROTOCOL
from tallyring_plugins.sum import Sum
from tallyring_testnet.runner.trusted_dealer import Dealer, deal
from tallyring_testnet.simnet import open_simnet
from tests.shared_work import sharing_pure_work

SUM = Sum(min="0", max="63")
NEVER = 1 << 31
dealt = cache(deal)


class Rewriting:
    """A transport whose outgoing frames pass through a behaviour."""

    def __init__(self, transport, behaviour, swarm):
        self.swarm = swarm
        self.transport = transport
        self.behaviour = behaviour

    def send(self, to, data):
        frame = Frame.decode(data, self.swarm)
        if (body := self.behaviour.rewrite(to, frame)) is not None:
            self.transport.send(to, replace(frame, body=body).encode(self.swarm))

    def __getattr__(self, name):
        return getattr(self.transport, name)


class Node:
    def __init__(self, swarm, invite, answer="1"):
        self.swarm = swarm
        self.identity = Identity(swarm.random.randbytes(32))
        self.key = self.identity.peer
        self.invite = invite
        self.admission = invite.claim(self.key)
        self.answer = answer
        self.transport = swarm.network.attach(self.identity)
        self.contact = self.transport.contact
        self.journal = Journal()
        self.clock = trio.current_time
        self.compute = inline
        self.runner = in_place
        self.protocol = PROTOCOL
        self.ceremony = swarm.dealer.ceremony
        self.epoch = self.peer = self.life = self.behaviour = None
        """`epoch` is the one with which a founder was set up. `peer.epoch` is the current one."""

    async def start(self, founding=None):
        async def answer(question):
            return self.answer

        async def live(task_status):
            transport = self.transport = self.swarm.network.attach(self.identity)
            if self.behaviour:
                behaviour = self.behaviour(self.identity, self.swarm.key)
                transport = Rewriting(transport, behaviour, self.invite.charter.swarm)
            parts = self.compute, self.clock, self.ceremony, self.runner, self.protocol
            parts = Parts(self.identity, transport, self.journal, answer, *parts)
            invite = self.invite
            membership = Membership(invite.charter, self.admission, invite.contacts, invite.pin)
            with trio.CancelScope() as self.life:
                async with open_peer(parts, membership, founding) as self.peer:
                    await trio.lowlevel.checkpoint()
                    task_status.started()
                    await trio.sleep_forever()

        await self.swarm.nursery.start(live)

    def crash(self):
        self.note_views()
        self.life.cancel()
        self.swarm.network.detach(self.key)
        self.peer = None

    def note_views(self):
        for number, session in self.peer.seat.sessions.items():
            self.swarm.views[number][self.key] = session.epoch

    async def leave(self):
        await self.peer.leave()
        self.crash()

    def sign(self, kind, instance, body, **fields):
        epoch = self.epoch
        statement = Statement(epoch.charter.swarm, epoch.number, epoch.cluster, kind, instance)
        statement = replace(statement, digest=digest_of(body), **fields)
        return Signed(statement, self.identity.sign(statement.signed_bytes))

    def send(self, nodes, topic, body):
        for node in nodes:
            self.transport.send(node.contact, Frame(self.epoch.number, topic, body).encode())


class Swarm:
    """Set up as if it had just got its first key, in epoch 1.

    The nodes are in ring order, and node i answers i + 1. The holders are the root's members,
    unless others are named. `rules` are the charter's fields, and when the invites expire.
    """

    def __init__(self, network, nursery, size, clusters, seed, holders, minimum, rules):
        self.network = network
        self.nursery = nursery
        self.random = Random(seed)
        self.dealer = Dealer()
        self.views = defaultdict(dict)
        """By epoch, what each peer that took a seat in it knew."""
        self.authority = Identity(self.random.randbytes(32))
        rules = {"grace_seconds": NEVER, **rules}
        expires = rules.pop("expires", NEVER)
        self.charter = Charter(
            self.authority.peer, size * clusters, size, 1000, minimum, 512, **rules
        )
        nodes = [Node(self, self.invite([], expires)) for _ in range(size * clusters)]
        chain = ChainStore(self.charter, Journal())
        founders = [Member(n.key, n.contact.addresses, 0, n.admission.permit.serial) for n in nodes]
        found(chain, self.authority, founders, self.random.randbytes(32), 0)

        by_key, rosters = {node.key: node for node in nodes}, chain.head.header.rosters
        seatings = (chain.seating(rosters, cluster) for cluster in range(clusters))
        self.clusters = [[by_key[member.peer] for member in each.members] for each in seatings]
        self.nodes = [node for cluster in self.clusters for node in cluster]
        self.holders = [self.nodes[index] for index in holders or range(size)]
        self._add_key(chain)
        for index, node in enumerate(self.nodes):
            node.answer = str(index + 1)
            node.epoch = self._install_epoch(node, chain, index // size)

    def _add_key(self, chain):
        key, shares = dealt(512, len(self.holders))
        members = tuple(Member(node.key, node.contact.addresses) for node in self.holders)
        self.key = SwarmKey(encode_key(key), members, 0)
        for node, share in zip(self.holders, shares, strict=True):
            node.journal.put(f"key/share/{self.key.digest.hex()}", encode_key_share(share))
        first, documents = chain.head, DocumentDigests(key=self.key.digest)
        header = replace(
            first.header, number=1, previous=fingerprint(first.header), documents=documents
        )
        said = header.statement(self.charter.swarm)
        signatures = {i: n.identity.sign(said.signed_bytes) for i, n in enumerate(self.clusters[0])}
        chain.extend(ChainLink(header, first.root, Certificate.of(said, signatures)))

    def _install_epoch(self, node, source, cluster):
        chain, header = ChainStore(self.charter, node.journal), source.head.header
        chain.extend(source.link(0))
        chain.extend(source.link(1))
        chain.keep_document(1, encode(self.key))
        chain.keep_document(
            1, source.document(source.inclusion(header.rosters, cluster).leaf.registry)
        )
        for known in known_clusters(cluster, header.clusters):
            inclusion = source.inclusion(header.rosters, known)
            chain.keep_inclusion(1, header.rosters, inclusion)
            chain.keep_document(1, source.document(inclusion.leaf.seating))
        return chain.epoch(header, cluster)

    def invite(self, contacts, expires=NEVER):
        ticket = Identity(self.random.randbytes(32))
        contacts = [node.contact for node in contacts]
        return Invite.issue(self.charter, self.authority, expires, contacts, ticket)

    async def start(self, without=()):
        for node in self.nodes:
            if node not in without:
                await node.start()

    async def add(self, invite=None, behaviour=None):
        """Start a newcomer, by default with one running member as its contact."""
        node = Node(self, invite or self.invite([self.random.choice(self._seated())]))
        node.behaviour = behaviour
        self.nodes.append(node)
        await node.start()
        return node

    @property
    def running(self):
        return [node for node in self.nodes if node.peer]

    async def settled(self, nodes=None, within=5000):
        """Wait until these nodes, and no others, have seats under one header, and return it."""
        with trio.fail_after(within):
            while True:
                peers = [node.peer for node in nodes or self.running]
                if all(peer.state is State.READY for peer in peers):
                    header, *others = {peer.epoch.header for peer in peers}
                    if not others and header.peers == len(peers):
                        self.note_views()
                        return header
                await trio.sleep(0.25)

    async def change(self, joins=0, leavers=()):
        """Have these join and leave at once, and return the header under which all have."""
        for _ in range(joins):
            await self.add(self.invite([self.random.choice(self._seated(but=leavers))]))
        with trio.fail_after(5000):
            async with trio.open_nursery() as nursery:
                for node in leavers:
                    nursery.start_soon(node.leave)
        return await self.settled()

    def _seated(self, but=()):
        return [node for node in self.running if node.peer.epoch and node not in but]

    def cluster(self, number):
        """The running nodes that sit in a cluster now."""
        return [node for node in self._seated() if node.peer.epoch.cluster == number]

    def note_views(self):
        for node in self.running:
            node.note_views()

    async def keep_noting_views(self):
        """A peer serves an epoch for longer than this after its end, so none is missed."""
        while True:
            await trio.sleep(10)
            self.note_views()

    def check_epochs(self, away=()):
        """Check every epoch so far. Only those `away` may have failed to take their seats."""
        self.note_views()
        for views in self.views.values():
            check_epoch(views, {node.key for node in away})

    async def ask(self, plugin=SUM, asker=None, **options):
        return await (asker or self.running[-1]).peer.ask(plugin, "A test", **options)

    async def result(self, question, nodes=None):
        """The one result that all these nodes reach, with every node whose ballot counted."""
        results = [await node.peer.result(question.id) for node in nodes or self.running]
        [result] = {replace(each, counted=()) for each in results}
        counted = {peer for each in results for peer in each.counted}
        return result, [node for node in self.nodes if node.key in counted]

    async def check_round(self):
        """Every running node counts in a round, and gets the exact total."""
        result, counted = await self.result(await self.ask())
        assert (result.totals, counted) == (total(self.running), self.running)

    def blamed(self):
        return {(f.peer, str(f.kind)) for node in self.running for f in node.peer.faults}

    def watch(self, wanted):
        """From now on, note the frames that are sent and that `wanted` picks."""
        seen = []

        def meddle(sender, receiver, data):
            if wanted(frame := Frame.decode(data, self.charter.swarm)):
                seen.append(frame)
            return 0

        self.network.meddle = meddle
        return seen

    def lose(self, wanted):
        """From now on, lose the frames that `wanted` picks."""
        self.network.meddle = lambda sender, to, data: None if wanted(Frame.decode(data)) else 0

    async def sent(self, wanted):
        """Wait until a frame that `wanted` picks is on its way."""
        event, before = trio.Event(), self.network.meddle

        def meddle(sender, receiver, data):
            if wanted(Frame.decode(data)):
                event.set()
            return before(sender, receiver, data) if before else 0

        self.network.meddle = meddle
        await event.wait()
        self.network.meddle = before


def check_epoch(views, away):
    """Each peer sits in one cluster, all agree on the rosters, and the registries match them."""
    [header] = {epoch.header for epoch in views.values()}
    seatings = {epoch.cluster: epoch.seating for epoch in views.values()}
    assert sorted(seatings) == list(range(header.clusters))
    members = [member for seating in seatings.values() for member in seating.members]
    assert Counter(member.peer for member in members) == dict.fromkeys(
        views.keys() | (away & {member.peer for member in members}), 1
    )
    assert len(members) == header.peers

    for epoch in views.values():
        known = known_clusters(epoch.cluster, header.clusters)
        assert epoch.rosters == {cluster: seatings[cluster].roster for cluster in known}
    for epoch in {epoch.cluster: epoch for epoch in views.values()}.values():
        size, clusters = len(epoch.roster), header.clusters
        assert sizes_are_fine(size, size, epoch.charter.cluster_size, clusters)
        assert {cluster_of(m.position, clusters) for m in epoch.seating.members} == {epoch.cluster}
        assert {(each.serial, each.peer) for each in epoch.registry.records if each.seated} == {
            (m.serial, m.peer) for m in members if registrar(m.serial, clusters) == epoch.cluster
        }


def says(frame, kind, instance=""):
    """Whether a frame is a member's signature on a statement whose instance ends like this."""
    said = frame.body.signed.statement if isinstance(frame.body, Attest) else None
    return said is not None and said.kind is kind and said.instance.endswith(instance)


def rewriting(rewrite):
    """A behaviour for a node, from a function of the receiver and the frame."""
    return lambda identity, key: SimpleNamespace(rewrite=rewrite)


def total(nodes):
    return (sum(int(node.answer) for node in nodes if node.answer),)


@asynccontextmanager
async def open_swarm(
    size, clusters, *, seed=0, holders=None, minimum=3, delay=(0.005, 0.05), **rules
):
    async with open_simnet(seed, delay) as network, trio.open_nursery() as nursery:
        with trio.fail_after(50_000), sharing_pure_work():
            swarm = Swarm(network, nursery, size, clusters, seed, holders, minimum, rules)
            nursery.start_soon(swarm.keep_noting_views)
            yield swarm
        nursery.cancel_scope.cancel()
