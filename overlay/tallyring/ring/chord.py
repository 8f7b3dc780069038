"""The geometry of the ring: cluster i is linked to the clusters i ± 2^j."""

from collections.abc import Collection
from functools import lru_cache

ROOT = 0


@lru_cache(maxsize=4096)
def neighbours(cluster: int, clusters: int) -> frozenset[int]:
    steps = (1 << j for j in range((clusters - 1).bit_length()))
    return frozenset((cluster + sign * step) % clusters for step in steps for sign in (1, -1))


def distance(one: int, other: int, clusters: int) -> int:
    """The short way round."""
    return min((one - other) % clusters, (other - one) % clusters)


def next_hops(here: int, to: int, clusters: int, passed: Collection[int] = ()) -> list[int]:
    """The neighbours through which ``to`` may be reached, the nearest to it first.

    The first at least halves the distance. The others are ways round a silent cluster.
    """
    near = neighbours(here, clusters)
    if to == here or to in near:
        return [to]
    return sorted(near.difference(passed), key=lambda other: (distance(other, to, clusters), other))


def max_hops(clusters: int) -> int:
    """Twice the longest direct route, which leaves room for detours."""
    return 2 * clusters.bit_length()
