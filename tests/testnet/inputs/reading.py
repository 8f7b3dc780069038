"""Reading a file as ``testnet run`` does, and counting it in the clear."""

import re
import shlex
from functools import cache

import pytest

from tallyring.cli.parsing import Parser
from tallyring.cli.plugin_options import add_plugin_options
from tallyring.plugin import InputError
from tallyring.plugin.discovery import find_plugin
from tallyring_testnet.input_options import add_input_options, given_workload
from tallyring_testnet.runner.workload import plain_tally

_plugin = cache(find_plugin)


def read(path, command):
    name, *arguments = shlex.split(command)
    parser = Parser("run")
    add_input_options(parser)
    add_plugin_options(parser, _plugin(name))
    return given_workload(parser.parse_args([*arguments, "--input", str(path)]), _plugin(name))


def result(path, command):
    workload = read(path, command)
    return plain_tally(workload, range(len(workload.answers)))


def gist(path, command):
    """A sum, or the scores as in ``Ann 2 / Bo 1 / blank 1``."""
    found = result(path, command)
    if "sums" in found:
        return " / ".join(found["sums"])
    if counts := found.get("scores") or found.get("counts"):
        counts = counts | ({"blank": found["blank"]} if found.get("blank") else {})
        return " / ".join(f"{name} {count}" for name, count in counts.items())
    return found["sum"]


def after_advice(path, command, line, advice):
    """The gist, once a refusal has named this line and this option, and the option is given."""
    with pytest.raises(InputError, match=f"line {line}: ") as refusal:
        read(path, command)
    named = advice.split()[0] if advice.startswith("--candidates") else advice
    assert re.search(rf"{re.escape(named)}(?![\d-]|,\d)", str(refusal.value))
    assert ("--overvotes" in str(refusal.value)) == ("--overvotes" in advice)
    return gist(path, f"{command} {advice}")
