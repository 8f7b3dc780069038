"""The ``histogram`` plugin."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import count, pairwise
from math import ceil
from random import Random

from tallyring.plugin import (
    ChoiceField,
    FieldPlugin,
    Fields,
    FixedPoint,
    InputError,
    NumberField,
    Result,
    Sample,
    Schema,
    SchemaBuilder,
    Suggestion,
    Values,
    bars,
    decimal_places,
    format_list,
    one_hot,
    parameter,
    parse_decimal,
)
from tallyring_plugins.candidates import category_names

MAX_BINS = 1000
SUGGESTED_BINS = 10
RANDOM_EDGES = "0,25,50,75,100"

_ANY_PLACES = FixedPoint(30)


class Histogram(FieldPlugin):
    """Count the answers in each range of numbers, or in each category."""

    name = "histogram"
    version = "1"
    reveals = "the count in each bin"

    edges: tuple[Decimal, ...] = parameter(
        "the bins' edges, rising; a bin holds its lower edge, and the last its upper edge too",
        default=(),
    )
    categories: tuple[str, ...] = parameter("the bins' names, in place of --edges", default=())

    @cached_property
    def _labels(self) -> tuple[str, ...]:
        if self.categories:
            return self.categories
        *others, last = (f"[{low:f}, {high:f}" for low, high in pairwise(self.edges))
        return (*(f"{label})" for label in others), f"{last}]")

    def check(self) -> None:
        if bool(self.edges) == bool(self.categories):
            raise InputError("histogram needs either --edges 0,10,20 or --categories A,B,C")
        if len(self.edges) == 1 or any(low >= high for low, high in pairwise(self.edges)):
            raise InputError("--edges takes two or more numbers, each above the one before")
        if len(self._labels) > MAX_BINS:
            raise InputError(f"a histogram has up to {MAX_BINS:,} bins")

    def answer_fields(self) -> Fields:
        if self.categories:
            return [ChoiceField("category", self.categories, noun="category")]
        return [NumberField("number", self.edges[0], self.edges[-1], _ANY_PLACES.places)]

    def schema(self) -> Schema:
        build = SchemaBuilder()
        build.one_hot(len(self._labels))
        return build.schema()

    def encode_fields(self, values: Values) -> Sequence[int]:
        if self.categories:
            return one_hot(values["category"], len(self.categories))
        number = _ANY_PLACES.value(values["number"])
        return one_hot(bisect_right(self.edges[1:-1], number, key=Fraction), len(self._labels))

    def decode(self, totals: Sequence[int], contributors: int) -> Result:
        return {"counts": dict(zip(self._labels, totals, strict=True))}

    def render(self, result: Result) -> list[str]:
        return bars(result["counts"])

    def random_answer(self, random: Random) -> str:
        if self.categories:
            return random.choice(self.categories)
        scale = FixedPoint(max(map(decimal_places, self.edges)))
        return scale.format(random.randint(scale.units(self.edges[0]), scale.units(self.edges[-1])))

    @classmethod
    def expects_numbers(cls, given: Mapping[str, str]) -> bool | None:
        return "edges" in given if given else None

    @classmethod
    def suggest(cls, given: Mapping[str, str], sample: Sample) -> Iterator[Suggestion]:
        if given:
            return
        if not sample.answers:
            yield Suggestion("edges", RANDOM_EDGES, "the testnet's default")
        elif sample.choices:
            yield Suggestion("categories", format_list(sample.choices), "as the file declares")
        elif numbers := list(_numbers(sample.answers)):
            yield Suggestion("edges", _round_edges(numbers), "round numbers that span the answers")
        else:
            names = category_names(sample.answers)
            yield Suggestion("categories", names, "the names in the answers")


def _numbers(answers: Iterable[str]) -> Iterator[Decimal]:
    for answer in answers:
        with suppress(InputError):
            yield parse_decimal(answer)


def _round_edges(numbers: Sequence[Decimal]) -> str:
    """The finest step of 1, 2 or 5 times a power of ten that gives few enough bins."""
    scale = FixedPoint(max(map(decimal_places, numbers)))
    low, high = scale.units(min(numbers)), scale.units(max(numbers))
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    step = next(s for s in steps if ceil(Fraction(high, s)) - low // s <= SUGGESTED_BINS)
    first = low // step
    last = max(ceil(Fraction(high, step)), first + 1)
    units = set(map(scale.units, numbers))
    # The last bin holds both of its edges, which on a scale of ratings are two different answers.
    if all(each % step == 0 for each in units) and (high - step in units or scale.value(step) == 1):
        last = high // step + 1
    return format_list(scale.format(multiple * step) for multiple in range(first, last + 1))
