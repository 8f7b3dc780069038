"""``tallyring plan``. Imports wait until the command runs, to keep ``--help`` quick."""

from __future__ import annotations

import argparse

from tallyring.cli.options import add_json
from tallyring.cli.output import Progress, show, show_json
from tallyring.cli.parsing import Parser, duration, minority, real_number, whole_number
from tallyring.cli.swarm_commands import check_delta
from tallyring.errors import InputError

_MOST_PEERS = 10**9
_MOST_SIMULATED = 10**6
_ABOUT = (
    "Calculate the cluster size that a swarm needs, the chance that hostile peers capture a "
    "cluster, and the cost of a round and of a key. "
    "With --voters, also the load of the ballot boxes. With --rejoins, also simulate an attack "
    "on placement."
)


def register(commands: argparse._SubParsersAction[Parser]) -> None:
    plan = commands.add_parser(
        "plan", help="choose a cluster size", description=_ABOUT, allow_abbrev=False
    )
    plan.set_defaults(run=_plan)
    option, size = plan.add_argument, whole_number(1, _MOST_PEERS)
    option("--peers", type=size, required=True, metavar="N", help="the size of the swarm")
    option(
        "--hostile", type=minority, required=True, metavar="SHARE", help="of all peers, as in 0.3"
    )
    option("--cluster-size", type=size, metavar="M", help="default: the size needed")
    option(
        "--risk",
        type=_risk,
        metavar="CHANCE",
        help="of a captured cluster in one draw, for the size needed (default: 1e-6)",
    )
    option("--voters", type=size, metavar="V", help="light clients, beside the N seated peers")
    about = "the bound on message delay, for the key ceremony's time (default: 2s)"
    option("--delta", type=duration, default="2s", metavar="TIME", help=about)
    add_json(plan)

    attack = plan.add_argument_group("the rejoin attack").add_argument
    attack("--rejoins", type=whole_number(0, 10**9), metavar="R", help="the most to try")
    attack(
        "--rule",
        choices=["default", "paper"],
        default="default",
        help="paper: the cuckoo and leave rules with no redraws",
    )
    attack(
        "--seed",
        type=whole_number(0, 2**64 - 1),
        default=0,
        metavar="S",
        help="the first of the five seeds (default: 0)",
    )


def _plan(options: argparse.Namespace) -> None:
    from tallyring_testnet.plan.capture_probability import DEFAULT_RISK, size_needed
    from tallyring_testnet.plan.report import SwarmPlan

    check_delta(options.delta)
    peers, risk = options.peers, options.risk or DEFAULT_RISK
    hostile, redraws = int(options.hostile * peers), options.rule == "default"
    needed = size_needed(peers, hostile, risk)
    size = options.cluster_size or needed
    survived = () if options.rejoins is None else _attack(options, hostile, size, redraws)
    extras = options.rejoins, survived, options.voters, options.delta
    plan = SwarmPlan(peers, hostile, risk, needed, size, redraws, *extras)
    if options.json:
        show_json(plan.as_json())
    else:
        show(plan.lines())


def _attack(options: argparse.Namespace, hostile: int, size: int, redraws: bool) -> tuple[int, ...]:
    from tallyring_testnet.plan.parallel_trials import SEEDS, survived_by_seed
    from tallyring_testnet.plan.rejoin_attack import Attack

    if options.peers > _MOST_SIMULATED:
        raise InputError(
            f"the attack is simulated for up to {_MOST_SIMULATED:,} peers: "
            "leave out --rejoins to have a larger swarm calculated"
        )
    attack, progress = Attack(options.peers, hostile, size, redraws), Progress()

    def report(done: int) -> None:
        progress("Attacking", f"{done:,} of at most {SEEDS * options.rejoins:,} rejoins")

    try:
        return tuple(survived_by_seed(attack, options.rejoins, options.seed, report))
    finally:
        progress.end()


def _risk(text: str) -> float:
    if not 1e-30 <= (risk := real_number(text, such_as="1e-6")) <= 0.1:
        raise argparse.ArgumentTypeError("must be from 1e-30 to 0.1")
    return risk
