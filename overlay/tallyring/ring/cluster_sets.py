"""Sets of clusters, as runs. A whole subtree is one run, so these stay short in a large swarm."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Self

from tallyring.wire.codec import message, require
from tallyring.wire.v1 import ring_pb2 as pb


@message(pb.ClusterRange, order=True)
class ClusterRange:
    start: int
    stop: int

    @classmethod
    def of(cls, cluster: int) -> Self:
        return cls(cluster, cluster + 1)


def includes(ranges: Iterable[ClusterRange], cluster: int) -> bool:
    return any(run.start <= cluster < run.stop for run in ranges)


def unite(ranges: Iterable[ClusterRange]) -> tuple[ClusterRange, ...]:
    united: list[ClusterRange] = []
    for run in sorted(ranges):
        require(not united or united[-1].stop <= run.start, "two replies' clusters overlap")
        touches = united and united[-1].stop == run.start
        united.append(ClusterRange(united.pop().start, run.stop) if touches else run)
    return tuple(united)


def gaps(ranges: Iterable[ClusterRange], clusters: int) -> tuple[ClusterRange, ...]:
    """The clusters that these runs, which are in order, leave out."""
    edges = [0, *(edge for run in ranges for edge in (run.start, run.stop)), clusters]
    return tuple(ClusterRange(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b)


def check_cover(ranges: Sequence[ClusterRange], subtree: range) -> None:
    """Refuse what the cluster at the top of ``subtree`` could not have gathered."""
    edges = [edge for run in ranges for edge in (run.start, run.stop)]
    require(edges and all(a < b for a, b in pairwise(edges)), "a cover is out of order")
    require(edges[0] == subtree.start, "a reply omits its own cluster")
    require(edges[-1] <= subtree.stop, "a reply goes beyond its subtree")
