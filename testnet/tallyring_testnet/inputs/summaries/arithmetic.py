"""Which numbers of a column are statistics of the others, to within their rounding."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from itertools import accumulate
from math import gcd, prod, sqrt
from statistics import median, multimode, pvariance, variance
from typing import Self

from tallyring.errors import InputError
from tallyring.plugin import parse_decimal
from tallyring_testnet.inputs.summaries.labels import Statistic

# So many numbers, or numbers of so many steps, seldom add up to another by chance.
_TELLING_COUNT = 5
_TELLING_STEPS = 60


@dataclass(frozen=True)
class Amounts:
    """A column's numbers by row, in units of its finest place. Rows with none are left out."""

    values: dict[int, int]
    steps: dict[int, int]
    """The unit of the last place that each is written with."""
    places: int

    @classmethod
    def of(cls, texts: Sequence[str]) -> Self:
        parse = cache(_digits_and_places)
        numbers = {row: number for row, text in enumerate(texts) if (number := parse(text))}
        finest = max((places for _, places in numbers.values()), default=0)
        steps = {row: 10 ** (finest - places) for row, (_, places) in numbers.items()}
        return cls({row: numbers[row][0] * step for row, step in steps.items()}, steps, finest)

    def text(self, value: int) -> str:
        return f"{Decimal(f'{value}e-{self.places}'):f}"


def _digits_and_places(text: str) -> tuple[int, int] | None:
    try:
        whole, _, part = f"{parse_decimal(text):f}".partition(".")
    except InputError:
        return None
    return int(whole + part), len(part)


@dataclass(frozen=True)
class Cover:
    """The peers that a row sums up."""

    count: int
    reaches_end: bool


