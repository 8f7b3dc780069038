"""The order in which clusters pass things to and from the root.

Both shapes are trees over Chord links in which every subtree is a run of consecutive clusters.
A cluster's fallback parents are its further ancestors.
"""

from dataclasses import dataclass
from enum import IntEnum

from tallyring.ring.chord import ROOT
from tallyring.wire.v1 import ring_pb2 as pb


class Shape(IntEnum):
    TREE = pb.SHAPE_TREE
    """The binomial tree: a parent is its child with the lowest set bit cleared. O(log g) deep."""
    RING = pb.SHAPE_RING
    """The paper's ring: each cluster's parent is the one before it."""


@dataclass(frozen=True)
class Schedule:
    shape: Shape
    clusters: int

    def subtree(self, cluster: int) -> range:
        if cluster == ROOT or self.shape is Shape.RING:
            return range(cluster, self.clusters)
        return range(cluster, min(cluster + (cluster & -cluster), self.clusters))

    def children(self, cluster: int) -> list[int]:
        found, child, stop = [], cluster + 1, self.subtree(cluster).stop
        while child < stop:
            found.append(child)
            child = self.subtree(child).stop
        return found

    def height(self, cluster: int) -> int:
        """The number of steps from a cluster down to its deepest descendant."""
        size = len(self.subtree(cluster))
        return size - 1 if self.shape is Shape.RING else size.bit_length() - 1

    def is_above(self, ancestor: int, cluster: int) -> bool:
        return ancestor != cluster and cluster in self.subtree(ancestor)
