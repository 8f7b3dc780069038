"""The options of ``testnet run`` that say where its answers come from."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.parsing import whole_number
from tallyring.errors import InputError

if TYPE_CHECKING:
    from tallyring.plugin import Plugin
    from tallyring_testnet.runner.workload import Workload

NEW_INPUT_OPTIONS = ("--sheet", "--decimal-mark", "--skip-lines", "--keep-lines", "--preview")
"""The first release had none of these, so a plugin may have a parameter of the same name."""

_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}


def add_input_options(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True).add_argument
    about = "CSV, TSV, .xlsx, .ods, one value a line, or PrefLib"
    source("--input", type=Path, metavar="FILE", help=about)
    source("--peers", type=whole_number(1, 10**9), metavar="N", help="N rows of random answers")

    add = parser.add_argument_group("reading the file").add_argument
    about = "a column or question that holds answers; repeat it for several, or write FIELD=NAME"
    add("--column", action="append", metavar="NAME", help=about)
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or number")
    about = "where the file does not show it"
    add("--decimal-mark", type=_decimal_mark, metavar="point|comma", help=about)
    about = "rows that are no answers, by their lines, such as 2,40-42"
    add("--skip-lines", type=_lines, action="extend", metavar="LINES", help=about)
    about = "rows that are answers, though they look like totals or notes"
    add("--keep-lines", type=_lines, action="extend", metavar="LINES", help=about)
    add("--preview", action="store_true", help="show how each row is read, and start no peer")
    # An option that a plugin takes over still needs its default.
    parser.set_defaults(sheet=None, decimal_mark=None, skip_lines=[], keep_lines=[], preview=False)


def given_workload(options: argparse.Namespace, plugin_class: type[Plugin]) -> Workload:
    from tallyring.cli.plugin_options import given_options
    from tallyring_testnet.inputs.types import Lines, ReadOptions
    from tallyring_testnet.runner.workload import load_workload, random_workload

    given = given_options(options, plugin_class)
    if options.input is None:
        for name in "column", "sheet", "decimal_mark", "skip_lines", "keep_lines", "preview":
            if getattr(options, name):
                raise InputError(f"--{name.replace('_', '-')} needs --input")
        return random_workload(plugin_class, given, options.peers, options.seed)
    skip, keep = Lines(tuple(options.skip_lines)), Lines(tuple(options.keep_lines))
    if any(
        each.start in other for one, other in ((skip, keep), (keep, skip)) for each in one.ranges
    ):
        raise InputError("a line is in both --skip-lines and --keep-lines; take it out of one")
    reading = ReadOptions(options.sheet, options.decimal_mark, skip, keep)
    return load_workload(plugin_class, given, options.input, options.column, reading)


def _decimal_mark(text: str) -> str:
    if (mark := _MARKS.get(text.strip().lower())) is None:
        raise argparse.ArgumentTypeError("must be point or comma")
    return mark


def _lines(text: str) -> list[range]:
    ranges = []
    for part in text.replace(" ", "").split(","):
        match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
            raise argparse.ArgumentTypeError("must be lines counted from 1, such as 2,40-42")
        ranges.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return ranges
