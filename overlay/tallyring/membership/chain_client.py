"""The lobby: where anyone, member or not, can ask a peer for what it has in its archive.

Every answer is checked against the chain, so one honest source is enough, and a lying one can
only waste time.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.membership.chain_store import Archive
from tallyring.membership.header import Header, Links, Seating
from tallyring.membership.roster_merkle_tree import Inclusion
from tallyring.ring.chord import distance
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, encode_list, message, require
from tallyring.wire.statement import digest_of, fingerprint
from tallyring.wire.v1 import swarm_pb2 as pb

LOBBY = "lobby"

_PAGE_BYTES = 192 << 10
"""A page of links ends with the one that takes it past this."""
_DIRECTIONS = 3
"""More than one, so that a dead cluster is no dead end."""


class Subject(IntEnum):
    LINKS = pb.SUBJECT_LINKS
    LATEST = pb.SUBJECT_LATEST
    PAPER = pb.SUBJECT_PAPER
    INCLUSION = pb.SUBJECT_INCLUSION
    DIRECTIONS = pb.SUBJECT_DIRECTIONS


@message(pb.Query)
@dataclass(frozen=True)
class Query:
    subject: Subject
    number: int = 0
    digest: bytes = b""


@message(pb.Listing)
@dataclass(frozen=True)
class Listing:
    inclusion: Inclusion
    seating: Seating


@message(pb.Directions)
@dataclass(frozen=True)
class Directions:
    nearest: tuple[Listing, ...]


class Lobby:
    """Its fetches go on until they succeed: the caller sets the deadline."""

    def __init__(self, channel: Channel, archive: Archive) -> None:
        self.archive = archive
        self._patience = channel.seat.timing.fetch
        self._fetcher = Fetcher(channel, self._answer, public=True)

    def serve_unmet(self) -> None:
        self._fetcher.serve_unmet()

    async def fetch_page(self, source: Contact) -> None:
        """Add at least one link to our chain."""
        first = self.archive.length

        def accept(data: bytes) -> None:
            for link in decode(Links, data).links:
                self.archive.extend(link)
            require(self.archive.length > first, "a page has no new link")

        await self._fetcher.fetch(encode(Query(Subject.LINKS, first)), [source], accept)

    async def fetch_papers(
        self, epoch: int, digests: Iterable[bytes], sources: Sequence[Contact]
    ) -> None:
        async with trio.open_nursery() as nursery:
            for digest in digests:
                nursery.start_soon(self.fetch_paper, epoch, digest, sources)

    async def fetch_paper(self, epoch: int, digest: bytes, sources: Sequence[Contact]) -> bytes:
        def accept(data: bytes) -> None:
            require(digest_of(data) == digest, "a paper is not the one that was asked for")

        data = self.archive.paper(digest)
        if data is None:
            query = encode(Query(Subject.PAPER, digest=digest))
            data = await self._fetcher.fetch(query, sources, accept)
        self.archive.keep_paper(epoch, data)
        return data

    async def fetch_seating(
        self,
        epoch: int,
        rosters: bytes,
        cluster: int,
        sources: Sequence[Contact],
        own: bool = False,
    ) -> None:
        """A cluster's leaf and roster. For our ``own`` cluster, its registry too."""

        def accept(data: bytes) -> None:
            decode(Inclusion, data).check(rosters, cluster)

        inclusion = self.archive.inclusion(rosters, cluster)
        if inclusion is None:
            query = encode(Query(Subject.INCLUSION, cluster, rosters))
            inclusion = decode(Inclusion, await self._fetcher.fetch(query, sources, accept))
        leaf = inclusion.leaf
        await self.fetch_papers(epoch, [leaf.seating, leaf.registry][: 1 + own], sources)
        self.archive.keep_inclusion(epoch, rosters, inclusion)

    async def locate(self, header: Header, cluster: int, contacts: Sequence[Contact]) -> Seating:
        """Any cluster's roster, by asking ever nearer ones, and ``contacts`` if we know none."""
        remaining = partial(distance, cluster, clusters=header.clusters)
        query = encode(Query(Subject.DIRECTIONS, cluster, header.rosters))
        nearest = [each.seating for each in self._directions(header.rosters, cluster).nearest]

        def accept(data: bytes) -> None:
            listings = decode(Directions, data).nearest[:_DIRECTIONS]
            require(listings, "the directions are empty")
            for each in listings:
                each.inclusion.check(header.rosters, each.seating.cluster)
                require(fingerprint(each.seating) == each.inclusion.leaf.seating, "a false roster")
            best = remaining(nearest[0].cluster) if nearest else header.clusters
            require(remaining(listings[0].seating.cluster) < best, "the directions lead no nearer")
            nearest[:] = [each.seating for each in listings]

        while not nearest or nearest[0].cluster != cluster:
            # The nearest cluster's members can all do better than it. The others may not.
            best = nearest[0].members if nearest else contacts
            with trio.move_on_after(self._patience) as first_try:
                await self._fetcher.fetch(query, best, accept)
            if first_try.cancelled_caught:
                everyone = [*contacts, *(member for each in nearest for member in each.members)]
                await self._fetcher.fetch(query, everyone, accept)
        return nearest[0]

    def _answer(self, key: bytes) -> bytes | None:
        query, archive = decode(Query, key), self.archive
        match query.subject:
            case Subject.PAPER:
                return archive.paper(query.digest)
            case Subject.INCLUSION:
                inclusion = archive.inclusion(query.digest, query.number)
                return encode(inclusion) if inclusion else None
            case Subject.DIRECTIONS:
                return encode(self._directions(query.digest, query.number)) or None
            case Subject.LINKS:
                return self._page(query.number) or None
            case Subject.LATEST:
                return self._page(archive.length - 1) or None

    def _page(self, first: int) -> bytes:
        """Strangers may ask, so the links are passed on as they are stored."""
        links: list[bytes] = []
        size = 0
        while size < _PAGE_BYTES and (link := self.archive.encoded_link(first + len(links))):
            links.append(link)
            size += len(link)
        return encode_list(Links, links)

    def _directions(self, rosters: bytes, cluster: int) -> Directions:
        known, listings = self.archive.clusters(rosters), []
        if known and (any_one := self.archive.inclusion(rosters, min(known))):
            clusters = any_one.path[-1].node.stop
            for near in sorted(known, key=partial(distance, cluster, clusters=clusters))[
                :_DIRECTIONS
            ]:
                inclusion = self.archive.inclusion(rosters, near)
                if inclusion and (seating := self.archive.seating(rosters, near)):
                    listings.append(Listing(inclusion, seating))
        return Directions(tuple(listings))
