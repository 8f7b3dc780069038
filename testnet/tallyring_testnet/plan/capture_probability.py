"""The chance that a draw hands some cluster to the hostile peers.

Source: the hypergeometric distribution, since a redraw deals the peers out like cards.
Assumption: the hostile peers are fixed before the draw, and honest peers stay online.
Guarantee: an upper bound, as the clusters' chances are added. It is tight when it is small.
"""

import math
from bisect import bisect_left
from functools import cache

from tallyring.ring.cuckoo_placement import cluster_count

DEFAULT_RISK = 1e-6
_NEGLIGIBLE = 1e-17
_ZIGZAG = 16


def settled_count(peers: int, cluster_size: int) -> int:
    """The clusters of a new swarm once it has been through an epoch change."""
    return cluster_count(peers, cluster_size, cluster_count(peers, cluster_size, 0))


def leanest_count(peers: int, cluster_size: int) -> int:
    """The most clusters that a swarm can have kept while it shrank to this size."""
    counts = range(settled_count(peers, cluster_size), peers + 1)
    kept = bisect_left(counts, True, key=lambda g: cluster_count(peers, cluster_size, g) != g)
    return counts[kept - 1]


def cluster_chance(peers: int, hostile: int, size: int) -> float:
    """That ``size`` peers, drawn at random, lack an honest majority."""
    honest = peers - hostile
    first, last = max((size + 1) // 2, size - honest), min(size, hostile)
    if first > last:
        return 0.0
    ways = _log_choose(hostile, first) + _log_choose(honest, size - first)
    total = term = 1.0
    for k in range(first, last):
        term *= (hostile - k) * (size - k) / ((k + 1) * (honest - size + k + 1))
        total += term
        if term < _NEGLIGIBLE * total:
            break
    chance = math.exp(ways - _log_choose(peers, size) + math.log(total))
    # Zero is kept for what cannot happen.
    return min(max(chance, math.ulp(0.0)), 1.0)


def draw_chance(peers: int, hostile: int, clusters: int) -> float:
    """That one draw into equal clusters leaves any of them without an honest majority."""
    size, larger = divmod(peers, clusters)
    total = (clusters - larger) * cluster_chance(peers, hostile, size)
    if larger:
        total += larger * cluster_chance(peers, hostile, size + 1)
    return min(total, 1.0)


def size_needed(peers: int, hostile: int, risk: float) -> int:
    """The target size from which a draw's chance stays within ``risk``.

    A tie is a capture, so an even size is weaker than the odd one below it, and the chance falls
    in a zigzag. A size passes only if the next few ways to divide the swarm do too.
    """

    @cache
    def is_safe(clusters: int) -> bool:
        return draw_chance(peers, hostile, clusters) <= risk

    def is_enough(size: int) -> bool:
        for _ in range(_ZIGZAG):
            clusters = settled_count(peers, size)
            if not is_safe(clusters):
                return False
            size = max(size, peers // clusters) + 1
        return True

    return 1 + bisect_left(range(1, peers), True, key=is_enough)


def oversize(founders: int, cluster_size: int) -> str | None:
    """One sentence, if a new swarm's clusters are a quarter or more above the target."""
    clusters = cluster_count(founders, cluster_size, 0)
    if 4 * (founders // clusters) < 5 * cluster_size:
        return None
    more = clusters + 1
    return (
        f"{founders:,} peers do not fill {more} clusters of {cluster_size}, so they make "
        f"{clusters} of {founders // clusters}. For {more}: --cluster-size {founders // more}."
    )


def withstands(peers: int, cluster_size: int) -> str:
    """One sentence on what a new swarm's clusters do and do not withstand."""
    clusters = cluster_count(peers, cluster_size, 0)
    size, larger = divmod(peers, clusters)
    inside = (size - 1) // 2
    cheaters = f"{inside:,} cheater{'s' * (inside != 1)}" if inside else "no cheater"
    if clusters == 1:
        return f"A lone cluster of {size:,} withstands {cheaters}: more than half must be honest."
    named = f"Clusters of {size:,}" + f" or {size + 1:,}" * (larger > 0)
    if not inside:
        return f"{named} are too small: one cheater can take a cluster over."
    minorities = range((peers + 1) // 2)
    safe = bisect_left(
        minorities, True, key=lambda h: draw_chance(peers, h, clusters) > DEFAULT_RISK
    )
    return (
        f"{named} withstand {cheaters} each, but under random placement only {safe - 1:,} in all "
        f"{peers:,} peers, at a one-in-a-million risk of losing a cluster (see `tallyring plan`)."
    )


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
