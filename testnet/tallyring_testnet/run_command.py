"""``tallyring testnet run``."""

from __future__ import annotations

import argparse
import os
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.options import add_json, parse_with_plugin
from tallyring.cli.output import (
    Progress,
    note,
    note_replaced,
    require_writable,
    show,
    show_json,
    write_file,
)
from tallyring.cli.parsing import Parser
from tallyring.errors import InputError
from tallyring_testnet.input_options import NEW_INPUT_OPTIONS, add_input_options, given_workload
from tallyring_testnet.swarm_options import add_swarm_options, given_settings, note_test_size

if TYPE_CHECKING:
    from tallyring_testnet.runner.settings import Settings
    from tallyring_testnet.runner.workload import Workload


_RUN = "Run one question on a local swarm, with a peer or a light client for each row of a file."
_YIELDING = (*NEW_INPUT_OPTIONS, "--seats", "--record")
_LARGE_ROWS = 1000
"""From so many light clients on, seats keep journals on disk, and simulated ones share checks."""


def run(given: argparse.Namespace) -> None:
    usage = "%(prog)s PLUGIN (--input FILE [--column NAME ...] | --peers N) [options]"
    parser = Parser("tallyring testnet run", usage, _RUN, allow_abbrev=False)
    add_input_options(parser)
    _add_output_options(parser)
    add_swarm_options(parser)
    options, plugin_class = parse_with_plugin(parser, given.arguments, _YIELDING)
    workload = given_workload(options, plugin_class)
    if options.preview:
        _preview(workload, as_json=options.json)
        return
    settings = given_settings(options)
    _check_outputs(options)

    from tallyring_testnet.runner.single_question import check_run, run_testnet

    settings = _to_suit(workload, settings, is_file=options.input is not None)
    check_run(workload, settings)
    for notice in (*workload.notices, *_notices(workload, settings)):
        note(notice)
    note_test_size(settings.key_bits)
    outputs = filter(None, (options.receipt, options.record, options.report))
    existing = [path for path in outputs if path.is_file()]
    progress = Progress()
    try:
        report = run_testnet(workload, settings, progress)
    finally:
        progress.end()
    if settings.byzantine and not report.byzantine:
        note("Nobody cheated: --byzantine is a share of each cluster, and it rounded down to none.")
    if options.receipt is not None:
        from tallyring.questions.receipt_file import write_receipt

        write_file(options.receipt, write_receipt(report.receipt))
    if options.record is not None:
        path = shlex.quote(str(options.record))
        note(f"To check the record: tallyring audit {path} --swarm {report.swarm}")
    if options.report is not None:
        from tallyring_testnet.report.html_page import write_page

        write_file(options.report, write_page(report))
    for path in existing:
        note_replaced(path)
    if options.json:
        show_json(report.as_json())
    else:
        show(report.lines())


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(record=None)  # In case a plugin takes it over.
    parser.add_argument("--receipt", type=Path, metavar="FILE", help="write what `verify` checks")
    parser.add_argument("--record", type=Path, metavar="FILE", help="write what `audit` checks")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="draw the run as a page")
    add_json(parser)


def _preview(workload: Workload, *, as_json: bool) -> None:
    from tallyring_testnet.report.preview import Preview

    for notice in workload.notices:
        note(notice)
    if as_json:
        show_json(Preview(workload).as_json())
    else:
        show(Preview(workload).lines())


def _check_outputs(options: argparse.Namespace) -> None:
    taken = {os.path.realpath(options.input): "--input"} if options.input else {}
    for option in "--receipt", "--record", "--report":
        if (path := getattr(options, option[2:])) is not None:
            require_writable(path)
            if (other := taken.setdefault(os.path.realpath(path), option)) != option:
                raise InputError(f"{option} would overwrite the file of {other}: name another")


def _to_suit(workload: Workload, settings: Settings, *, is_file: bool) -> Settings:
    from tallyring_testnet.runner.single_question import most_peers

    rows, most = len(workload.answers), most_peers(settings)
    if is_file and not settings.seats and rows > most and workload.plugin.max_steps() == 1:
        seats = min(2 * settings.cluster_size + max(settings.joins, settings.leaves), most)
        settings = replace(settings, seats=seats)
        note(
            f"{rows:,} rows are more than the {most:,} peers that {settings.transport} runs here, "
            f"so each row is a light client, as with --seats {seats}."
        )
    if not settings.seats or rows < _LARGE_ROWS:
        return settings
    return replace(settings, on_disk=True, shares_checks=settings.is_simulated)


def _notices(workload: Workload, settings: Settings) -> Iterator[str]:
    from tallyring_testnet.behaviours import BOX_BEHAVIOURS
    from tallyring_testnet.plan.capture_probability import oversize, withstands

    peers = settings.seats or len(workload.answers)
    if warning := oversize(peers - settings.joins, settings.cluster_size):
        yield warning
    yield withstands(peers, settings.cluster_size)
    if settings.behaviour in BOX_BEHAVIOURS and not settings.seats:
        yield f"{settings.behaviour} is aimed at light clients, and there are none without --seats."
    if settings.shares_checks:
        yield "To save time, these simulated seats share the outcomes of identical checks."
    if (
        answers := len(workload.answers) - workload.answers.count(None)
    ) < settings.min_contributors:
        yield f"The holders will not decrypt so few answers. Give --min-contributors {answers}."
    if settings.dealer:
        yield "The testnet deals the key, so it could read every ballot."
