"""``tallyring testnet``. Heavy imports wait until a command runs, to keep ``--help`` quick."""

from __future__ import annotations

import argparse
import inspect
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.options import command, plugin_command
from tallyring.cli.output import (
    Progress,
    note,
    show,
    show_json,
)
from tallyring.cli.parsing import Parser, whole_number
from tallyring_testnet.run_command import run
from tallyring_testnet.swarm_options import delta_seconds, note_test_size

if TYPE_CHECKING:
    pass


def register(commands: argparse._SubParsersAction[Parser]) -> None:
    testnet = commands.add_parser("testnet", help="run a swarm on this machine")
    actions = testnet.add_subparsers(title="commands", metavar="COMMAND", required=True)

    plugin_command(actions, "run", run, "run one question")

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
    add(
        "--delta",
        type=delta_seconds,
        metavar="SECONDS",
        help="default: to suit the number of peers",
    )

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
            note_test_size(charter.key_bits)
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
