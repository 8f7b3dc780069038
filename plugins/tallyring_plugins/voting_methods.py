"""An election's ways of counting. Each is a class, listed in ``METHODS``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random
from typing import Protocol

from tallyring.plugin import InputError, Schema, SchemaBuilder, multi_hot

MAX_BORDA_CANDIDATES = 40
"""A ballot grows with the square of this."""

Places = list[list[int]]
"""An answer's places from first to last, each with the numbers of its candidates."""


class Method(Protocol):
    """A way of counting, for a fixed number of candidates."""

    def schema(self) -> Schema: ...

    def encode(self, places: Places) -> list[int]: ...

    def count(self, totals: Sequence[int], contributors: int) -> tuple[Sequence[int], int]:
        """Each candidate's score, and the number of blank ballots."""

    def draw(self, random: Random) -> Places:
        """The places of a random ballot."""


@dataclass(frozen=True)
class Plurality:
    """A bit for each candidate, with at most one set. Ballots with none are the blanks."""

    size: int

    def schema(self) -> Schema:
        build = SchemaBuilder()
        build.multi_hot(self.size, at_most=1)
        return build.schema()

    def encode(self, places: Places) -> list[int]:
        first = places[0] if places else []
        if len(first) > 1:
            raise InputError(
                "several first choices, where plurality takes one; name one or rank them as"
                " A > B, unless the question should use --method approval or --overvotes blank"
            )
        return multi_hot(first, self.size)

    def count(self, totals: Sequence[int], contributors: int) -> tuple[Sequence[int], int]:
        return totals, contributors - sum(totals)

    def draw(self, random: Random) -> Places:
        return [[random.randrange(self.size)]]


@dataclass(frozen=True)
class Approval:
    """A bit for each candidate, and a last one that is set exactly when no other is."""

    size: int

    def schema(self) -> Schema:
        build = SchemaBuilder()
        approved, blank = build.multi_hot(self.size), build.number(0, 1)
        # The blank bit weighs as much as all the others together, so it leaves them no room.
        build.require(sum(approved) + self.size * blank, at_least=1, at_most=self.size)
        return build.schema()

    def encode(self, places: Places) -> list[int]:
        if len(places) > 1:
            raise InputError(
                "a ranking does not say who is approved; list the approved candidates as A, B,"
                " unless the question should use --method plurality or --method borda"
            )
        approved = places[0] if places else []
        return [*multi_hot(approved, self.size), int(not approved)]

    def count(self, totals: Sequence[int], contributors: int) -> tuple[Sequence[int], int]:
        return totals[:-1], totals[-1]

    def draw(self, random: Random) -> Places:
        return [random.sample(range(self.size), random.randint(0, self.size))]


@dataclass(frozen=True)
class Borda:
    """Each candidate's points and a blank bit, then a hidden grid that shows them to be a ranking.

    The grid has a row for each place, with a bit for each candidate. Its totals would tell how
    often each candidate took each place, which is far more than the scores do.
    """

    size: int

    def __post_init__(self) -> None:
        if self.size > MAX_BORDA_CANDIDATES:
            raise InputError(f"borda takes up to {MAX_BORDA_CANDIDATES} candidates")

    @property
    def _points(self) -> Sequence[int]:
        """By row. Last of several is the same as unranked, and needs no row."""
        return range(self.size - 1, 0, -1) or [0]

    def schema(self) -> Schema:
        build = SchemaBuilder()
        scores, blank = build.vector(self.size, 0, self.size - 1), build.number(0, 1)
        grid = [build.vector(self.size, 0, 1, hidden=True) for _ in self._points]
        # A ballot is blank or has one first choice, and no place has more than the one above it.
        build.require_equal(blank + sum(grid[0]), 1)
        for above, below in pairwise(grid):
            build.require(sum(above) - sum(below), at_least=0, at_most=1)
        # A candidate takes one place at most, and gets that place's points.
        for score, column in zip(scores, zip(*grid, strict=True), strict=True):
            build.require(sum(column), at_most=1)
            earned = sum(points * bit for points, bit in zip(self._points, column, strict=True))
            build.require_equal(score, earned)
        return build.schema()

    def encode(self, places: Places) -> list[int]:
        places = _strict(places, self.size, "borda")[: len(self._points)]
        earned = {name: points for [name], points in zip(places, self._points, strict=False)}
        scores = [earned.get(candidate, 0) for candidate in range(self.size)]
        rows = places + [[]] * (len(self._points) - len(places))
        return [*scores, int(not places), *(b for row in rows for b in multi_hot(row, self.size))]

    def count(self, totals: Sequence[int], contributors: int) -> tuple[Sequence[int], int]:
        return totals[:-1], totals[-1]

    def draw(self, random: Random) -> Places:
        return [[each] for each in random.sample(range(self.size), random.randint(1, self.size))]


@dataclass(frozen=True)
class Runoff(Plurality):
    """Each count is by plurality, among those who still stand. The whole ranking must be valid."""

    def encode(self, places: Places) -> list[int]:
        return super().encode(_strict(places, self.size, "runoff"))

    def draw(self, random: Random) -> Places:
        return [[each] for each in random.sample(range(self.size), random.randint(1, self.size))]


def _strict(places: Places, size: int, method: str) -> Places:
    # A tie of all the rest, under at least one choice, is how complete orders say "unranked".
    if len(places) > 1 and sum(map(len, places)) == size and len(places[-1]) > 1:
        places = places[:-1]
    if any(len(place) > 1 for place in places):
        raise InputError(
            f"a tie, where {method} takes one name a place; rank them as A > B, unless the"
            " question should use --overvotes blank, which counts the places above a tie"
        )
    return places


METHODS: dict[str, Callable[[int], Method]] = {
    "plurality": Plurality,
    "approval": Approval,
    "borda": Borda,
    "runoff": Runoff,
}
