"""Questions of the built-in plugins, with random answers and a tally that uses no plugin."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from statistics import median_low, pvariance

NAMES = "Coast", "Hills", "Town"
_LISTED = ",".join(NAMES)
_FORM = f"""
[place]
kind = "choice"
choices = {list(NAMES)}

[guests]
kind = "number"
max = 9
"""


@dataclass(frozen=True)
class Kind:
    plugin: str
    options: dict[str, str]
    draw: Callable
    """An answer, from a `Random`."""
    tally: Callable
    """Part of the result, from a list of answers."""
    has_steps: bool = False


def is_part_of(part, whole):
    if not isinstance(part, dict):
        return part == whole
    return all(key in whole and is_part_of(value, whole[key]) for key, value in part.items())


def _name(random):
    return random.choice(NAMES)


def _names(random):
    return random.sample(NAMES, random.randint(1, len(NAMES)))


def _digit(random):
    return random.randrange(10)


def _total(numbers):
    return {"sum": str(sum(numbers)), "count": len(numbers)}


def _counts(names):
    return {name: names.count(name) for name in NAMES}


def _borda(rankings):
    return {name: sum(2 - r.index(name) for r in rankings if name in r) for name in NAMES}


def _pairwise(rankings):
    def prefer(a, b):
        return sum(a in r and b not in r[: r.index(a)] for r in rankings)

    return {a: {b: prefer(a, b) for b in NAMES if b != a} for a in NAMES}


def _groups(rows):
    numbers = {name: [row["number"] for row in rows if row["group"] == name] for name in NAMES}
    return {"groups": {name: _total(each) for name, each in numbers.items() if each}}


def _survey(rows):
    return {
        "place": {"scores": _counts([row["place"] for row in rows])},
        "guests": _total([row["guests"] for row in rows]),
    }


def _election(method, draw, tally):
    return Kind("election", {"candidates": _LISTED, "method": method}, draw, tally)


SUM = Kind(
    "sum",
    {"min": "-100", "max": "100", "decimals": "2"},
    lambda random: Decimal(random.randint(-10_000, 10_000)).scaleb(-2),
    lambda numbers: {"sum": str(sum(numbers))},
)
PLURALITY = _election("plurality", _name, lambda names: {"scores": _counts(names)})
MEDIAN = Kind(
    "quantile",
    {"max": "63"},
    lambda random: random.randrange(64),
    lambda numbers: {"quantile": str(median_low(numbers))},
    has_steps=True,
)
KINDS = (
    SUM,
    PLURALITY,
    MEDIAN,
    Kind("average", {"max": "9"}, _digit, _total),
    Kind(
        "variance",
        {"max": "9"},
        _digit,
        lambda numbers: {"variance_fraction": str(pvariance(map(Fraction, numbers)))},
    ),
    Kind(
        "vector",
        {"max": "9", "length": "3"},
        lambda random: [_digit(random) for _ in range(3)],
        lambda rows: {"sums": [str(sum(column)) for column in zip(*rows, strict=True)]},
    ),
    Kind("histogram", {"categories": _LISTED}, _name, lambda names: {"counts": _counts(names)}),
    _election("approval", _names, lambda sets: {"scores": _counts([n for s in sets for n in s])}),
    _election("borda", _names, lambda rankings: {"scores": _borda(rankings)}),
    _election("schulze", _names, lambda rankings: {"pairwise": _pairwise(rankings)}),
    Kind(
        "groups",
        {"groups": _LISTED, "max": "9", "min_group": "1"},
        lambda random: {"group": _name(random), "number": _digit(random)},
        _groups,
    ),
    Kind(
        "survey",
        {"form": _FORM},
        lambda random: {"place": _name(random), "guests": _digit(random)},
        _survey,
    ),
)
