"""How a cluster speaks to an audience: each member signs, and each listener counts.

A listener believes a statement once a majority of the speaking roster has signed it. Each member
sends a digest and one signature; a long body is then fetched once, from one of the signers.

This is for things on which all honest members already agree, so a member that signs something
else for the same slot is at fault.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

import trio

from tallyring.cluster.certificate import Attest, Attested, Certificate, QuorumCollector
from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.cluster.fetcher import Fetcher
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.transport.interface import Contact
from tallyring.wire.codec import require
from tallyring.wire.statement import Kind, Statement, digest_of

MAX_INLINE_BYTES = 256
MAX_INLINE_BYTES_WITH_RELAYS = 64
"""In a large cluster, where every listener would get a great many copies."""
MAX_OPEN_SLOTS = 1024
"""How many uncertified slots one signer may have us keep."""


_Slots = ExpiringDict[Statement, None]


@dataclass
class _OpenSlot:
    collector: QuorumCollector
    opener: PeerKey
    delivered_at: float = -math.inf
    body: bytes = b""
    """A short one that we have fetched, to deliver again like one that comes inline."""


class Attestations:
    """Both ends of attestation on one topic.

    ``speaker`` gives the roster that may say a statement to us, or raises ``Malformed``.
    ``deliver`` is called once for each slot, and again if it is repeated much later.
    ``heard`` is called for each valid signature.
    """

    def __init__(
        self,
        channel: Channel,
        speaker: Callable[[Statement], Roster],
        deliver: Callable[[Attested], None],
        heard: Callable[[PeerKey, Statement], None] = lambda signer, statement: None,
    ) -> None:
        memory = channel.timing.memory
        self._channel = channel
        self._context = channel.context
        self._speaker = speaker
        self._deliver = deliver
        self._heard = heard
        self._bodies: ExpiringDict[bytes, bytes] = ExpiringDict(memory)
        self._open_slots: ExpiringDict[Statement, _OpenSlot] = ExpiringDict(memory)
        self._opened = defaultdict[PeerKey, _Slots](lambda: ExpiringDict(memory))
        self._fetcher = Fetcher(channel, self._bodies.get)
        channel.on(Attest, self._on_attest)
        channel.on(Attested, self._on_attested)

    def say(self, slot: Statement, body: bytes, audience: Iterable[Contact]) -> None:
        signed = self._context.signer.sign(replace(slot, digest=digest_of(body)))
        self._bodies.put(signed.statement.digest, body)
        most = MAX_INLINE_BYTES_WITH_RELAYS if self._channel.timing.has_relays else MAX_INLINE_BYTES
        self._channel.send(audience, Attest(signed, body if len(body) <= most else b""))
        self._fetcher.serve_unmet()

    async def keep_saying(self, say: Callable[[], object], until: Callable[[], object]) -> None:
        """Say something now, and again until it has had its effect.

        A listener forgets a signature that no majority joins in time, and the rest of the
        majority may be away for longer.
        """
        while True:
            say()
            await trio.sleep(self._channel.timing.memory / 2)
            if until():
                return

    async def certify(
        self,
        slot: Statement,
        body: bytes,
        audience: Collection[Contact],
        find: Callable[[], Attested | None],
    ) -> Attested:
        """Keep saying it to an audience that includes us, and return what ``deliver`` has kept."""
        while True:
            self.say(slot, body, audience)
            with trio.move_on_after(self._channel.timing.memory / 2):
                return await self._channel.wait_for(find)

    def repeat(self, attested: Attested, audience: Iterable[Contact]) -> None:
        """Pass on, whole, what a cluster has said, to listeners that may have missed it."""
        self._channel.send(audience, attested)

    def check(self, attested: Attested) -> None:
        attested.certificate.check(self._roster(attested.statement))

    def _roster(self, statement: Statement) -> Roster:
        require(statement.swarm == self._context.swarm, "a statement is from another swarm")
        require(statement.epoch == self._context.epoch, "a statement is from another epoch")
        return self._speaker(statement)

    def _open_slot(self, opener: PeerKey, statement: Statement) -> _OpenSlot:
        open_slot = self._open_slots.get(statement.slot)
        if open_slot is None:
            opened = self._opened[opener]
            require(len(opened) < MAX_OPEN_SLOTS, "a signer has too many statements pending")
            roster, faults = self._roster(statement), self._context.faults
            open_slot = _OpenSlot(QuorumCollector(statement.slot, roster, faults), opener)
            opened.put(statement.slot, None)
            self._open_slots.put(statement.slot, open_slot)
        return open_slot

    def _on_attest(self, sender: PeerKey, attest: Attest) -> None:
        statement = attest.signed.statement
        open_slot = self._open_slot(sender, statement)
        collector, was_certified = open_slot.collector, open_slot.collector.certificate is not None
        collector.add(sender, attest.signed)
        # A slot lasts from its latest signature, or a cheater could time it to lapse between two.
        self._open_slots.put(collector.slot, open_slot)
        self._heard(sender, statement)
        if collector.certificate is None:
            return
        among = [sender] if was_certified else list(collector.signed)
        self._name_dissenters(collector, collector.certificate, among)
        body = open_slot.body or attest.body
        if digest_of(body) == collector.certificate.statement.digest:
            self._conclude(open_slot, Attested(collector.certificate, body))
        elif not was_certified:
            self._channel.spawn(self._fetch, open_slot, collector.certificate)

    def _on_attested(self, sender: PeerKey, attested: Attested) -> None:
        open_slot = self._open_slot(sender, attested.statement)
        if self._is_due(open_slot):
            self.check(attested)
            self._conclude(open_slot, attested)

    async def _fetch(self, open_slot: _OpenSlot, certificate: Certificate) -> None:
        """Each listener first asks a speaker of its own, its partner.

        Picked at random, some speaker would serve several times its part of a long result. A small
        cluster gives up soon on a partner that has not signed, as one of so few may well be down.
        """
        timing, collector = self._channel.timing, open_slot.collector
        speakers, digest = collector.roster, certificate.statement.digest
        partner = speakers[(self._context.index + self._channel.roster.cluster) % len(speakers)]

        def is_there() -> bool:
            return timing.has_relays or partner.peer in collector.signed

        with trio.move_on_after(timing.memory):
            signers = certificate.members(speakers)
            body = await self._fetcher.fetch_preimage(digest, signers, partner, is_there)
            open_slot.body = body if len(body) <= MAX_INLINE_BYTES else b""
            self._conclude(open_slot, Attested(certificate, body))

    def _is_due(self, open_slot: _OpenSlot) -> bool:
        """A relay must pass on what is repeated much later, as its own listeners forget."""
        return trio.current_time() > open_slot.delivered_at + self._channel.timing.memory / 4

    def _conclude(self, open_slot: _OpenSlot, attested: Attested) -> None:
        if self._is_due(open_slot):
            open_slot.delivered_at = trio.current_time()
            self._opened[open_slot.opener].discard(open_slot.collector.slot)
            with self._channel.guard():
                self._deliver(attested)
            self._channel.wake()

    def _name_dissenters(
        self, collector: QuorumCollector, said: Certificate, among: Iterable[PeerKey]
    ) -> None:
        is_total = said.statement.kind in (Kind.PARTIAL, Kind.TOTAL)
        offence = Offence.WRONG_TOTAL if is_total else Offence.DISSENT
        for peer in among:
            if collector.signed[peer].statement != said.statement:
                self._context.faults.record(peer, offence, collector.signed[peer], said)