class Peers:
    """The column without the rows that are set aside, which cut it into sections."""

    def __init__(self, amounts: Amounts, aside: Collection[int]) -> None:
        self._amounts = amounts
        self.rows = [row for row in amounts.values if row not in aside]
        self.values = [amounts.values[row] for row in self.rows]
        self._sums = [0, *accumulate(self.values)]
        self._steps = [0, *accumulate(amounts.steps[row] for row in self.rows)]
        self._cuts = sorted({0, len(self.rows), *(bisect_left(self.rows, row) for row in aside)})
        self._cuts_by_sum = {self._sums[cut]: cut for cut in self._cuts}
        self._figures: dict[tuple[Statistic, int, int], Sequence[float]] = {}

    def total_without(self, row: int) -> int:
        start, end = bisect_left(self.rows, row), bisect_right(self.rows, row)
        return self._sums[-1] - self._sums[end] + self._sums[start]

    def cover(self, row: int, statistic: Statistic, *, of_all: bool = False) -> Cover | None:
        """The most peers that the row is that statistic of: all, or sections above or below it."""
        value, size = self._amounts.values[row], len(self.rows)
        start, end = bisect_left(self.rows, row), bisect_right(self.rows, row)
        above = self._cuts[max(bisect_left(self._cuts, start) - 1, 0)]
        below = self._cuts[min(bisect_right(self._cuts, end), len(self._cuts) - 1)]
        spans = [(0, size)] if of_all else [(0, size), (above, end), (start, below)]
        if statistic not in ("sum", "mean"):
            # These have no running totals, so they are tried only for rows that are set aside.
            spans = [span for span in spans if start == end and self._has(statistic, row, *span)]
        else:
            if not of_all:
                first = min(self._cuts_by_sum.get(self._sums[start] - value, start), start)
                last = max(self._cuts_by_sum.get(self._sums[end] + value, end), end)
                spans += [(0, end), (first, end), (start, size), (start, last)]
            spans = [span for span in spans if self._adds_up(statistic, row, *span)]
        covers = (Cover(high - end + start - low, high == size) for low, high in spans)
        return max(covers, key=lambda cover: cover.count, default=None)

    def _adds_up(self, statistic: Statistic, row: int, low: int, high: int) -> bool:
        value = self._amounts.values[row]
        start, end = bisect_left(self.rows, row), bisect_right(self.rows, row)
        count, total, steps = (
            sums[high] - sums[end] + sums[start] - sums[low]
            for sums in (range(len(self._sums)), self._sums, self._steps)
        )
        times = count if statistic == "mean" else 1
        error = abs(total - value * times)
        is_rounding = 2 * error <= steps + self._amounts.steps[row] * times
        return bool(count) and is_rounding and (statistic == "mean" or 100 * error <= abs(value))

    def _has(self, statistic: Statistic, row: int, low: int, high: int) -> bool:
        if (key := (statistic, low, high)) not in self._figures:
            self._figures[key] = _figures(statistic, self.values[low:high], self._amounts.places)
        value, step = self._amounts.values[row], self._amounts.steps[row]
        return any(2 * abs(figure - value) <= step for figure in self._figures[key])

    def unlabelled_totals(self) -> list[int]:
        """A row that is the sum of all others, or rows that are the sums of all the sections."""
        pairs = [pair for pair in zip(self.rows, self.values, strict=True) if pair[1]]
        if len(pairs) < 3:
            return []
        is_signed = len({value > 0 for _, value in pairs}) > 1
        ends = [pairs[-1], pairs[0]]
        for row, _ in ends if is_signed else [max(ends + pairs, key=lambda pair: abs(pair[1]))]:
            if self.cover(row, "sum", of_all=True):
                return [row]
        if is_signed:
            return []
        for order in pairs, pairs[::-1]:
            if subtotals := _subtotals(order):
                return subtotals
            # Each number is then in the column three times.
            for (row, value), rest in (order[-1], order[:-1]), (order[0], order[1:]):
                if 3 * value == self._sums[-1] and (subtotals := _subtotals(rest)):
                    return [*subtotals, row]
        return []

    def is_telling(self, totals: Collection[int], *, in_table: bool) -> bool:
        """Whether these would hardly be the sums of the others by chance."""
        values = self._amounts.values
        parts = [values[row] for row in self.rows if row not in totals and values[row]]
        if in_table and len(totals) == 1 and len(parts) >= _TELLING_COUNT:
            return True
        sums = {values[row] for row in totals}
        is_exact = len(totals) > 1 or sums == {sum(parts)}
        steps = (abs(each) // gcd(*parts) for each in sums.difference(parts))
        is_one_sum = len(totals) == 1 and len({part > 0 for part in parts}) == 1
        weight = 3 ** min(len(parts) - 2, _TELLING_COUNT) if is_one_sum and parts[1:] else 1
        return is_exact and prod(steps) * weight >= _TELLING_STEPS


def _figures(statistic: Statistic, values: Sequence[int], places: int) -> Sequence[float]:
    """What a spreadsheet might give for it, in the same units."""
    match statistic:
        case _ if not values:
            return []
        case "count":
            return [len(values) * 10**places]
        case "minimum":
            return [min(values)]
        case "maximum":
            return [max(values)]
        case "range":
            return [max(values) - min(values)]
        case "median":
            return [median(values)]
        case "mode":
            return multimode(values)[:1]
    spreads = [pvariance(values), variance(values)] if values[1:] else []
    return [sqrt(each) if statistic == "deviation" else each / 10**places for each in spreads]


def _subtotals(pairs: Sequence[tuple[int, int]]) -> list[int]:
    """The rows that end sections with their sums, if such sections make up the whole column."""
    starts: dict[int, tuple[int, int | None]] = {0: (-1, None)}
    """By the sum of all before a section: the row that ended the last, and that one's start."""
    running = 0
    for row, value in pairs:
        if running - value in starts:
            starts[running + value] = row, running - value
        running += value
    rows, start = [], running if running in starts else 0
    while (earlier := starts[start][1]) is not None:
        rows.append(starts[start][0])
        start = earlier
    return rows if len(rows) > 1 and len(pairs) > 2 * len(rows) else []
