"""Files read for Borda, variance, histogram and vector."""

from fractions import Fraction

import pytest

from tallyring.plugin import InputError
from tallyring_plugins.election import Election
from tallyring_plugins.histogram import Histogram
from tallyring_plugins.sum import Sum
from tallyring_plugins.variance import Variance
from tallyring_plugins.vector import Vector
from tallyring_testnet.runner.workload import load_workload, plain_tally
from tests.testnet.inputs import penguins

NAMES = "".join(f"# ALTERNATIVE NAME {number}: {name}\n" for number, name in enumerate("ABCD", 1))


def tally(workload):
    return plain_tally(workload, range(len(workload.answers)))


@pytest.mark.parametrize(
    ("name", "scores"),
    [
        ("00012-00000001.soc", [205, 119, 168, 70, 107, 220, 92, 164, 95, 231, 179]),
        ("00002-00000001.soi", [827, 746, 1062, 136]),
    ],
)
def test_known_borda_scores(shared_data, name, scores):
    workload = load_workload(Election, {"method": "borda"}, shared_data / name, None)
    assert list(tally(workload)["scores"].values()) == scores


def test_the_penguins_mass(shared_data):
    def result(plugin_class):
        return tally(load_workload(plugin_class, {}, shared_data / "penguins.csv", "body_mass_g"))

    assert Fraction(result(Variance)["variance_fraction"]) == penguins.variance(shared_data)
    assert list(result(Histogram)["counts"].values()) == penguins.histogram(shared_data)


def test_borda_reads_a_last_tie_as_unranked_and_stops_at_any_other(load):
    complete = load(Election, NAMES + "2: 3,1,{2,4}\n", name="a.toc", method="borda")
    assert tally(complete)["scores"] == {"A": 4, "B": 0, "C": 6, "D": 0}
    tied = NAMES + "1: 3,{1,2},4\n"
    with pytest.raises(InputError, match=r"line 5: .* a tie, .* --overvotes blank"):
        load(Election, tied, name="a.toi", method="borda")
    cut = load(Election, tied, name="a.toi", method="borda", overvotes="blank")
    assert tally(cut)["scores"] == {"A": 0, "B": 0, "C": 3, "D": 0}


@pytest.mark.parametrize(
    ("content", "options", "counts"),
    [
        ("id;x\na;1.234,5\nb;7\n", {"edges": "0,1000,2000"}, {"[0, 1000)": 1, "[1000, 2000]": 1}),
        ("id;x\na;-0,1\nb;0,1\n", {}, {"[-0.1, 0)": 1, "[0, 0.1]": 1}),
        ("x\n7\n7\n", {}, {"[7, 8]": 2}),
        ("x\ntea\nPie\nTea\nTea\nNA\n", {}, {"Pie": 1, "Tea": 3}),
        ("x\n01\n1\n1\n", {"categories": "1,01"}, {"1": 2, "01": 1}),
    ],
)
def test_a_histogram_reads_numbers_or_names(load, content, options, counts):
    assert tally(load(Histogram, content, "x", **options))["counts"] == counts


def test_a_histogram_loses_no_first_line_and_no_spoiled_number(load):
    assert tally(load(Histogram, "Tea\nPie\nTea\n", name="a.txt"))["counts"] == {"Pie": 1, "Tea": 2}
    assert sum(tally(load(Histogram, "1\n2\n3\n", name="a.txt"))["counts"].values()) == 3
    with pytest.raises(InputError, match="could be a header or an answer"):
        load(Histogram, "Jam\nPie\nTea\n", name="a.txt")
    with pytest.raises(InputError, match="line 3: '12kg': not a number"):
        load(Histogram, "x\n11\n12kg\n", "x")


@pytest.mark.parametrize(
    ("content", "column"),
    [("answer\n1,-2\n0.5,4\n", None), ('id,update\na,"[1, -2]"\nb,0.5 4\n', "update")],
)
def test_vectors_come_one_a_line_or_one_a_cell(load, content, column):
    assert tally(load(Vector, content, column))["sums"] == ["1.5", "2.0"]


def test_a_plugin_that_crashes_on_a_row_is_named_with_the_line(load):
    class Careless(Sum):
        def encode(self, answer):
            return [int(answer)]

    with pytest.raises(InputError, match=r"line 3: '2\.5': sum failed on it \(ValueError"):
        load(Careless, "x\n1\n2.5\n", "x", min="0")
