"""``tallyring testnet``. Heavy imports wait until a command runs, to keep ``--help`` quick."""

from __future__ import annotations

import argparse
import inspect
import os
import shlex
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.options import command, minority, parse_with_plugin, plugin_command, real_number
from tallyring.cli.output import (
    Parser,
    Progress,
    note,
    note_replaced,
    require_writable,
    show,
    show_json,
    whole_number,
    write_file,
)
from tallyring.errors import InputError
from tallyring_testnet.input_options import NEW_INPUT_OPTIONS, add_input_options, given_workload

if TYPE_CHECKING:
    from tallyring_testnet.runner.settings import Settings
    from tallyring_testnet.runner.workload import Workload

_REAL_KEY_BITS = 2048
_RUN = "Run one question on a local swarm, with a peer or a light client for each row of a file."
_YIELDING = (*NEW_INPUT_OPTIONS, "--seats", "--record")
_LARGE_ROWS = 1000
"""From so many light clients on, seats keep journals on disk, and simulated ones share checks."""


def register(commands: argparse._SubParsersAction[Parser]) -> None:
    testnet = commands.add_parser("testnet", help="run a swarm on this machine")
    actions = testnet.add_subparsers(title="commands", metavar="COMMAND", required=True)

    plugin_command(actions, "run", _run, "run one question")

    up = command(
        actions, "up", _up, "keep a swarm of ordinary peers running", home=False, json=True
    )
    add = up.add_argument
    add("--peers", type=whole_number(1, 64), required=True, metavar="N", help="one process each")
    add("--dir", type=Path, required=True, metavar="DIR", help="gets the homes peer-0, peer-1, ...")
    add = up.add_argument_group("the charter, which a DIR keeps from its first run").add_argument
    add("--cluster-size", type=whole_number(1, 64), default=8, metavar="M", help="default: 8")
    add("--key-bits", type=whole_number(512, 8192), default=1024, metavar="B", help="default: 1024")
    add("--min-contributors", type=whole_number(1, 64), default=3, metavar="C", help="default: 3")
    add("--delta", type=_seconds, metavar="SECONDS", help="default: to suit the number of peers")

    about = "list the ways in which peers can cheat"
    command(actions, "behaviours", _behaviours, about, home=False, json=True)

    life = command(
        actions, "life", _life, "simulate and check seeded lives of a swarm", home=False, json=True
    )
    add = life.add_argument
    add("--seed", type=whole_number(0, 2**62), default=0, metavar="S", help="default: 0")
    add("--count", type=whole_number(1, 10**9), default=1, metavar="N", help="seeds from S on")
    add("--jobs", type=whole_number(1, 1024), metavar="J", help="default: one for each core")
    add("--boxes", action="store_true", help="give every life cast questions and light clients")


def _life(options: argparse.Namespace) -> None:
    from tallyring_testnet.lives.command import run_lives

    seeds = range(options.seed, options.seed + options.count)
    run_lives(seeds, options.jobs, options.json, options.boxes)


def _behaviours(options: argparse.Namespace) -> None:
    from tallyring_testnet.behaviours import BEHAVIOURS
    from tallyring_testnet.behaviours.voters import VOTER_BEHAVIOURS

    known = BEHAVIOURS | VOTER_BEHAVIOURS
    if options.json:
        show_json({"behaviours": list(known)})
    else:
        show(f"{name:<30}{inspect.getdoc(each)}" for name, each in known.items())


def _up(options: argparse.Namespace) -> None:
    import sys
    from dataclasses import replace

    from tallyring.cli.logs_and_signals import serve_until_stopped
    from tallyring.crypto.identity import PeerKey
    from tallyring.membership.charter import Charter
    from tallyring_testnet.runner.lasting_swarm import keep_up, set_up

    progress, delta = Progress(), options.delta or 1 + options.peers / 16

    def charter_for(authority: PeerKey) -> Charter:
        sizes = options.peers, options.cluster_size, round(delta * 1000), options.min_contributors
        charter = Charter(authority, *sizes, options.key_bits, rejoin_seconds=10)
        return replace(charter, asks_per_hour=3600, casts_by_default=True)

    async def serve() -> None:
        homes = await set_up(options.dir, options.peers, charter_for)
        charter = homes[0].read_charter()
        if replace(charter, casts_by_default=True) != charter_for(charter.authority):
            note(
                f"The swarm in {options.dir} keeps its first options: --cluster-size "
                f"{charter.cluster_size} --key-bits {charter.key_bits} --min-contributors "
                f"{charter.min_contributors} --delta {charter.delta:g}. Others need a new --dir."
            )
        else:
            _note_test_size(charter.key_bits)
        progress(f"Starting {options.peers} peers")

        def ready(swarm: str) -> None:
            progress.end()
            if options.json:
                show_json({"swarm": swarm, "homes": [str(home.path) for home in homes]})
            else:
                show([f"The swarm {swarm} is ready.", f"Try: {homes[0].command('status')}"])
                show([f"For its page in a browser: {homes[0].command('web')}"])
            sys.stdout.flush()
            note("Ctrl-C stops it, and the same command starts it again.")

        await keep_up(homes, progress, ready)

    serve_until_stopped(serve)


def _note_test_size(bits: int) -> None:
    if bits < _REAL_KEY_BITS:
        note(f"A {bits}-bit key is a test size. For a real one: --key-bits 2048.")


