"""Wrote surface.json, with release 0d6513a installed. From the root of this repository:

    RELEASED/.venv/bin/python -m tests.released.data.surface > tests/released/data/surface.json

Never write that file with later code: the tests would then compare the code with itself.

The files in examples/ are that release's too, word for word: the programs of python-api.md,
plugin-tutorial.md, transport.md and coin-toss.md, and what `tallyring plugin new mood` wrote.
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.released import commands, python_api, swarm_commands


def in_a_new_folder(describe):
    with TemporaryDirectory() as folder:
        return describe(Path(folder))


def laid_out(value, indent=""):
    """JSON with each small object on one line."""
    if len(line := json.dumps(value)) <= 160 or not isinstance(value, dict):
        return line
    inner = indent + " "
    entries = (f"{inner}{json.dumps(key)}: {laid_out(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"


def main():
    surface = {
        "modules": {path: python_api.describe_module(path) for path in python_api.MODULES},
        "objects": in_a_new_folder(python_api.describe_objects),
        "entry points": python_api.describe_entry_points(),
        "options": commands.describe_options(),
        "runs": {name: in_a_new_folder(run) for name, run in commands.WITHOUT_A_SWARM.items()},
        "swarm": in_a_new_folder(swarm_commands.a_running_swarm),
    }
    print(laid_out(surface))


if __name__ == "__main__":
    main()
