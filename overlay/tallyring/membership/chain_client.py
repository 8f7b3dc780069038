"""Fetching headers, rosters and documents from other peers.

Every answer is checked against the chain, so one honest source is enough, and a lying one can
only waste time.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.membership.chain_server import (
    NEAREST_CLUSTERS,
    ChainQuery,
    NearestClusters,
    QueryKind,
    answer_query,
    nearest_known,
)
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Header, Seating
from tallyring.membership.roster_merkle_tree import InclusionProof
from tallyring.ring.chord import distance
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, parse, require
from tallyring.wire.statement import digest_of, fingerprint
from tallyring.wire.v1 import membership_pb2 as pb


class ChainClient:
    """Its fetches go on until they succeed: the caller sets the deadline."""

    def __init__(self, channel: Channel, chain: ChainStore) -> None:
        self.chain = chain
        self._patience = channel.timing.fetch
        self._fetcher = Fetcher(channel, partial(answer_query, chain), public=True)

    def serve_unmet(self) -> None:
        self._fetcher.serve_unmet()

    async def fetch_page(self, source: Contact) -> bool:
        """Add at least one link to our chain, or else say that the source offers a recovery."""
        first = self.chain.length

        def accept(data: bytes) -> None:
            for link in parse(pb.ChainPage, data).links:
                self.chain.extend_encoded(link.SerializeToString())
                if parse(pb.Header, link.header).recovered >= max(self.chain.length, 1):
                    return
            require(self.chain.length > first, "a page has no new link")

        await self._fetcher.fetch(encode(ChainQuery(QueryKind.LINKS, first)), [source], accept)
        return self.chain.length > first

    async def fetch_documents(
        self, epoch: int, digests: Iterable[bytes], sources: Sequence[Contact]
    ) -> None:
        async with trio.open_nursery() as nursery:
            for digest in digests:
                nursery.start_soon(self.fetch_document, epoch, digest, sources)

    async def fetch_document(self, epoch: int, digest: bytes, sources: Sequence[Contact]) -> bytes:
        def accept(data: bytes) -> None:
            require(digest_of(data) == digest, "a document is not the one that was asked for")

        data = self.chain.document(digest)
        if data is None:
            query = encode(ChainQuery(QueryKind.DOCUMENT, digest=digest))
            data = await self._fetcher.fetch(query, sources, accept)
        self.chain.keep_document(epoch, data)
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
            decode(InclusionProof, data).check(rosters, cluster)

        inclusion = self.chain.inclusion(rosters, cluster)
        if inclusion is None:
            query = encode(ChainQuery(QueryKind.INCLUSION, cluster, rosters))
            inclusion = decode(InclusionProof, await self._fetcher.fetch(query, sources, accept))
        leaf = inclusion.leaf
        await self.fetch_documents(epoch, [leaf.seating, leaf.registry][: 1 + own], sources)
        self.chain.keep_inclusion(epoch, rosters, inclusion)

    async def locate(self, header: Header, cluster: int, contacts: Sequence[Contact]) -> Seating:
        """Any cluster's roster, by asking ever nearer ones, and ``contacts`` if we know none."""
        remaining = partial(distance, cluster, clusters=header.clusters)
        query = encode(ChainQuery(QueryKind.NEAREST, cluster, header.rosters))
        nearest = [each.seating for each in nearest_known(self.chain, header.rosters, cluster)]

        def accept(data: bytes) -> None:
            proven = decode(NearestClusters, data).nearest[:NEAREST_CLUSTERS]
            require(proven, "a reply names no cluster")
            for each in proven:
                each.inclusion.check(header.rosters, each.seating.cluster)
                require(fingerprint(each.seating) == each.inclusion.leaf.seating, "a false roster")
            best = remaining(nearest[0].cluster) if nearest else header.clusters
            require(remaining(proven[0].seating.cluster) < best, "a reply leads no nearer")
            nearest[:] = [each.seating for each in proven]

        while not nearest or nearest[0].cluster != cluster:
            # The nearest cluster's members can all do better than it. The others may not.
            best = nearest[0].members if nearest else contacts
            with trio.move_on_after(self._patience) as first_try:
                await self._fetcher.fetch(query, best, accept)
            if first_try.cancelled_caught:
                everyone = [*contacts, *(member for each in nearest for member in each.members)]
                await self._fetcher.fetch(query, everyone, accept)
        return nearest[0]
