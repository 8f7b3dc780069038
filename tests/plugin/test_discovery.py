import os

import pytest

from tallyring.plugin import InputError
from tallyring.plugin.discovery import find_plugin, plugin_names, provided
from tallyring_plugins.sum import Sum


def test_the_built_in_plugins_are_found():
    assert {"average", "election", "sum"} <= set(plugin_names())
    assert find_plugin("sum") is Sum


def test_an_unknown_name_lists_what_is_installed():
    with pytest.raises(InputError, match=r"no plugin named 'summ'; installed: .*election"):
        find_plugin("summ")


def test_two_plugins_with_one_name_are_both_named(install):
    install("sum", "")
    with pytest.raises(InputError, match=r"extra 2\.0 and tallyring .* each provide"):
        find_plugin("sum")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import not_installed", r"from extra 2\.0 failed to import \(ModuleNotFoundError"),
        ("raise SystemExit(1)", "failed to import"),
        ("Extra = 3", "not a subclass"),
        ("from tallyring.plugin import NumberPlugin as Extra", "must define decode"),
        ("from tallyring_plugins.sum import Sum as Extra", 'must set name = "extra"'),
    ],
)
def test_a_broken_plugin_is_reported_and_harms_no_other(install, source, cause):
    install("extra", source)
    with pytest.raises(InputError, match=cause):
        find_plugin("extra")
    assert find_plugin("sum") is Sum


def test_a_provided_plugin_comes_first_while_it_is_provided():
    class Mine(Sum):
        pass

    with provided(Mine):
        assert find_plugin("sum") is Mine
    assert find_plugin("sum") is Sum


def test_a_change_to_a_folder_on_the_path_is_noticed(install, tmp_path):
    install("sum", "")
    aside = tmp_path / "aside"
    metadata = tmp_path / "extra-2.0.dist-info"
    metadata.rename(aside)
    os.utime(tmp_path, (1, 1))
    assert find_plugin("sum") is Sum
    aside.rename(metadata)
    with pytest.raises(InputError, match="each provide"):
        find_plugin("sum")
