from fractions import Fraction
from statistics import pvariance

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tallyring.plugin import FixedPoint, InputError
from tallyring_plugins.histogram import Histogram
from tallyring_plugins.variance import Variance
from tallyring_plugins.vector import Vector
from tallyring_testnet.runner.workload import listed_workload, plain_tally
from tests.crypto.support import examples


def tally(plugin, answers):
    return plain_tally(listed_workload(plugin, answers), range(len(answers)))


@examples(40)
@given(st.lists(st.integers(1 - 10**28, 10**28 - 1), min_size=1, max_size=6))
def test_the_variance_is_exact_up_to_the_largest_numbers(units):
    text = FixedPoint(2).format
    plugin = Variance(min=text(1 - 10**28), max=text(10**28 - 1), decimals=2)
    result = tally(plugin, [text(each) for each in units])
    exact = pvariance([Fraction(each, 100) for each in units])
    assert Fraction(result["variance_fraction"]) == exact
    assert Fraction(result["variance"]) == round(exact, 10)


def test_a_variance_comes_with_the_mean_and_the_count():
    assert tally(Variance(max=9), ["1", "2", None, "4"]) == {
        "variance": "1.555556",
        "variance_fraction": "14/9",
        "average": "2.333333",
        "count": 3,
    }
    assert Variance(max=9).decode([0, 0], 0)["variance"] is None


def test_a_bin_holds_its_lower_edge_and_the_last_holds_both():
    counts = tally(Histogram(edges="-1,0.50,10"), ["-1", "0.4999", "0.5", "9", "1e1"])["counts"]
    assert counts == {"[-1, 0.5)": 2, "[0.5, 10]": 3}


def test_categories_match_however_they_are_typed():
    plugin = Histogram(categories='blank,"Soup, cold",65')
    counts = tally(plugin, ["soup,  COLD", "Blank", "Soup, cold"])["counts"]
    assert counts == {"blank": 1, "Soup, cold": 2, "65": 0}


def test_vectors_add_up_place_by_place():
    plugin = Vector(length=2, min=-5, max=5, decimals=1, max_norm=5)
    assert tally(plugin, ["3, -4", "[0.5, 1]", "1 1", "-1;0"]) == {
        "sums": ["3.5", "-2.0"],
        "averages": ["0.8750000", "-0.5000000"],
        "count": 4,
    }


@pytest.mark.parametrize(
    ("plugin", "answer", "cause"),
    [
        (Variance(max=9), "77", "out of range"),
        (Histogram(edges="0,5"), "5.01", "out of range"),
        (Histogram(edges="0,5"), "-0.01", "out of range"),
        (Histogram(categories="A,B"), "Zebra", "not a category"),
        (Vector(length=2, max=9), "1, 2, 3", "is 2 numbers"),
        (Vector(length=2, max=9), "1, 77", "out of range"),
        (Vector(length=3, max=9), "1,5 2,5", "not a number"),
        (Vector(length=4, max=9), "1,5; 2,5", "is 4 numbers"),
        (Vector(length=2, max=9, decimals=2, max_norm=5), "3, 4.01", "norm is over 5"),
    ],
)
def test_a_bad_answer_is_refused_without_being_quoted(plugin, answer, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        plugin.encode(answer)
    assert answer not in str(refusal.value)


@pytest.mark.parametrize(
    ("plugin_class", "options", "cause"),
    [
        (Variance, {"max": "1e26", "decimals": "2"}, "up to 28 digits"),
        (Histogram, {}, "either --edges"),
        (Histogram, {"edges": "0,1", "categories": "A"}, "either --edges"),
        (Histogram, {"edges": "1"}, "two or more"),
        (Histogram, {"edges": "0,1,1.0"}, "above the one before"),
        (Histogram, {"edges": ",".join(map(str, range(1002)))}, "up to 1,000 bins"),
        (Histogram, {"categories": "A,a"}, "are one name"),
        (Histogram, {"categories": "A,,B"}, "category 2 is empty"),
        (Vector, {"length": "0", "max": "1"}, "at least 1"),
        (Vector, {"length": "1e20", "max": "1"}, "limit of 2048"),
        (Vector, {"length": "513", "max": "255"}, "bits to prove"),
        (Vector, {"length": "2", "max": "1", "max_norm": "-1"}, "negative"),
        (Vector, {"length": "2", "min": "3", "max": "4", "max_norm": "4"}, "over --max-norm"),
    ],
)
def test_senseless_options_are_refused(plugin_class, options, cause):
    with pytest.raises(InputError, match=cause):
        plugin_class.from_options(options)
