"""Running counts of the work that received bytes can cause, so that it can be laid to a sender."""

import math
import threading


class _Meter(threading.local):
    """One for each thread. A handler never waits, so what is counted while it runs is its own."""

    signatures = 0
    elements = 0
    """Of decoded lists, by weight."""
    ceiling: float = math.inf
    """The count of elements at which the decoding in progress is given up."""


meter = _Meter()
