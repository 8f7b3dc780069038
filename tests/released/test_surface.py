"""The Python names of release 0d6513a still exist, and take the calls that they took."""

import abc
import enum
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, make_dataclass

import pytest

from tests.released import python_api
from tests.released.compare import assert_kept, breaks, released_surface
from tests.released.python_api import describe


@pytest.mark.parametrize("module", released_surface()["modules"])
def test_a_public_module_offers_what_it_did(module):
    assert_kept(released_surface()["modules"][module], python_api.describe_module(module))


def test_the_objects_that_calls_return_have_their_members(tmp_path):
    assert_kept(released_surface()["objects"], python_api.describe_objects(tmp_path))


def test_the_entry_points_keep_their_groups_and_names():
    assert_kept(released_surface()["entry points"], python_api.describe_entry_points())


def test_a_name_that_leaves_all_is_a_break(monkeypatch):
    import tallyring.plugin

    monkeypatch.setattr("tallyring.plugin.__all__", set(tallyring.plugin.__all__) - {"bars"})
    before = released_surface()["modules"]["tallyring.plugin"]
    assert breaks(before, python_api.describe_module("tallyring.plugin")) == ["bars is gone"]


def changes(before, after):
    return breaks(describe(before), describe(after))


def ask(plugin, title, closes_in=0, *, times=1): ...


@pytest.mark.parametrize(
    "later",
    [
        lambda plugin, title, closes_in=0.0, *, times=1: None,
        lambda plugin, title="", closes_in=0, *, times=1: None,
        lambda plugin, title, closes_in=0, cast=False, times=1, *, live=True: None,
    ],
)
def test_a_function_may_take_more(later):
    assert changes(ask, later) == []


@pytest.mark.parametrize(
    ("later", "line"),
    [
        (lambda plugin, title, closes_in=0: None, "times is gone"),
        (lambda plugin, text, closes_in=0, *, times=1: None, "title is gone"),
        (lambda title, plugin, closes_in=0, *, times=1: None, "position was 0, and is 1"),
        (lambda plugin, title, *, closes_in=0, times=1: None, "position is gone"),
        (lambda plugin, /, title, closes_in=0, *, times=1: None, "plugin is gone"),
        (lambda plugin, title, closes_in=0, *, times=1, cast: None, "now requires cast"),
        (lambda plugin, title, closes_in, *, times=1: None, "now requires closes_in"),
        (lambda plugin, title, closes_in=0, *, times=2: None, "default was '1', and is '2'"),
    ],
)
def test_a_function_must_take_the_calls_that_it_took(later, line):
    assert line in "\n".join(changes(ask, later))


def test_a_function_must_be_used_as_it_was():
    def plain(): ...

    async def awaited(): ...

    @contextmanager
    def block():
        yield

    @asynccontextmanager
    async def async_block():
        yield

    kinds = plain, awaited, block, async_block
    assert all(bool(changes(a, b)) == (a is not b) for a in kinds for b in kinds)


@dataclass
class Count:
    total: int

    @property
    def complete(self): ...

    @classmethod
    def parse(cls, text): ...


def test_a_class_may_be_renamed_gain_members_and_move_them_to_a_base():
    class Readable:
        @staticmethod
        def parse(text, strict=False): ...

    later = make_dataclass("Tally", ["total", ("complete", bool, True)], bases=(Readable,))
    assert changes(Count, later) == []


def test_a_class_must_keep_its_fields_properties_and_methods():
    assert changes(Count, make_dataclass("Count", [])) == [
        "members > total is gone",
        "members > complete is gone",
        "members > parse is gone",
        "constructor > parameters > total is gone",
    ]

    class Later(Count):
        def complete(self): ...

        def parse(self, text): ...

    property_line, method_line = changes(Count, Later)
    assert property_line.startswith("members > complete was 'attribute'")
    assert method_line == "members > parse > on the class is gone"


def test_a_base_class_may_ask_nothing_new_of_its_subclasses():
    class Before(abc.ABC):
        @abc.abstractmethod
        def encode(self): ...

    class After(Before):
        @abc.abstractmethod
        def explain(self): ...

    assert [line.strip() for line in changes(Before, After)] == ["now requires explain"]


def test_an_enum_must_keep_its_members_and_their_values():
    before = enum.Enum("Cause", {"ASKER": 1, "LEFT": 2})
    assert changes(before, enum.Enum("Cause", {"ASKER": 1, "LEFT": 2, "LOST": 3})) == []
    assert "values > LEFT is gone" in changes(before, enum.Enum("Cause", {"ASKER": 1}))
    swapped = enum.Enum("Cause", {"ASKER": 2, "LEFT": 1})
    assert "values > LEFT was 2, and is 1" in changes(before, swapped)


def test_an_exception_must_keep_its_bases():
    base = type("Base", (Exception,), {})
    before = describe(type("Error", (base, ValueError), {}), {"package.Base": base})
    after = describe(type("Error", (Exception,), {}), {"package.Base": base})
    assert breaks(before, after) == ["is a has lost ValueError", "is a has lost package.Base"]
