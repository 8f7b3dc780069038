"""Describes the command line: the options that it takes, and what it prints when it is run."""

import argparse
import io
import json
import re
import runpy
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from importlib.metadata import distribution
from unittest.mock import patch

from tests.released.python_api import LOOPBACK, spelled

PLUGINS = "sum", "average", "variance", "vector", "histogram", "election", "quantile", "lottery"
TAKE_A_PLUGIN = "ask", "plugin check", "testnet run"
BENCHMARKS = (
    "tallyring_testnet.bench",
    "tallyring_testnet.bench.churn",
    "tallyring_testnet.bench.keygen",
)
QUICK = "--transport", "sim", "--dealer", "--key-bits", 512


@cache
def _main():
    return (
        distribution("tallyring").entry_points.select(group="console_scripts")["tallyring"].load()
    )


def tallyring(*arguments, stdin=""):
    """The installed command, in this process. Returns its exit status and its two outputs."""
    out, err = io.StringIO(), io.StringIO()
    with (
        patch("sys.argv", ["tallyring", *map(str, arguments)]),
        patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin.encode()))),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            status = _main()()
        except SystemExit as stop:
            status = stop.code
    return status or 0, out.getvalue(), err.getvalue()


def describe_options():
    """For each command, the options of the parser that answers its `--help`."""
    described = {}

    def visit(words):
        if (parser := _parser_behind_help(tallyring, *words, "--help")) is None:
            return
        described[" ".join(["tallyring", *words])] = describe_parser(parser)
        following = PLUGINS if " ".join(words) in TAKE_A_PLUGIN else _commands(parser)
        for word in following:
            visit([*words, word])

    visit([])
    for module in BENCHMARKS:
        described[f"python -m {module}"] = describe_parser(_parser_behind_help(_help_of, module))
    return described


def _commands(parser):
    groups = (each for each in parser._actions if each.nargs == argparse.PARSER)
    return [name for group in groups for name in group.choices]


def _parser_behind_help(run, *arguments):
    with patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help:
        run(*arguments)
    return print_help.call_args.args[0] if print_help.called else None


def _help_of(module):
    with patch("sys.argv", [module, "--help"]), warnings.catch_warnings():
        # Another test may have imported the module, which runpy warns of.
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            runpy.run_module(module, run_name="__main__")
        except SystemExit as stop:
            if stop.code:
                raise


def describe_parser(parser):
    options, required, position = {}, [], 0
    for action in parser._actions:
        position += not action.option_strings
        names = action.option_strings or [f"argument {position}"]
        facts = {"takes": _counts(action)}
        # A plugin's options are read as text, and show their choices as `a|b|c`.
        if action.choices or "|" in str(action.metavar):
            facts["choices"] = sorted(action.choices or action.metavar.split("|"))
        if isinstance(action, argparse._AppendAction):
            facts["repeats"] = True
        if action.default not in (None, argparse.SUPPRESS, []) and action.nargs != 0:
            is_list = isinstance(action.default, list)
            facts["default"] = action.default if is_list else spelled(action.default)
        if action.required and action.nargs != "*":
            required.append(names[0])
        options |= dict.fromkeys(names, facts)
    return {"options": options, "required": required}


def _counts(action):
    """How many values may follow."""
    counts = {None: [1], "?": [0, 1], "+": [1, "more"], "*": [0, 1, "more"]}
    return counts.get(action.nargs, [action.nargs])


def json_keys(value, path=""):
    """Each key's path, with the types found there. Null is no type, so it may become any."""
    keys = {}
    if isinstance(value, dict):
        for key, item in value.items():
            # A peer's key differs in every run.
            below = f"{path}.{'PEER' if re.fullmatch('[0-9a-f]{64}', key) else key}".lstrip(".")
            # A time is a whole number only by chance.
            is_time = type(item) is int and key.endswith(("_at", "_seconds"))
            _merge(keys, {below: _TYPES[float if is_time else type(item)]} | json_keys(item, below))
    elif isinstance(value, list):
        for item in value:
            _merge(keys, json_keys(item, f"{path}[]"))
    return keys


_TYPES = {
    type(None): [],
    bool: ["boolean"],
    int: ["integer", "number"],
    float: ["number"],
    str: ["string"],
    list: ["array"],
    dict: ["object"],
}


def _merge(keys, more):
    for path, types in more.items():
        keys[path] = sorted({*keys.get(path, ()), *types})


def _exactly(value):
    """As text, so that a list must keep its order and its length. An object may gain keys."""
    if isinstance(value, dict):
        return {key: _exactly(item) for key, item in value.items()}
    return json.dumps(value)


class Transcript(dict):
    """What commands did, each under a label."""

    def run(self, label, *arguments, stdin=""):
        """Notes the exit status, and returns standard output."""
        status, out, err = tallyring(*arguments, stdin=stdin)
        print(f"{label}: {status}\n{err}", file=sys.stderr)
        self[label] = {"status": status}
        return out

    def run_json(self, label, *arguments, values="", stdin=""):
        return self.note_json(label, self.run(label, *arguments, "--json", stdin=stdin), values)

    def note_json(self, label, text, values=""):
        """Notes every key, and the values of those named, which are the same in each run."""
        printed = json.loads(text)
        entry = self.setdefault(label, {})
        entry["keys"] = json_keys(printed)
        if values:
            entry["values"] = {
                key: _exactly(printed[key]) for key in values.split() if key in printed
            }
        return printed


def _listed(folder, answers):
    path = folder / "answers.csv"
    path.write_text("".join(f'"{line}"\n' for line in ("answer", *answers)))
    return "--input", path, "--column", "answer"


