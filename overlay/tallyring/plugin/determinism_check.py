"""Decoding in a fresh interpreter, as another peer would.

The order of a set of strings is fixed within a process and differs between processes, so a result
that depends on it looks deterministic to any test that stays in one.
"""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout

from tallyring.plugin.base import Plugin
from tallyring.plugin.step_replay import DryRun

HASH_SEEDS = (1, 2, 3)

_PATIENCE_SECONDS = 60


class CannotRunElsewhere(Exception):
    """Another process cannot run the plugin, as when a function or a script defines its class."""


def decode_elsewhere(plugin: Plugin, tallies: Sequence[DryRun], hash_seed: int) -> list[str]:
    """Each tally's result as JSON."""
    environment = {"PYTHONHASHSEED": str(hash_seed), "PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        replica = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((type(plugin), plugin.parameters_json(), tallies)),
            env=os.environ | environment,
            capture_output=True,
            check=True,
            timeout=_PATIENCE_SECONDS,
        )
    except (AttributeError, pickle.PicklingError, subprocess.SubprocessError) as error:
        raise CannotRunElsewhere from error
    return replica.stdout.decode().splitlines()


def _serve() -> None:
    with redirect_stdout(sys.stderr):
        plugin_class, parameters, tallies = pickle.load(sys.stdin.buffer)
        plugin = plugin_class.from_parameters_json(parameters)
        results = [json.dumps(tally.result(plugin)) for tally in tallies]
    print(*results, sep="\n")


if __name__ == "__main__":
    _serve()
