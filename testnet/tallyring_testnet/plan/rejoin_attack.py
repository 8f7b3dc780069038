"""The rejoin attack, run against the placement code that peers use.

The attacker takes a peer out of the cluster where its share is lowest and has it join again, one
rejoin an epoch, until some cluster lacks an honest majority. It cannot steer the coin.

Only the peers that a draw moves are touched here. A test holds the result equal to asking
``Draw.stay`` and ``Draw.join`` about every peer.
"""

import hashlib
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from tallyring.ring.cuckoo_placement import (
    Draw,
    cluster_of,
    redraw_is_due,
    segment,
    sizes_are_fine,
    spaced,
)
from tallyring_testnet.plan.capture_probability import settled_count

HONEST, HOSTILE = b"01"
"""Binary digits, so that a row of them reads as a number."""


@dataclass(frozen=True)
class Attack:
    peers: int
    hostile: int
    cluster_size: int
    redraws: bool
    """Without them only the paper's rules are left."""


class Ring:
    """Every peer's position and side, in the order of positions, which is also that of ranks."""

    def __init__(self, peers: int, hostile: int, clusters: int) -> None:
        self.clusters = clusters
        self._spaced = [spaced(place, peers) for place in range(peers)]
        starts = (segment(cluster, clusters).start for cluster in range(clusters + 1))
        self._spaced_bounds = list(pairwise(bisect_left(self._spaced, each) for each in starts))
        self._lay_out((1 << hostile) - 1)

    def weakest(self) -> int:
        """The cluster where the attacker has the lowest share, of those where it has a peer."""
        shares = [h / size if h else 1 for h, size in zip(self.hostile, self.sizes, strict=True)]
        return shares.index(min(shares))

    def is_captured(self) -> bool:
        return any(2 * h >= size for h, size in zip(self.hostile, self.sizes, strict=True))

    def rejoin(self, draw: Draw) -> None:
        """The first hostile peer of the leaver's cluster leaves, and joins with the last rank."""
        [cluster] = draw.leaves
        first = bisect_left(self.positions, segment(cluster, self.clusters).start)
        self._remove(self.sides.index(HOSTILE, first))
        if draw.redraw:
            self.sides.append(HOSTILE)
            self.redraw(draw)
            return
        ranks = [rank for region in sorted(draw.moves) for rank in self._ranks(region, draw)]
        moved = [(draw.stay(rank, self.positions[rank]), self.sides[rank]) for rank in ranks]
        for rank in reversed(ranks):
            self._remove(rank)
        for position, side in [*moved, (draw.join(draw.peers - 1, 0), HOSTILE)]:
            self._insert(position, side)

    def redraw(self, draw: Draw) -> None:
        self._lay_out(draw.shuffle.image_of_set(int(self.sides[::-1], 2)))

    def _lay_out(self, hostile_places: int) -> None:
        self.positions = self._spaced.copy()
        self.sides = bytearray(f"{hostile_places:0{len(self._spaced)}b}"[::-1], "ascii")
        self.sizes = [stop - start for start, stop in self._spaced_bounds]
        self.hostile = [self.sides.count(HOSTILE, *bounds) for bounds in self._spaced_bounds]

    def _ranks(self, region: int, draw: Draw) -> range:
        stretch, positions = segment(region, draw.regions), self.positions
        return range(bisect_left(positions, stretch.start), bisect_left(positions, stretch.stop))

    def _remove(self, rank: int) -> None:
        cluster = cluster_of(self.positions.pop(rank), self.clusters)
        self.sizes[cluster] -= 1
        self.hostile[cluster] -= self.sides.pop(rank) == HOSTILE

    def _insert(self, position: int, side: int) -> None:
        rank, cluster = bisect_left(self.positions, position), cluster_of(position, self.clusters)
        self.positions.insert(rank, position)
        self.sides.insert(rank, side)
        self.sizes[cluster] += 1
        self.hostile[cluster] += side == HOSTILE


def coin(seed: int, epoch: int) -> bytes:
    return hashlib.sha256(b"rejoin attack %d %d" % (seed, epoch)).digest()


def epochs(attack: Attack, seed: int) -> Iterator[Ring]:
    """The ring after a first draw, and then after each rejoin, for as long as it is not captured.

    A size out of bounds is put right one epoch later, so the attacker gets that epoch too.
    """
    peers, size = attack.peers, attack.cluster_size
    clusters = settled_count(peers, size)
    ring = Ring(peers, attack.hostile, clusters)
    ring.redraw(Draw(coin(seed, 0), peers, clusters, 0, (), redraw=True))
    epoch = last_redraw = 0
    while not ring.is_captured():
        yield ring
        epoch += 1
        redraw = attack.redraws and (
            redraw_is_due(epoch - last_redraw, peers)
            or not sizes_are_fine(min(ring.sizes), max(ring.sizes), size, clusters)
        )
        ring.rejoin(Draw(coin(seed, epoch), peers, clusters, 1, (ring.weakest(),), redraw))
        if redraw:
            last_redraw = epoch