def plugin_results(folder):
    said = Transcript()
    numbers, rankings = ("1.5", "-2", "7"), ("A > B > C", "B > A", "C > B")
    ranged, election = "--min -10 --max 10 --decimals 1", "election --candidates A,B,C --method"
    for command, answers in {
        f"average {ranged}": numbers,
        f"variance {ranged}": numbers,
        f"quantile {ranged} --q 0.5 --radix 16": numbers,
        f"vector {ranged} --length 2": ("1 2", "0.5 -1", "3 3"),
        "histogram --edges -10,0,10": numbers,
        f"{election} plurality": ("A", "B", "blank"),
        f"{election} approval": ("A; B", "B", "C"),
        f"{election} borda": rankings,
        f"{election} runoff": rankings,
    }.items():
        arguments = *command.split(), *_listed(folder, answers), *QUICK
        said.run_json(command, "testnet", "run", *arguments, values="plugin result")
    for command in "lottery --prizes 1", f"{election} plurality --tie-break coin":
        said.run_json(command, "testnet", "run", *command.split(), *_listed(folder, "ABC"), *QUICK)
    return said


def testnet_and_receipts(folder):
    said, receipt, page = Transcript(), folder / "receipt.json", folder / "page.html"
    run = "testnet", "run", "sum", "--max", 9, *QUICK
    cheat = "--byzantine", 0.4, "--behaviour", "invalid-ballot"
    files = "--receipt", receipt, "--report", page
    counts = "plugin transport peers contributors complete clusters agreeing_peers result"
    said.run_json("testnet run", *run, *_listed(folder, "44444"), *cheat, *files, values=counts)
    said["testnet run"]["wrote a page"] = "<html" in page.read_text("utf-8")
    said.run_json("testnet run, too few answers", *run, "--peers", 2)
    said.run_json("testnet run, out of range", *run, *_listed(folder, ["1", "2", "10"]))
    said.run_json("testnet run, no such plugin", "testnet", "run", "none", "--peers", 3)

    outcome = "plugin result totals contributors complete"
    written = said.note_json("a receipt", receipt.read_text("utf-8"), f"format {outcome}")
    said.run_json(
        "verify", "verify", receipt, "--swarm", written["swarm"], values=f"valid {outcome}"
    )
    said.run("verify, for people", "verify", receipt)
    said.run_json("verify, another swarm", "verify", receipt, "--swarm", "0" * 64)
    receipt.write_text(json.dumps(written | {"contributors": 99}))
    said.run_json("verify, changed", "verify", receipt)
    said.run_json("verify, no file", "verify", folder / "none")

    behaviours = said.run_json("testnet behaviours", "testnet", "behaviours")
    said["testnet behaviours"]["names"] = behaviours.get("behaviours")
    return said


def a_life(folder):
    said = Transcript()
    said.run_json("testnet life", "testnet", "life", "--seed", 4, "--count", 1, "--jobs", 1)
    return said


def plans_and_plugins(folder):
    said, plan = Transcript(), ("plan", "--peers", 100, "--hostile")
    asked = "peers hostile_peers rule risk"
    said.run_json("plan", *plan, 0.1, values=f"{asked} cluster_size_needed")
    said.run_json("plan --rejoins", *plan, 0.1, "--rejoins", 5, "--rule", "paper", values=asked)
    said.run_json("plan, a hostile majority", *plan, 0.5)
    said.run_json("plugin list", "plugin", "list")
    said.run_json("plugin new", "plugin", "new", folder / "mood", values="plugin")
    said["plugin new"]["files"] = sorted(path.name for path in (folder / "mood").iterdir())
    said.run_json("plugin new, again", "plugin", "new", folder / "mood")
    check = "plugin", "check", "sum", "--max", 9
    said.run_json("plugin check", *check, "--try", 3, "--swarm-size", 10, values="plugin options")
    said.run_json("plugin check, a fault", *check, "--try", 10)
    said.run("--version", "--version")
    said.run("--help", "--help")
    said.run("no command")
    said.run_json("an unknown option", *plan, 0.1, "--unknown")
    return said


def a_stopped_peer(folder):
    said, home = Transcript(), ("--home", folder / "home")
    create = "swarm", "create", "--listen", LOOPBACK, "--founders", 2, *home
    said.run_json("status, no peer", "status", *home)
    said.run("start, no peer", "start", *home)
    said.run_json("swarm create, a test-sized key", *create, "--key-bits", 512)
    said.run_json("swarm create", *create)
    said.run_json("swarm create, again", *create)
    said.run_json("swarm invite", "swarm", "invite", "--expires-in", "1h", "--may-ask", *home)
    with patch.dict("os.environ", TALLYRING_HOME=str(folder / "home")):
        said.run_json("swarm invite, by TALLYRING_HOME", "swarm", "invite")
    (folder / "home" / "authority.key").rename(folder / "key")
    said.run_json("swarm invite, no authority", "swarm", "invite", *home)
    said.run_json(
        "swarm invite --authority", "swarm", "invite", "--authority", folder / "key", *home
    )
    said.run_json("status, stopped", "status", *home)
    said.run_json("questions, stopped", "questions", *home)
    said.run("backup", "backup", folder / "peer.db", *home)
    said.run("backup, again", "backup", folder / "peer.db", *home)
    said.run("restore", "restore", folder / "peer.db", "--home", folder / "new")
    said.run("restore, over a peer", "restore", folder / "peer.db", *home)
    return said


WITHOUT_A_SWARM = {
    each.__name__: each
    for each in (plugin_results, testnet_and_receipts, a_life, plans_and_plugins, a_stopped_peer)
}
