"""``tallyring plugin``. Imports wait until a command runs, to keep ``--help`` quick."""

from __future__ import annotations

import argparse
import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.options import add_json, command, parse_with_plugin, plugin_command
from tallyring.cli.output import show, show_json
from tallyring.cli.parsing import Parser, whole_number
from tallyring.errors import InputError

if TYPE_CHECKING:
    from tallyring.plugin import Plugin
    from tallyring.plugin.discovery import Installed

_CHECK = "Try a plugin's schema, encode and decode on sample answers, with no network."
_NAME = re.compile(r"(?=.{1,40}\Z)[A-Za-z][A-Za-z0-9]*(?:[-_][A-Za-z0-9]+)*")
_TEMPLATES = {
    "pyproject.toml": "pyproject.toml.in",
    "README.md": "README.md.in",
    "{module}.py": "plugin.py.in",
    "test_{module}.py": "test.py.in",
}


def register(commands: argparse._SubParsersAction[Parser]) -> None:
    plugin = commands.add_parser("plugin", help="list, start and check plugins")
    actions = plugin.add_subparsers(title="commands", metavar="COMMAND", required=True)

    about = "show the installed plugins, and what each reveals"
    command(actions, "list", _list, about, home=False, json=True)

    about = "write a package with a working plugin and its test"
    new = command(actions, "new", _new, about, home=False, json=True)
    new.add_argument("folder", type=Path, metavar="DIR", help="its last part names the plugin")

    plugin_command(actions, "check", _check, "test a plugin")


def _list(options: argparse.Namespace) -> None:
    from tallyring.plugin.discovery import installed_plugins

    # Whatever a plugin prints must not spoil our output.
    with redirect_stdout(sys.stderr):
        installed = list(installed_plugins())
    if options.json:
        show_json({"plugins": [_facts(each) for each in installed]})
    else:
        show(line for each in installed for line in _describe(each))


def _facts(installed: Installed) -> dict[str, str | None]:
    plugin = installed.plugin
    return {
        "name": installed.name,
        "version": plugin.version if plugin else None,
        "origin": installed.origin,
        "summary": plugin.summary() if plugin else None,
        "reveals": plugin.reveals if plugin else None,
        "problem": installed.problem,
    }


def _describe(installed: Installed) -> Iterator[str]:
    if plugin := installed.plugin:
        yield f"{installed.name}, version {plugin.version}, from {installed.origin}"
        yield f"    {plugin.summary()}"
        yield f"    It reveals who took part, and {plugin.reveals}."
    else:
        yield f"{installed.name}, from {installed.origin}"
    if installed.problem:
        yield f"    UNUSABLE: {installed.problem}"


def _new(options: argparse.Namespace) -> None:
    from tallyring.plugin.discovery import plugin_names

    folder = options.folder
    name = os.path.basename(os.path.abspath(folder))
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name[:50]!r} cannot name a plugin; use up to 40 letters and digits, starting with"
            " a letter, with - or _ between words"
        )
    if name in plugin_names():
        raise InputError(f"a plugin named {name} is installed already; choose another name")
    files = {folder / file: text for file, text in _package(name).items()}
    _write_new(folder, files)
    if options.json:
        show_json({"plugin": name, "files": [str(path) for path in files]})
    else:
        show(f"Wrote {path}" for path in files)
        # The `pip` on the path may belong to another environment, where we would never look.
        install = sys.executable, "-m", "pip", "install", "--editable", os.path.abspath(folder)
        show(["", "Next:", f"  {shlex.join(install)}"])
        show([f"  tallyring plugin check {name}", f"  tallyring testnet run {name} --peers 8"])


def _package(name: str) -> dict[str, str]:
    """The text of each file. Prefixes keep any name clear of keywords and of other modules."""
    from importlib.resources import files
    from string import Template

    words = re.split("[-_]", name.lower())
    names = {
        "name": name,
        "distribution": "-".join(["tallyring", "plugin", *words]),
        "module": "_".join(["tallyring", "plugin", *words]),
        "cls": "".join(map(str.capitalize, [*words, "plugin"])),
    }
    templates = files("tallyring.cli") / "templates"
    return {
        file.format_map(names): Template((templates / source).read_text("utf-8")).substitute(names)
        for file, source in _TEMPLATES.items()
    }


def _write_new(folder: Path, files: dict[Path, str]) -> None:
    if existing := next(filter(os.path.lexists, files), None):
        raise InputError(f"{existing} exists, so nothing was written; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def _check(given: argparse.Namespace) -> None:
    from tallyring.cli.plugin_options import given_options
    from tallyring.plugin import PluginError, Sample, check_plugin

    options, plugin_class = _parse_check(given.arguments)
    with redirect_stdout(sys.stderr):
        try:
            plugin, _ = plugin_class.from_sample(given_options(options, plugin_class), Sample())
        except InputError:
            raise
        except Exception as error:
            raise PluginError(f"{plugin_class.name} failed on its options: {error!r}") from error
        passed = check_plugin(plugin, options.tried, contributors=options.swarm_size)
    if options.json:
        facts = {"plugin": plugin.name, "version": plugin.version, "options": plugin.options()}
        show_json({**facts, "reveals": plugin.reveals, "passed": passed})
    else:
        show([f"{plugin.name}, version {plugin.version}, with {plugin.parameters_json()}"])
        show(f"  ok  {line}" for line in passed)
        show([f"It reveals who took part, and {plugin.reveals}."])


def _parse_check(arguments: list[str]) -> tuple[argparse.Namespace, type[Plugin]]:
    parser = Parser(prog="tallyring plugin check", description=_CHECK, allow_abbrev=False)
    option = parser.add_argument
    option(
        "--try",
        dest="tried",
        action="append",
        default=[],
        metavar="ANSWER",
        help="a valid answer to try besides random ones; may be repeated",
    )
    option(
        "--swarm-size",
        type=whole_number(1, 10**12),
        default=1_000_000,
        metavar="N",
        help="how many answers the totals must hold (default: a million)",
    )
    add_json(parser)
    return parse_with_plugin(parser, arguments)
