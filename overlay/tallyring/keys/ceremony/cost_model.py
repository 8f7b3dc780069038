"""What a ceremony costs a member, from the sizes of its steps and from their deadlines.

The planner prints these figures, and the root replaces a committee that overruns them by far.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from statistics import fmean
from typing import Any, Self

from tallyring.cluster.timeouts import Timing
from tallyring.keys.ceremony.biprime_search import Candidate, Multiply, Screen, Sieve
from tallyring.keys.ceremony.conduct import LATENESS_BUDGET
from tallyring.keys.ceremony.deadlines import Deadlines
from tallyring.keys.ceremony.delivery import most_per_link
from tallyring.keys.ceremony.member_secrets import CeremonyStep
from tallyring.keys.ceremony.modulus_certification import (
    Announce,
    Announced,
    Answered,
    Conclude,
    Respond,
)
from tallyring.keys.ceremony.parameters import MAX_MEMBERS, CeremonyParameters
from tallyring.keys.ceremony.seeded_random import SeededRandom

PATIENCE = 40
"""A search ends after this many times the expected batches: by bad luck, once in e^40."""

_FRAME_BYTES = 900
"""What a broadcast costs for each other member, its payload apart."""
_HOPS = 5
"""Of a broadcast in which everyone answers: payload, report, proposal, vote and commit."""

Steps = list[CeremonyStep[Any]]


@dataclass(frozen=True)
class CeremonyCost:
    """Means, on the least core and link, with every message taking Δ."""

    bits: int
    timing: Timing
    cheaters: int = 0
    """If there are any, every deadline runs out but for a moment."""

    @cached_property
    def deadlines(self) -> Deadlines:
        return Deadlines(CeremonyParameters.of(self.bits, self.timing.members))

    @property
    def params(self) -> CeremonyParameters:
        return self.deadlines.params

    @property
    def bytes_sent(self) -> float:
        """By a member, if nobody cheats."""
        search, certification = self._steps
        each = self.params.batches * (self._sent(search) + self._plain * _FRAME_BYTES)
        return (self.params.members - 1) * (each + self._sent(certification) + self.bits)

    @property
    def worst_bytes_sent(self) -> float:
        """By an honest member on average: a search for each cheater, and its share of relaying."""
        full, last = self._at_first_and_last
        searches = (full.cheaters + 1) * fmean((full.bytes_sent, last.bytes_sent))
        disputed = sum(each**2 for each in range(full.cheaters + 1))
        return searches + disputed * full._bytes_for_a_dispute / (
            full.params.members - full.cheaters
        )

    @property
    def seconds(self) -> float:
        """For one search and its certification."""
        _, steps = self._steps
        checking = self.deadlines.sifting if self.cheaters else self.deadlines.reading
        trial = self._broadcast + checking(steps[-1])
        return self.params.batches * self.batch_seconds + self._through(steps) + trial

    @property
    def batch_seconds(self) -> float:
        search, _ = self._steps
        return (
            self._plain * self._broadcast + self._through(search) + self.deadlines.auditing(search)
        )

    @property
    def spoiled_seconds(self) -> float:
        """If the cheaters spoil a batch each, one after another, and then are late to the end."""
        full, last = self._at_first_and_last
        each = (cost.batch_seconds + cost._replay(cost._steps[0]) for cost in (full, last))
        return full.seconds + full.cheaters * fmean(each)

    @property
    def worst_seconds(self) -> float:
        """If the cheaters waste all that they can, one after another.

        Each falls out with as many members as it may, one in a round, misses its deadlines, and
        then spoils a winner at the last step.
        """
        full, last = self._at_first_and_last
        disputes = full.cheaters * (full.cheaters + 1) / 2 * full._further_round
        vetoes = full.cheaters * fmean((full._veto, last._veto))
        return last.seconds + vetoes + disputes + full._relaying

    @cached_property
    def _at_first_and_last(self) -> tuple[Self, Self]:
        """The committee with all its cheaters, and with just one of them left."""
        cheaters = (self.timing.members - 1) // 2
        smallest = replace(self.timing, members=self.timing.members - max(cheaters - 1, 0))
        last = replace(self, timing=smallest, cheaters=min(cheaters, 1))
        return replace(self, cheaters=cheaters), last

    @property
    def _veto(self) -> float:
        """A late member gets as long again, so it is late where that is longest."""
        search, certification = self._steps
        steps, deadlines = [*search, *certification], self.deadlines
        longest = max(deadlines.accusing(steps), deadlines.judging(steps), self._full_round)
        late = (LATENESS_BUDGET + 1) * (longest + self._further_round)
        return self.seconds + self._replay(steps) + late

    @property
    def _full_round(self) -> float:
        """To send the two hops of a round in which one relay's links are full."""
        search, _ = self._steps
        size = max(step.deal_bytes for step in search)
        on_link = min(self.cheaters, most_per_link(size)) * size
        return 2 * self.deadlines.sending(self.cheaters * on_link)

    @property
    def _relaying(self) -> float:
        """With k dropped, the disputed deals can be forced through k + 1 honest relays."""
        disputes = sum((self.cheaters - k) ** 2 / (k + 1) for k in range(self.cheaters))
        # A link carries only so much in a round, and each delivery has a second hop.
        on_link = sum((self.cheaters - k) / (k + 1) for k in range(self.cheaters))
        search, _ = self._steps
        rounds = sum(on_link / most_per_link(step.deal_bytes) for step in search if step.deal_bytes)
        waits = rounds * self._further_round + self.cheaters * 4 * self._hop
        sending = 2 * self.deadlines.sending(round(disputes * self._bytes_for_a_dispute))
        return sending + self.params.batches * waits

    @property
    def _bytes_for_a_dispute(self) -> float:
        """What a relay carries for one pair in one search."""
        search, _ = self._steps
        share = 2 * self.params.dealers / self.params.members
        return share * self.params.batches * sum(step.deal_bytes for step in search)

    @property
    def _further_round(self) -> float:
        """Of a delivery, through relays."""
        search, _ = self._steps
        work = max(self.deadlines.publishing(s) + self.deadlines.broadcasting(s) for s in search)
        return work + 2 * self._hop + self._broadcast

    @property
    def _plain(self) -> int:
        """A batch's broadcasts outside its steps: the roll call, the draw, and the disclosure."""
        return 2 + self.params.draws_dealers

    @property
    def _hop(self) -> float:
        return self.timing.delta + bool(self.cheaters) * self.timing.skew

    @property
    def _broadcast(self) -> float:
        """Leaders take turns from a hashed place, and each cheater among them may stall."""
        timing = self.timing
        stalls = self.cheaters / (timing.members - self.cheaters + 1)
        waits = bool(self.cheaters) * (timing.decision_skew + timing.commit)
        return _HOPS * timing.delta + waits + stalls * (timing.view(0) + timing.skew)

    def _replay(self, steps: Steps) -> float:
        return self.deadlines.accusing(steps) + self.deadlines.judging(steps) + self._broadcast

    def _through(self, steps: Steps) -> float:
        deadlines, others, seconds = self.deadlines, self.params.members - 1, 0.0
        for step in steps:
            seconds += deadlines.publishing(step) + deadlines.broadcasting(step)
            seconds += self._broadcast + deadlines.reading(step)
            if step.deal_bytes:
                seconds += deadlines.dealing(step) + deadlines.sending(others * step.deal_bytes)
                seconds += self._hop
            if step.part_bytes:
                seconds += 2 * deadlines.publishing(step) + deadlines.sending(
                    others * step.part_bytes
                )
                seconds += self._hop + self._broadcast
        return seconds

    def _sent(self, steps: Steps) -> float:
        """To each other member."""
        members, dealing, sent = self.params.members, self.params.dealers / self.params.members, 0.0
        for step in steps:
            is_by_dealers = step.shape(True) != step.shape(False)
            publishing = 1 / members if step.part_bytes else dealing if is_by_dealers else 1
            sent += dealing * step.deal_bytes + publishing * step.published_bytes + _FRAME_BYTES
            sent += step.part_bytes and step.part_bytes / members + _FRAME_BYTES
        return sent

    @cached_property
    def _steps(self) -> tuple[Steps, Steps]:
        """Of the search and of the certification, on stand-ins of the usual sizes."""
        params = self.params
        winner = Candidate(0, {0: 1}, math.prod(params.floors))
        # By Mertens's theorem.
        rough = math.log(params.sieve_primes[-1]) / math.log(params.trial_division_bound)
        multiply = Multiply(params, [(winner.recipe, 0)] * params.batch)
        screen = Screen(params, [winner] * round(rough * params.batch))
        announce = Announce(params, winner)
        announced = Announced(announce.claim, [], [], [], SeededRandom())
        respond, conclude = Respond(params, announced), Conclude(params, Answered(announced, []))
        return [Sieve(params), multiply, screen], [announce, respond, conclude]


@lru_cache(maxsize=16)
def time_budget(bits: int, timing: Timing) -> float:
    """The worst case, with room for bad luck in each of its searches.

    The root may appoint a committee that is too large to begin, and that the model does not cover.
    """
    cost = CeremonyCost(bits, replace(timing, members=min(timing.members, MAX_MEMBERS)))
    return 2 * cost.worst_seconds + PATIENCE * replace(cost, cheaters=1).seconds
