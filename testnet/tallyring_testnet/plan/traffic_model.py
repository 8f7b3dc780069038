"""The bytes that one yes/no round costs, at 2048 bits on the tree schedule, with nobody cheating.

This is a model. Its terms follow the protocol, and its constants are fitted to runs of the
simulator, which ``docs/reference/cluster-sizes.md`` lists.
"""

import math
from dataclasses import dataclass

from tallyring.cluster.timeouts import RELAYS_FROM
from tallyring.ring.chord import ROOT, neighbours

_MEMBER = 5200
"""Outside the root, per member: a ballot, the votes, and the messages up and down the tree."""
_ROOT_MEMBER = 9750
"""In the root, per other member: log entries and decryption shares as well."""
_CHILD_MEMBER = 2900
"""Per member of a child cluster: calls, and the result. The root has the most children."""
_PAIR = 88
"""Per pair of members: a leader sends everyone a signed report from half of the cluster."""
_RELAYED_MEMBER = 1200
"""Per member, in place of that, where relays share the leader's load."""


@dataclass(frozen=True)
class RoundTraffic:
    mean_bytes: int
    busiest_bytes: int
    neighbours: int
    """How many other clusters each one is linked to."""


def round_traffic(peers: int, clusters: int) -> RoundTraffic:
    size = peers / clusters
    in_root = _ROOT_MEMBER * (size - 1)
    mean = (in_root + _MEMBER * size * (clusters - 1)) / clusters
    leading = size * (_PAIR * (size - 1) if size < RELAYS_FROM else _RELAYED_MEMBER)
    busiest = in_root + _CHILD_MEMBER * size * math.log2(clusters) + leading
    return RoundTraffic(round(mean), round(busiest), len(neighbours(ROOT, clusters)))
