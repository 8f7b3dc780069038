"""Every deadline within a cluster, derived from Δ, the swarm's bound on message delay.

Δ covers a message's way from one peer's logic to another's, queues and light work included.
None of these times is waited for when every member answers, and few when one does not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from tallyring.messaging.retransmitter import MEMORY_DELTAS

Clock = Callable[[], float]
"""Seconds since 1970. It says when things fall due, and sets no protocol's deadline."""

HOUR = 3600
DAY = 24 * HOUR

FETCH_WIDENING = 4
"""Each try of a fetch asks this many times as many peers as the last."""

RELAYS_FROM = 64
"""In a cluster of this many, a leader's value goes through relays, to spare the leader's link."""


@dataclass(frozen=True)
class Timing:
    delta: float
    members: int

    @property
    def round_trip(self) -> float:
        return 2 * self.delta

    @property
    def pause(self) -> float:
        """Before a message that is needless if everyone is quick, as is usual."""
        return self.delta / 4

    @property
    def has_relays(self) -> bool:
        return self.members >= RELAYS_FROM

    @property
    def skew(self) -> float:
        """From the first honest member that holds a certificate to the last.

        The holder says so, waits Δ, and sends it to whoever has not said the same.
        """
        return 2 * self.delta

    @property
    def commit(self) -> float:
        """An honest vote reaches everyone in Δ, and any rival vote comes back in another."""
        return 2 * self.delta

    @property
    def settle(self) -> float:
        """From entering a view until every lock that an honest member committed on is here."""
        return self.skew + self.delta

    @property
    def lead(self) -> float:
        """From entering a view until its leader knows every honest member's settled lock."""
        return self.skew + self.settle + self.delta

    def view(self, number: int) -> float:
        """How long a leader has, from a member's entry into the view.

        The skew and the leader's wait, then Δ each for the proposal, its check, the votes and
        the commits, a round trip for missing payloads, and the wait before a commit. More failed
        views than there can be cheaters show that Δ does not hold, so the time then doubles.
        """
        enough = self.skew + self.lead + 4 * self.delta + self.round_trip + self.commit
        if self.has_relays:
            enough += 2 * self.round_trip  # To ask a relay in vain, and then the leader.
        return (enough + self.delta) * (1 << min(number // self._cheaters_and_one, 10))

    @property
    def fetch(self) -> float:
        """To get something that a single honest member of a cluster holds.

        Clusters differ in size, so this allows for one that is twice as large as ours.
        """
        return self.round_trip * math.ceil(math.log(6 * self.members + 1, FETCH_WIDENING))

    @property
    def decision_skew(self) -> float:
        """From the first honest member that holds a decision and its payloads to the last."""
        return self.skew + 2 * self.fetch

    @property
    def agreement(self) -> float:
        """The longest agreement: every cheater leads in turn, and stalls."""
        return (self._cheaters_and_one + 1) * (self.view(0) + self.skew) + self.decision_skew

    @property
    def follow(self) -> float:
        """To fetch a new header, its documents, and a seat's proofs and rosters from one peer."""
        return 4 * self.round_trip

    @property
    def handover(self) -> float:
        """From one honest peer's entering an epoch until those that it tells have followed.

        It waits that long at most for its turn with an honest source, and as long to fetch.
        """
        return self.delta + 2 * self.follow

    @property
    def memory(self) -> float:
        return MEMORY_DELTAS * self.delta

    @property
    def _cheaters_and_one(self) -> int:
        return (self.members + 1) // 2
