import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError
from decimal import Decimal
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tallyring.plugin import (
    InputError,
    Plugin,
    Schema,
    Slot,
    bars,
    format_list,
    format_ranking,
    parameter,
    parse_list,
    parse_ranking,
    tidy_name,
)
from tallyring_plugins.election import Election
from tallyring_plugins.sum import Sum


class Everything(Plugin):
    """Has a parameter of each type."""

    name = "everything"
    version = "1"

    size: int = parameter("a count")
    label: str = parameter("some text", default="")
    loud: bool = parameter("a switch", default=False)
    rate: Decimal = parameter("a share", default=Decimal("0.50"))
    side: Literal["left", "right"] = parameter("a choice", default="left")
    cut_points: tuple[Decimal, ...] = parameter("a list", default=())

    def schema(self):
        return Schema((Slot(0, 100 // self.size),))

    def encode(self, answer):
        return [len(answer)]

    def decode(self, totals, contributors):
        return {"letters": totals[0]}


def test_options_are_read_into_their_declared_types():
    plugin = Everything.from_options(
        {"size": "3", "loud": "Yes", "side": " RIGHT", "cut_points": "-5, 0,2.50"}
    )
    assert plugin == Everything(size=3, loud=True, side="right", cut_points=(-5, 0, Decimal("2.5")))
    assert (plugin.size, plugin.loud, plugin.rate) == (3, True, Decimal("0.5"))
    assert plugin.cut_points == (-5, 0, Decimal("2.5"))
    assert Everything.from_parameters_json(plugin.parameters_json()) == plugin


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs --size: a count"),
        ({"size": "1.5"}, "--size: not a whole number"),
        ({"size": "1", "side": "up"}, "--side: choose from left, right"),
        ({"size": "1", "cut_points": "1,,2"}, "--cut-points: not a number"),
        ({"size": "1", "colour": "red"}, "no option '--colour'"),
        ({"size": "1", "label": "x" * 40_000}, "more than 32,768 characters"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Everything.from_options(options)


def test_equal_plugins_have_one_spelling():
    plugin = Sum.from_options({"max": "1.00e2", "min": "-0.0"})
    assert plugin.parameters_json() == '{"decimals":"0","max":"100","min":"0"}'


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        "[" * 30_000,
        "9" * 30_000,
        " " * 1_000_000,
        '{"decimals":0,"max":"1","min":"0"}',
        '{"max":"1"}',
        '{"decimals":"0","max":"1.0","min":"0"}',
        '{"decimals":"0","max":"2","max":"1","min":"0"}',
        '{"decimals":"0","max":"1e999999999","min":"0"}',
        '{"decimals":"999999999999","max":"1","min":"0"}',
        '{"decimals":"0","max":"NaN","min":"0"}',
    ],
    ids=lambda text: text[:50],
)
def test_parameters_from_the_network_are_refused_unless_canonical(text):
    with pytest.raises(InputError):
        Sum.from_parameters_json(text)


def test_a_lone_surrogate_is_not_a_name():
    text = '{"candidates":"a\\ud800","method":"plurality","overvotes":"refuse"}'
    with pytest.raises(InputError, match="not valid Unicode"):
        Election.from_parameters_json(text)


def test_a_plugin_that_crashes_on_network_parameters_gives_an_input_error():
    text = Everything(size=1).parameters_json().replace('"size":"1"', '"size":"0"')
    with pytest.raises(InputError, match="ZeroDivisionError"):
        Everything.from_parameters_json(text)


def test_a_plugin_is_a_frozen_value_that_crosses_processes():
    plugin = Election(candidates=("A", "B"))
    assert pickle.loads(pickle.dumps(plugin)) == plugin
    with pytest.raises(FrozenInstanceError):
        plugin.method = "approval"


def test_mistakes_in_a_declaration_show_at_import():
    with pytest.raises(TypeError, match="cannot be of type"):

        class Inexact(Everything):
            weight: float = parameter("a float")

    with pytest.raises(TypeError, match="version belongs to Plugin"):

        class Clashing(Everything):
            version: str = parameter("a clash")


def test_the_default_rendering_has_a_line_for_each_key():
    result = {"counts": {"a": 1, "b": 2}, "top": ["a", "b"], "mean": None}
    assert Everything(size=1).render(result) == ["counts: a 1, b 2", "top: a, b", "mean: none"]


def test_bars_line_up_and_show_every_count_above_zero():
    assert bars({"寿司": 100, "Pie": 1, "Tea": 0}, width=4) == [
        "寿司  100  ████",
        "Pie     1  █",
        "Tea     0",
    ]


names = st.text('ab ,;>"é', min_size=1, max_size=6).map(tidy_name).filter(bool)
places = st.lists(names, min_size=1, max_size=3).map(tuple)


@given(st.lists(places, min_size=1, max_size=3).map(tuple))
def test_any_names_survive_lists_and_rankings(ranking):
    assert parse_ranking(format_ranking(ranking)) == ranking
    assert parse_list(format_list(ranking[0])) == ranking[0]


def test_importing_the_api_loads_no_heavy_library():
    code = "import sys, tallyring.plugin.discovery; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"gmpy2", "trio", "google.protobuf", "libp2p"} & set(loaded)
