"""Where peers sit on the ring: pure functions of public counts and one coin an epoch.

Source: the cuckoo rule and the leave rule of the paper's section 4.2, applied to a whole epoch's
joins and leaves at once. Redraws are ours, and ``docs/reference/cluster-sizes.md`` says why.

Assumption: the joins, the leaves and the ranks are fixed before anyone knows the coin.
Guarantee: nobody chooses where it lands, or whom it displaces. A member's next position follows
from the draw, its rank and its position, so each cluster places its own members.
"""

import hashlib
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from tallyring.ring.keyed_shuffle import Shuffle
from tallyring.wire.codec import require

RING = 1 << 64
"""Positions are the integers below this."""
COIN_BYTES = 32
REGION_PEERS = 2
"""The paper's k: how many peers a region holds on average."""
REDRAW_DIVISOR = 32
"""Everyone is placed anew after one join for this many peers."""
LEANEST, FULLEST = Fraction(3, 4), Fraction(5, 3)
"""How far the mean cluster may stray from the target size before the clusters are recounted."""


def cluster_of(position: int, clusters: int) -> int:
    return position * clusters // RING


def segment(index: int, parts: int) -> range:
    """The positions in one of ``parts`` equal parts of the ring: a cluster, or a region."""
    return range(-(-index * RING // parts), -(-(index + 1) * RING // parts))


def spaced(place: int, peers: int) -> int:
    """One of ``peers`` evenly spaced positions. Equal segments get equal numbers, within one."""
    return (2 * place + 1) * RING // (2 * peers)


def cluster_count(peers: int, cluster_size: int, current: int) -> int:
    """How many clusters there should be, given that there are ``current``, or 0 in a new swarm.

    A change costs a redraw, so the count stays while the mean size is near enough to the target.
    """
    if current == 0:
        return max(1, peers // cluster_size)
    if peers >= current and LEANEST <= Fraction(peers, current * cluster_size) <= FULLEST:
        return current
    return max(1, round(Fraction(peers, cluster_size)))


def sizes_are_fine(smallest: int, largest: int, cluster_size: int, clusters: int) -> bool:
    """Whether all sizes are within a factor of two of the target. A lone cluster may be smaller."""
    least = 1 if clusters == 1 else (cluster_size + 1) // 2
    return least <= smallest and largest <= 2 * cluster_size


def redraw_is_due(joins_since_redraw: int, peers: int) -> bool:
    """``joins_since_redraw`` includes the joins of the epoch that is being drawn."""
    return joins_since_redraw * REDRAW_DIVISOR >= peers


@dataclass(frozen=True)
class Draw:
    """All that a cluster needs to place its members and its joiners for the next epoch.

    Each cluster is cut into equal *regions*. A join clears the region in which it lands. A leave
    clears a random region of the leaver's cluster, and refills it from a random region of the ring.
    Peers in a cleared region go to random positions.

    All of this acts on the old positions, so nobody moves twice and joiners displace no joiners.
    Where regions coincide, clearing comes before refilling, and an earlier leave before a later.
    """

    coin: bytes
    peers: int
    """After the change."""
    clusters: int
    """After the change. It differs from the number before only in a redraw."""
    joins: int
    leaves: tuple[int, ...]
    """The cluster of each leaver, ascending. A redraw ignores them."""
    redraw: bool

    def __post_init__(self) -> None:
        require(len(self.coin) == COIN_BYTES, "a draw's coin has the wrong size")
        require(1 <= self.clusters <= self.peers < RING, "a draw has too few or too many clusters")
        require(0 <= self.joins <= self.peers, "a draw has more joiners than peers")
        if self.leaves and not self.redraw:
            require(list(self.leaves) == sorted(self.leaves), "a draw's leaves are out of order")
            known = self.leaves[0] >= 0 and self.leaves[-1] < self.clusters
            require(known, "a draw has a leave from no cluster")

    def stay(self, rank: int, position: int) -> int:
        """The next position of a member that remains. No two peers may have the same rank."""
        require(0 <= rank < self.peers, "a rank is out of range")
        if self.redraw:
            return spaced(self.shuffle.image(rank), self.peers)
        target = self.moves.get(cluster_of(position, self.regions))
        if target is None:
            return position
        return target.start + self._random(b"move", rank, target.stop - target.start)

    def join(self, rank: int, number: int) -> int:
        """The position of this epoch's joiner with the given number."""
        require(0 <= rank < self.peers, "a rank is out of range")
        require(0 <= number < self.joins, "a join's number is out of range")
        if self.redraw:
            return spaced(self.shuffle.image(rank), self.peers)
        return self._random(b"join", number, RING)

    @property
    def regions(self) -> int:
        """How many regions the ring has: the same whole number in every cluster."""
        return self.clusters * max(1, self.peers // (REGION_PEERS * self.clusters))

    @cached_property
    def moves(self) -> dict[int, range]:
        """Short of a redraw: the regions whose peers move, each with where they may land."""
        regions, anywhere = self.regions, range(RING)
        per_cluster = regions // self.clusters
        moves: dict[int, range] = {}
        for number, cluster in enumerate(self.leaves):
            cleared = cluster * per_cluster + self._random(b"clear", number, per_cluster)
            moves[cleared] = anywhere
            moves.setdefault(self._random(b"refill", number, regions), segment(cleared, regions))
        for number in range(self.joins):
            moves[cluster_of(self._random(b"join", number, RING), regions)] = anywhere
        return moves

    @cached_property
    def shuffle(self) -> Shuffle:
        """In a redraw: from ranks to places among the evenly spaced positions."""
        return Shuffle(self.coin, self.peers)

    def _random(self, purpose: bytes, number: int, bound: int) -> int:
        data = b"tallyring/1 placement\0" + self.coin + number.to_bytes(8) + purpose
        return int.from_bytes(hashlib.blake2s(data).digest()) % bound
