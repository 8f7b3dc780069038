"""The bytes that one yes/no round costs, at 2048 bits on the tree schedule, with nobody cheating.

This is a model. Its terms follow the protocol, and its constants are fitted to runs of the
simulator, which ``docs/reference/cluster-sizes.md`` lists.
"""

import math
from dataclasses import dataclass

from tallyring.cluster.timeouts import RELAYS_FROM
from tallyring.ring.chord import ROOT, neighbours


@dataclass(frozen=True)
class _PerMember:
    outside: int
    """A ballot, the votes, the messages up and down the tree, and half a share in the result."""
    in_root: int
    """Log entries and decryption shares as well, and nothing to other clusters."""
    call: int
    """To one child. The root has the most, log₂ g."""


_SMALL = _PerMember(outside=4240, in_root=7170, call=330)
_LARGE = _PerMember(outside=4170, in_root=6680, call=160)
"""From ``RELAYS_FROM`` members on, where short bodies are fetched too."""
_TOTAL = 2800
"""The part of a result that does not grow with the cluster."""
_RESULT_MEMBER = 1350
"""Per member of a cluster to which the result is passed. None passes it to more than two."""
_PAIR = 88
"""Per pair of members: a leader sends everyone a signed report from half of the cluster."""
_RELAYED_MEMBER = 2400
"""Per member, in place of that, where relays share the leader's load."""


@dataclass(frozen=True)
class RoundTraffic:
    mean_bytes: int
    busiest_bytes: int
    neighbours: int
    """How many other clusters each one is linked to."""


def round_traffic(peers: int, clusters: int) -> RoundTraffic:
    size = peers / clusters
    each = _SMALL if size < RELAYS_FROM else _LARGE
    in_root = each.in_root * (size - 1)
    mean = (in_root + (each.outside * size + _TOTAL) * (clusters - 1)) / clusters
    calls = each.call * size * math.log2(clusters)
    results = (_RESULT_MEMBER * size + _TOTAL) * min(clusters - 1, 2)
    leading = size * (_PAIR * (size - 1) if size < RELAYS_FROM else _RELAYED_MEMBER)
    busiest = in_root + calls + results + leading
    return RoundTraffic(round(mean), round(busiest), len(neighbours(ROOT, clusters)))
