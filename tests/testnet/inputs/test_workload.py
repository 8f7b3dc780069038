import os
from pathlib import Path

import pytest

from tallyring.plugin import InputError, Plugin, Schema, Slot
from tallyring_plugins.average import Average
from tallyring_plugins.election import Election
from tallyring_plugins.sum import Sum
from tallyring_testnet.inputs import MAX_ROWS
from tallyring_testnet.runner.workload import load_workload, plain_tally, random_workload

EXAMPLES = Path(__file__).parents[3] / "examples"


def tally(plugin_class, path, column=None):
    workload = load_workload(plugin_class, {}, path, column)
    return len(workload.answers), plain_tally(workload, range(len(workload.answers)))


@pytest.mark.parametrize(
    ("name", "column", "peers", "total"),
    [
        ("population_engineers_hurricanes.csv", "population", 52, "326538820"),
        ("population_engineers_hurricanes.csv", "hurricanes", 52, "420"),
        ("global-temp.csv", "temp", 144, "9.75"),
    ],
)
def test_known_sums(shared_data, name, column, peers, total):
    assert tally(Sum, shared_data / name, column) == (peers, {"sum": total})


def test_the_penguins_mean_mass(shared_data):
    result = {"average": "4201.754386", "sum": "1437000", "count": 342}
    assert tally(Average, shared_data / "penguins.csv", "body_mass_g") == (344, result)


@pytest.mark.parametrize(
    ("name", "peers", "scores", "blank"),
    [
        ("00012-00000001.soc", 30, "7,4,2,0,0,4,0,0,4,6,3", 0),
        ("00002-00000001.soi", 475, "144,101,227,3", 0),
        ("00026-00000002.cat", 409, "30,86,18,148,175,52,81,35,112,156,45,40,139,97,55,61", 2),
    ],
)
def test_known_elections(shared_data, name, peers, scores, blank):
    count, result = tally(Election, shared_data / name)
    assert ",".join(map(str, result["scores"].values())) == scores
    assert (count, result["blank"]) == (peers, blank)


def test_the_examples():
    scores = {"Noodles": 9, "Pizza": 6, "Salad": 3, "Tacos": 5}
    lunch = {"scores": scores, "winners": ["Noodles"], "blank": 1, "ties": []}
    assert tally(Election, EXAMPLES / "lunch.csv", "vote") == (24, lunch)
    assert tally(Sum, EXAMPLES / "meters.csv", "net_kwh") == (12, {"sum": "69.15"})


def test_missing_options_come_from_the_file_and_are_announced(load):
    workload = load(Sum, "x\n-1.25\nNA\n7\n", "x", max="10")
    assert workload.plugin.options() == {"min": "-1.25", "max": "10", "decimals": "2"}
    assert workload.answers == ("-1.25", None, "7")
    said = " ".join(workload.notices)
    assert "--min -1.25" in said
    assert "--max" not in said
    assert "1 of 3 peers, the first on line 3" in said
    assert plain_tally(workload, [1, 2]) == {"sum": "7.00"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max": "1"}, "out of range"),
        ({"min": "9"}, "out of range"),
        ({"decimals": "0"}, "too many"),
    ],
)
def test_an_answer_against_a_given_option_names_file_and_line(load, options, cause):
    with pytest.raises(InputError, match=rf"input\.csv: line 2: '2\.5': {cause}"):
        load(Sum, "x\n2.5\n3\n", "x", **options)


@pytest.mark.parametrize(
    ("plugin_class", "options", "announced"),
    [
        (Sum, {}, "--max 100"),
        (Sum, {"min": "500.5"}, "--max 600"),
        (Average, {"max": "-3"}, "--min -103"),
        (Election, {}, "--candidates Amber,Blue,Green"),
        (Election, {"method": "approval"}, "--candidates Amber,Blue,Green"),
    ],
)
def test_random_answers_need_no_options_and_follow_the_seed(plugin_class, options, announced):
    workload = random_workload(plugin_class, options, 20, seed=1)
    assert len(workload.answers) == 20
    assert announced in " ".join(workload.notices)
    assert workload == random_workload(plugin_class, options, 20, seed=1)
    assert workload.answers != random_workload(plugin_class, options, 20, seed=2).answers


class Length(Plugin):
    name = "length"
    version = "1"

    def schema(self):
        return Schema((Slot(0, 3),))

    def encode(self, answer):
        return [len(answer)]

    def decode(self, totals, contributors):
        return {"letters": totals[0]}


def test_a_plugin_with_no_hooks_reads_files_and_is_held_to_its_schema(load):
    assert plain_tally(load(Length, "word\n1,5\nab\n", "word"), [0, 1]) == {"letters": 5}
    with pytest.raises(InputError, match=r"line 2: .* outside its schema"):
        load(Length, "word\nlong\n", "word")
    with pytest.raises(InputError, match="defines no random_answer"):
        random_workload(Length, {}, 3, seed=0)


@pytest.mark.parametrize("peers", [0, 250_001])
def test_the_number_of_random_peers_is_bounded(peers):
    with pytest.raises(InputError, match="from 1 to 250,000"):
        random_workload(Sum, {}, peers, seed=0)


def test_only_a_regular_file_is_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in [("pipe", "a device or a pipe"), (".", "a directory"), ("no", "No such")]:
        with pytest.raises(InputError, match=cause):
            load_workload(Sum, {}, tmp_path / name, None)


PAST_LIMITS = {
    "500,000 lines": b"\n" * 500_001,
    "16,384 characters": b"1\n" + b"2" * 20_000,
    "line 2: '1e999999': .* 30 digits": b"1\n1e999999\n",
    "a spreadsheet": b"PK\x03\x04\x14\0",
    "Excel workbook": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "not text": bytes(range(256)),
    "it is empty": b"\xef\xbb\xbf\r\n",
    "no answers": b"amount\nNA\n",
}


@pytest.mark.parametrize("cause", PAST_LIMITS)
def test_a_file_past_a_limit_or_without_data_is_refused(load, cause):
    with pytest.raises(InputError, match=cause):
        load(Sum, PAST_LIMITS[cause])


def test_a_file_of_too_many_bytes_is_refused(load):
    with pytest.raises(InputError, match="50,000,000 bytes"):
        load(Sum, b"1" * 50_000_001)


@pytest.mark.parametrize("most", [5_000, pytest.param(250_000, marks=pytest.mark.soak)])
def test_a_file_at_the_limit_is_read_and_a_longer_one_refused(load, monkeypatch, most):
    if most != MAX_ROWS:
        for module in "table", "messages":
            monkeypatch.setattr(f"tallyring_testnet.inputs.{module}.MAX_ROWS", most)
    assert len(load(Sum, "1\n" * most).answers) == most
    for more in 1, 5_000:
        with pytest.raises(InputError, match=f"line {most + 1}: more than {most:,} rows"):
            load(Sum, "1\n" * (most + more))
