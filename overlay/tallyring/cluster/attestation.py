"""How a cluster speaks to an audience: each member signs, and each listener counts.

A listener believes a statement once a majority of the speaking roster has signed it. Each member
sends a digest and one signature; a long body is then fetched once, from one of the signers.

This is for things on which all honest members already agree, so a member that signs something
else for the same slot is at fault.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import trio

from tallyring.cluster.certificate import Certificate, Poll
from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.cluster.fetcher import Fetcher
from tallyring.cluster.messages import Attest, Attested
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.messaging.expiring_dict import Recent
from tallyring.transport.interface import Contact
from tallyring.wire.codec import require
from tallyring.wire.statement import Kind, Statement, digest_of

MAX_INLINE_BYTES = 256
MAX_OPEN_SLOTS = 1024
"""How many uncertified slots one signer may have us keep."""


@dataclass
class _Hearing:
    poll: Poll
    opener: PeerKey
    delivered_at: float = -math.inf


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
        memory = channel.seat.timing.memory
        self._channel = channel
        self._seat = channel.seat
        self._speaker = speaker
        self._deliver = deliver
        self._heard = heard
        self._bodies: Recent[bytes, bytes] = Recent(memory)
        self._hearings: Recent[Statement, _Hearing] = Recent(memory)
        self._opened: dict[PeerKey, Recent[Statement, None]] = defaultdict(lambda: Recent(memory))
        self._fetcher = Fetcher(channel, self._bodies.get)

    def listen(self) -> None:
        self._channel.on(Attest, self._on_attest)
        self._channel.on(Attested, self._on_attested)

    def say(self, slot: Statement, body: bytes, audience: Iterable[Contact]) -> None:
        signed = self._seat.signer.sign(replace(slot, digest=digest_of(body)))
        self._bodies.put(signed.statement.digest, body)
        self._channel.send(audience, Attest(signed, body if len(body) <= MAX_INLINE_BYTES else b""))
        self._fetcher.serve_unmet()

    def repeat(self, attested: Attested, audience: Iterable[Contact]) -> None:
        """Pass on, whole, what a cluster has said, to listeners that may have missed it."""
        self._channel.send(audience, attested)

    def check(self, attested: Attested) -> None:
        attested.certificate.check(self._roster(attested.statement))

    def _roster(self, statement: Statement) -> Roster:
        require(statement.swarm == self._seat.swarm, "a statement is from another swarm")
        require(statement.epoch == self._seat.epoch, "a statement is from another epoch")
        return self._speaker(statement)

    def _hearing(self, opener: PeerKey, statement: Statement) -> _Hearing:
        hearing = self._hearings.get(statement.slot)
        if hearing is None:
            opened = self._opened[opener]
            require(len(opened) < MAX_OPEN_SLOTS, "a signer has too many statements pending")
            poll = Poll(statement.slot, self._roster(statement), self._seat.faults)
            hearing = _Hearing(poll, opener)
            opened.put(statement.slot, None)
            self._hearings.put(statement.slot, hearing)
        return hearing

    def _on_attest(self, sender: PeerKey, attest: Attest) -> None:
        statement = attest.signed.statement
        hearing = self._hearing(sender, statement)
        poll, was_certified = hearing.poll, hearing.poll.certificate is not None
        poll.add(sender, attest.signed)
        # A slot lasts from its latest signature, or a cheater could time it to lapse between two.
        self._hearings.put(poll.slot, hearing)
        self._heard(sender, statement)
        if poll.certificate is None:
            return
        self._name_dissenters(poll, poll.certificate, [sender] if was_certified else poll.signed)
        if digest_of(attest.body) == poll.certificate.statement.digest:
            self._conclude(hearing, Attested(poll.certificate, attest.body))
        elif not was_certified:
            self._channel.spawn(self._fetch, hearing, poll.certificate)

    def _on_attested(self, sender: PeerKey, attested: Attested) -> None:
        hearing = self._hearing(sender, attested.statement)
        if self._is_due(hearing):
            self.check(attested)
            self._conclude(hearing, attested)

    async def _fetch(self, hearing: _Hearing, certificate: Certificate) -> None:
        with trio.move_on_after(self._seat.timing.memory):
            speakers, digest = hearing.poll.roster, certificate.statement.digest
            signers = certificate.members(speakers)
            body = await self._fetcher.fetch_preimage(digest, signers, self._partner(speakers))
            self._conclude(hearing, Attested(certificate, body))

    def _partner(self, speakers: Roster) -> Contact | None:
        """In a large cluster each listener has a speaker of its own to ask, signer yet or not.

        Picked at random, some speaker would serve several times its part of a long result.
        """
        if not self._seat.timing.has_relays:
            return None
        return speakers[(self._seat.index + self._seat.roster.cluster) % len(speakers)]

    def _is_due(self, hearing: _Hearing) -> bool:
        """A relay must pass on what is repeated much later, as its own listeners forget."""
        return trio.current_time() > hearing.delivered_at + self._seat.timing.memory / 4

    def _conclude(self, hearing: _Hearing, attested: Attested) -> None:
        if self._is_due(hearing):
            hearing.delivered_at = trio.current_time()
            self._opened[hearing.opener].discard(hearing.poll.slot)
            with self._seat.post.guard():
                self._deliver(attested)
            self._channel.wake()

    def _name_dissenters(self, poll: Poll, said: Certificate, among: Iterable[PeerKey]) -> None:
        is_total = said.statement.kind in (Kind.PARTIAL, Kind.TOTAL)
        offence = Offence.WRONG_TOTAL if is_total else Offence.DISSENT
        for peer in among:
            if poll.signed[peer].statement != said.statement:
                self._seat.faults.record(peer, offence, poll.signed[peer], said)
