"""A voter's way to its ballot box. It trusts nobody whom it asks.

A connection is dear, so it turns to one member, and to four times as many whenever no answer
comes. Its calls go on until they succeed: the caller sets the deadline.
"""

import itertools
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import trio

from tallyring.background import open_background
from tallyring.boxes.acknowledgement import Acknowledgement, ProvenAcknowledgement
from tallyring.boxes.requests import Request
from tallyring.cluster.channel import Channel
from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import FETCH_WIDENING
from tallyring.crypto.identity import PeerKey
from tallyring.membership.admission import Admission
from tallyring.membership.admission_registry import registrar
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_server import ProvenSeating
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.header import Header, Seating
from tallyring.transport.interface import Contact
from tallyring.wire.codec import encode
from tallyring.wire.statement import digest_of, fingerprint

ANSWER_DELTAS = 8
"""How long the first member has for an answer. Each further try waits twice as long."""
_REGISTRAR = "voter/registrar"


@dataclass(frozen=True)
class Registrar:
    """The cluster that has our box, under one header."""

    header: Header
    proven: ProvenSeating

    @property
    def roster(self) -> Roster:
        return self.proven.seating.roster


class BoxClient:
    """``channel`` is the public one's child for boxes."""

    def __init__(
        self,
        channel: Channel,
        client: ChainClient,
        sync: ChainSync,
        admission: Admission,
        contacts: Sequence[Contact],
    ) -> None:
        self.has_reached = False
        """Whether anyone has shown us our registrar."""
        self._channel = channel
        self._timing = channel.timing
        self._client = client
        self._sync = sync
        self._admission = admission
        self._contacts = contacts
        self._located: Registrar | None = None
        self._favourite: PeerKey | None = None
        """Who last answered us, and so has a connection open."""
        self._misses = 0
        self._salt = secrets.token_bytes(16)
        self._asked: dict[bytes, Registrar] = {}
        self._answers: dict[bytes, Acknowledgement] = {}
        channel.on(Acknowledgement, self._on_acknowledgement, public=True)

    async def locate(self) -> Registrar:
        """Under the latest header that we hear of."""
        sync, tries = self._sync, 0
        while self._located is None or self._located.header != sync.header:
            sources, header = self.sources[: FETCH_WIDENING ** min(tries, 4)], sync.header
            if not sync.is_seated:
                sync.send_head(sources)
            with trio.move_on_after(self._timing.round_trip * 2 ** min(tries, 4)):
                async with open_background() as nursery:
                    if header is not None:
                        nursery.start_soon(self._find, header, sources)
                    await self._channel.until(partial(self._has_news, header))
            tries += sync.header == header
        return self._located

    def in_order(self, members: Iterable[Contact]) -> list[Contact]:
        """Each voter has an order of its own, which spreads the load."""
        return sorted(
            members, key=lambda m: (m.peer != self._favourite, digest_of(self._salt + m.peer))
        )

    def tell(self, members: Iterable[Contact], message: object) -> None:
        for member in members:
            # We may have a seat, and yet none that this member knows of.
            self._channel.context.dispatcher.introduce(member)
            self._channel.send_once(member, message)

    async def request(
        self, at: Registrar, request: Request, *, of_all: bool = False
    ) -> ProvenAcknowledgement | None:
        """The box's certified answer, or None if a later header has come first."""
        digest = fingerprint(request)

        def is_settled() -> bool:
            return digest in self._answers or self._sync.header != at.header

        self._asked[digest] = at
        try:
            while not is_settled():
                misses, members = min(self._misses, 8), self.in_order(at.roster)
                self.tell(members if of_all else members[: FETCH_WIDENING**misses], request)
                if misses and not self._sync.is_seated:
                    self._sync.send_head(self.sources[: FETCH_WIDENING**misses])
                patience = min(
                    ANSWER_DELTAS * self._timing.delta * 2**misses, self._timing.agreement
                )
                await self._channel.until(is_settled, patience)
                self._misses = 0 if digest in self._answers else self._misses + 1
        finally:
            del self._asked[digest]
            answer = self._answers.pop(digest, None)
        return ProvenAcknowledgement(at.header, at.proven, answer) if answer else None

    @property
    def sources(self) -> list[Contact]:
        """Our last registrar and the latest root too, so that we outlive the invite's contacts."""
        remembered = self._channel.journal.load(Seating, _REGISTRAR)
        head = self._client.chain.head
        groups = (
            remembered.members if remembered else (),
            self._contacts,
            head.root.members if head else (),
        )
        interleaved = itertools.chain(*itertools.zip_longest(*map(self.in_order, groups)))
        me = self._admission.peer
        others = {(m.peer, m.addresses): m for m in interleaved if m is not None and m.peer != me}
        return sorted(others.values(), key=lambda member: member.peer != self._favourite)

    def _has_news(self, header: Header | None) -> bool:
        is_located = self._located is not None and self._located.header == header
        return is_located or self._sync.header != header

    async def _find(self, header: Header, sources: Sequence[Contact]) -> None:
        cluster = registrar(self._admission.permit.serial, header.clusters)
        proven = await self._client.locate_proven(header, cluster, sources)
        if self._channel.journal.get(_REGISTRAR) != (seating := encode(proven.seating)):
            self._channel.journal.put(_REGISTRAR, seating)
        self._favourite = self._client.last_source or self._favourite
        self._located, self.has_reached = Registrar(header, proven), True
        self._channel.wake()

    def _on_acknowledgement(self, sender: PeerKey, answer: Acknowledgement) -> None:
        at = self._asked.get(digest := answer.verdict.request)
        if at is None or digest in self._answers:
            return
        if answer.state.epoch != at.header.number:
            self._sync.send_head([at.roster.member(sender)])
            return
        answer.check(self._client.chain.charter.swarm, at.header, at.roster)
        self._answers[digest], self._favourite = answer, sender
