"""A tree over Chord links in which no cluster has more than two children.

It is no higher than the binomial tree, whose root has log₂ g children. So it suits a long message,
which a parent sends whole to each child.
"""

from dataclasses import dataclass

from tallyring.ring.chord import ROOT


@dataclass(frozen=True)
class BinaryTree:
    clusters: int

    def children(self, cluster: int) -> list[int]:
        return [run.start for run in _split(self._path(cluster)[-1])]

    def depth(self, cluster: int) -> int:
        return len(self._path(cluster)) - 1

    def is_above(self, ancestor: int, cluster: int) -> bool:
        return any(run.start == ancestor for run in self._path(cluster)[:-1])

    def _path(self, cluster: int) -> list[range]:
        """The subtrees that hold a cluster, from the root's to its own."""
        path = [range(ROOT, self.clusters)]
        while path[-1].start != cluster:
            path.append(next(run for run in _split(path[-1]) if cluster in run))
        return path


def _split(subtree: range) -> list[range]:
    """Its children's: they begin at the next cluster, and at the end of its longest link."""
    far = 1 << max((len(subtree) - 1).bit_length() - 1, 0)
    return [run for run in (subtree[1:far], subtree[far:]) if run]