def _run(given: argparse.Namespace) -> None:
    usage = "%(prog)s PLUGIN (--input FILE [--column NAME ...] | --peers N) [options]"
    parser = Parser("tallyring testnet run", usage, _RUN, allow_abbrev=False)
    _add_run_options(parser)
    options, plugin_class = parse_with_plugin(parser, given.arguments, _YIELDING)
    workload = given_workload(options, plugin_class)
    if options.preview:
        _preview(workload, as_json=options.json)
        return
    settings = _settings(options)
    _check_outputs(options)

    from tallyring_testnet.runner.single_question import check_run, run_testnet

    settings = _to_suit(workload, settings, is_file=options.input is not None)
    check_run(workload, settings)
    for notice in (*workload.notices, *_notices(workload, settings)):
        note(notice)
    _note_test_size(settings.key_bits)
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


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser)
    parser.set_defaults(seats=None, record=None)  # In case a plugin takes them over.
    parser.add_argument("--receipt", type=Path, metavar="FILE", help="write what `verify` checks")
    parser.add_argument("--record", type=Path, metavar="FILE", help="write what `audit` checks")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="draw the run as a page")
    parser.add_argument("--json", action="store_true", help="print one JSON object")

    swarm = parser.add_argument_group("the swarm").add_argument
    swarm("--transport", choices=["libp2p", "sim"], default="libp2p", help="default: libp2p")
    about = "S peers that do not answer, and a light client for each row"
    swarm("--seats", type=whole_number(1, 5000), metavar="S", help=about)
    about = "N peers make N // M clusters, so each has M or more (default: 8)"
    swarm("--cluster-size", type=whole_number(1, 500), default=8, metavar="M", help=about)
    swarm("--schedule", choices=["tree", "ring"], default="tree", help="default: tree")
    swarm(
        "--key-bits", type=whole_number(512, 8192), default=1024, metavar="B", help="default: 1024"
    )
    swarm("--dealer", action="store_true", help="skip the key ceremony: the testnet deals the key")
    swarm(
        "--min-contributors",
        type=whole_number(1, 5000),
        default=3,
        metavar="C",
        help="the fewest answers whose total is decrypted (default: 3)",
    )
    swarm(
        "--delta",
        type=_seconds,
        metavar="SECONDS",
        help="the bound on message delay (default: to suit the load)",
    )
    swarm(
        "--seed",
        type=whole_number(0, 2**64 - 1),
        default=0,
        metavar="S",
        help="fixes the first clusters, random answers and simulated delays, but no key or coin",
    )

    churn = parser.add_argument_group(
        "churn before the round, or with --seats after casting"
    ).add_argument
    some = whole_number(0, 5000)
    churn("--joins", type=some, default=0, metavar="J", help="J of the peers join a running swarm")
    churn("--leaves", type=some, default=0, metavar="L", help="L peers leave")

    cheaters = parser.add_argument_group("cheaters").add_argument
    cheaters(
        "--byzantine",
        type=minority,
        metavar="SHARE",
        help="of every cluster, or of the light clients; below 0.5",
    )
    cheaters("--behaviour", metavar="NAME", help="see `testnet behaviours` (default: silent)")


def _check_behaviour(name: str, options: argparse.Namespace) -> None:
    from tallyring_testnet.behaviours import BEHAVIOURS, BOX_BEHAVIOURS
    from tallyring_testnet.behaviours.strangers import FreshKeys
    from tallyring_testnet.behaviours.voters import VOTER_BEHAVIOURS

    if name not in (known := BEHAVIOURS | VOTER_BEHAVIOURS):
        raise InputError(f"there is no behaviour {name!r}; choose from {', '.join(known)}")
    if options.byzantine is None:
        raise InputError("--behaviour needs --byzantine SHARE, such as --byzantine 0.49")
    if name in VOTER_BEHAVIOURS and VOTER_BEHAVIOURS[name].needs_time:
        raise InputError(
            f"{name} waits for an epoch or its question to end, and here all cast before that: "
            "`testnet life --boxes` has it"
        )
    if name in BOX_BEHAVIOURS | VOTER_BEHAVIOURS and not options.seats:
        raise InputError(f"{name} concerns light clients; add --seats S")
    if options.dealer and name in BEHAVIOURS and BEHAVIOURS[name].ceremony:
        raise InputError(f"{name} cheats in the key ceremony, which --dealer skips")
    if name == FreshKeys.name and options.transport != "sim":
        raise InputError(f"{FreshKeys.name} needs thousands of strangers; add --transport sim")


def _settings(options: argparse.Namespace) -> Settings:
    from tallyring.ring.aggregation_schedule import Shape
    from tallyring_testnet.behaviours.voters import VOTER_BEHAVIOURS
    from tallyring_testnet.runner.settings import Settings

    if options.behaviour is not None:
        _check_behaviour(options.behaviour, options)
    share, is_of_clients = options.byzantine or Fraction(0), options.behaviour in VOTER_BEHAVIOURS
    return Settings(
        transport=options.transport,
        cluster_size=options.cluster_size,
        shape=Shape[options.schedule.upper()],
        key_bits=options.key_bits,
        dealer=options.dealer,
        joins=options.joins,
        leaves=options.leaves,
        min_contributors=options.min_contributors,
        byzantine=Fraction(0) if is_of_clients else share,
        cheating_clients=share if is_of_clients else Fraction(0),
        behaviour=options.behaviour or "silent",
        delta=options.delta,
        seed=options.seed,
        trace=options.report is not None,
        seats=options.seats,
        record=options.record,
    )


def _seconds(text: str) -> float:
    # `swarm create` takes --delta 2s, so that is how people write it here too.
    if not 0.001 <= (seconds := real_number(text.removesuffix("s"), such_as="1.5")) <= 3600:
        raise argparse.ArgumentTypeError("must be from 0.001 to 3600 seconds")
    return seconds
