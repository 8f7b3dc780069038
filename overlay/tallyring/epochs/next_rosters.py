"""How an assembler's members get the rosters that its new clusters will need.

They all need the same ones. So a few *relays* fetch each from its own assembler, and the others
ask their relay. Relays are not trusted: a member checks every proof, and fetches what it still
lacks as a relay would.
"""

import math
from collections.abc import Collection
from contextlib import suppress

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.cluster.timeouts import Timing
from tallyring.crypto.identity import PeerKey
from tallyring.epochs.handover import ChangePlan
from tallyring.errors import Malformed
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.epoch import Epoch, known_clusters
from tallyring.membership.roster_merkle_tree import InclusionProof
from tallyring.ring.chord import max_hops
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, message
from tallyring.wire.length_prefix import MAX_FRAME_BYTES
from tallyring.wire.statement import digest_of
from tallyring.wire.v1 import epochs_pb2 as pb

MEMBERS_PER_RELAY = 6


@message(pb.RelayedRosters)
class RelayedRosters:
    inclusions: tuple[InclusionProof, ...]
    seatings: tuple[bytes, ...]


def longest_fetch(timing: Timing, clusters: int) -> float:
    return _relay_time(timing) + _assembler_time(timing, clusters)


def _relay_time(timing: Timing) -> float:
    return 2 * timing.round_trip


def _assembler_time(timing: Timing, clusters: int) -> float:
    return 2 * max_hops(clusters) * timing.handover


class NextRosters:
    """``rosters`` is the digest of the new Merkle tree's top node."""

    def __init__(
        self, channel: Channel, client: ChainClient, epoch: Epoch, plan: ChangePlan, rosters: bytes
    ) -> None:
        self._channel = channel
        self._client = client
        self._chain = client.chain
        self._epoch = epoch
        self._plan = plan
        self._rosters = rosters
        ours = plan.new_clusters(epoch.cluster, epoch.clusters)
        self._needed = {known for each in ours for known in known_clusters(each, plan.clusters)}
        self._relayed: bytes | None = None
        self._fetcher = Fetcher(channel, lambda _: self._relayed)

    async def fetch(self, absent: Collection[PeerKey]) -> bool:
        """Say whether we have them all in time. The ``absent`` are no relays."""
        timing, relay = self._channel.timing, self._relay(absent)
        if relay is not None and any(self._lacks(cluster) for cluster in self._needed):
            with trio.move_on_after(_relay_time(timing)):
                await self._fetcher.fetch(self._rosters, [relay], self._accept)
        with trio.move_on_after(_assembler_time(timing, self._epoch.clusters)):
            async with trio.open_nursery() as nursery:
                for cluster in self._needed:
                    nursery.start_soon(self._fetch_from_assembler, cluster)
            if relay is None:
                self._serve()
            return True
        return False

    def _relay(self, absent: Collection[PeerKey]) -> Contact | None:
        """None if we are one."""
        index, roster = self._channel.context.index, self._epoch.roster
        present = [member for member in roster if member.peer not in absent]
        relays = present[: math.ceil(len(roster) / MEMBERS_PER_RELAY)]
        return None if not relays or roster[index] in relays else relays[index % len(relays)]

    def _lacks(self, cluster: int) -> bool:
        return self._chain.inclusion(self._rosters, cluster) is None

    async def _fetch_from_assembler(self, cluster: int) -> None:
        epoch = self._epoch
        assembler = self._plan.assembler(cluster, epoch.clusters)
        roster = epoch.rosters.get(assembler)
        if roster is None and self._chain.seating(self._rosters, cluster) is None:
            found = await self._client.locate(epoch.header, assembler, epoch.roster.members)
            roster = found.roster
        sources = (roster or epoch.roster).members
        await self._client.fetch_seating(epoch.number + 1, self._rosters, cluster, sources)

    def _serve(self) -> None:
        """A seating that has not changed is left out, since every member has it."""
        chain, epoch = self._chain, self._epoch
        proofs = [p for c in sorted(self._needed) if (p := chain.inclusion(self._rosters, c))]
        old = (chain.inclusion(epoch.header.rosters, cluster) for cluster in epoch.rosters)
        held = {each.leaf.seating for each in old if each}
        new = (chain.document(p.leaf.seating) for p in proofs if p.leaf.seating not in held)
        relayed = encode(RelayedRosters(tuple(proofs), tuple(filter(None, new))))
        self._relayed = relayed if len(relayed) < MAX_FRAME_BYTES // 2 else b""
        self._fetcher.serve_unmet()

    def _accept(self, data: bytes) -> None:
        """A relay has one try, and we keep what it brings up to its first false proof."""
        with suppress(Malformed):
            relayed, number = decode(RelayedRosters, data), self._epoch.number + 1
            seatings = {digest_of(each): each for each in relayed.seatings}
            by_cluster = {each.leaf.cluster: each for each in relayed.inclusions}
            for cluster in self._needed & by_cluster.keys():
                inclusion = by_cluster[cluster]
                inclusion.check(self._rosters, cluster)
                digest = inclusion.leaf.seating
                if seating := seatings.get(digest) or self._chain.document(digest):
                    self._chain.keep_document(number, seating)
                    self._chain.keep_inclusion(number, self._rosters, inclusion)
