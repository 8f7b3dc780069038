"""``tallyring swarm``: what a swarm's authority does."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING

from tallyring.cli import invite_commands, revoke_command
from tallyring.cli.options import add_authority, add_reach, command, given_reach
from tallyring.cli.output import if_slow, note, show, show_json
from tallyring.cli.parsing import duration, whole_number
from tallyring.errors import InputError, TallyringError

if TYPE_CHECKING:
    from tallyring.cli.options import Commands

MIN_KEY_BITS = 2048
MAX_CLUSTER_SIZE = 192
"""A cluster may grow to twice the target, and the root must still be able to make a key."""


def register(commands: Commands) -> None:
    swarm = commands.add_parser("swarm", help="found a swarm, and decide who may join it")
    actions = swarm.add_subparsers(title="commands", metavar="COMMAND", required=True)

    create = command(actions, "create", _create, "make a swarm's authority and charter", json=True)
    add_reach(create, must_listen=True)
    rule = create.add_argument_group("the charter, which can never change").add_argument

    def count(name: str, low: int, high: int, default: int | None, about: str) -> None:
        about += "" if default is None else f" (default: {default})"
        kind, needed = whole_number(low, high), default is None
        rule(name, type=kind, default=default, required=needed, metavar="N", help=about)

    def time(name: str, default: str, about: str) -> None:
        rule(
            name,
            type=duration,
            default=default,
            metavar="TIME",
            help=f"{about} (default: {default})",
        )

    count(
        "--founders", 1, 1000, None, "how many peers the first epoch waits for, this one included"
    )
    about = f"the target, up to {MAX_CLUSTER_SIZE}; see `tallyring plan`"
    count("--cluster-size", 1, MAX_CLUSTER_SIZE, 16, about)
    count("--key-bits", MIN_KEY_BITS, 8192, MIN_KEY_BITS, "the size of the Paillier key")
    count("--min-contributors", 1, 1_000_000, 3, "the fewest answers whose total is decrypted")
    count("--asks-per-hour", 1, 3600, 60, "for each member")
    rule(
        "--askers",
        choices=["any", "invited"],
        default="any",
        help="any member, or those invited with --may-ask (default: any)",
    )
    time("--delta", "2s", "the bound on message delay")
    time("--grace", "10m", "the silence after which a member is removed")
    about = "of the seats, how many silence may empty in a day (default: a third)"
    rule("--unseat-percent", type=whole_number(1, 100), default=0, metavar="N", help=about)
    time("--rejoin-after", "10m", "the least time between two joins on one invite")
    time("--key-lifetime", "30d", "the age at which the key is renewed")

    invite_commands.register(actions)
    revoke_command.register(actions)

    about = "seat the survivors afresh, when the root is lost for good"
    recover = command(actions, "recover", _recover, about, json=True)
    about = "go on although some members that answer have not consented"
    recover.add_argument("--without-holdouts", action="store_true", help=about)
    add_authority(recover)


def check_delta(delta: float) -> None:
    if not 0.05 <= delta <= 600:
        raise InputError("--delta must be from 0.05 s to 10 min")


def _withstands(founders: int, cluster_size: int) -> str:
    from tallyring.ring.cuckoo_placement import cluster_count

    size = founders // cluster_count(founders, cluster_size, 0)
    said = (
        f"A cluster of {cluster_size} withstands {(cluster_size - 1) // 2} that cheat or are down"
    )
    if size != cluster_size:
        said += f", and the founders' {size} withstand {(size - 1) // 2}"
    return f"{said}; `tallyring plan` gives the chance that more land in one."


def _create(options: argparse.Namespace) -> None:
    import trio

    from tallyring.crypto.identity import PeerKey
    from tallyring.membership.charter import Charter
    from tallyring.node.home import Home

    check_delta(options.delta)
    if options.grace < 8 * options.delta:
        raise InputError(
            f"--grace must be at least 8 times --delta, which is {8 * options.delta:g} s, "
            "or late members are removed"
        )

    def charter_for(authority: PeerKey) -> Charter:
        return Charter(
            authority=authority,
            founders=options.founders,
            cluster_size=options.cluster_size,
            delta_ms=round(options.delta * 1000),
            min_contributors=options.min_contributors,
            key_bits=options.key_bits,
            key_seconds=math.ceil(options.key_lifetime),
            grace_seconds=math.ceil(options.grace),
            rejoin_seconds=math.ceil(options.rejoin_after),
            asking_needs_leave=options.askers == "invited",
            asks_per_hour=options.asks_per_hour,
            unseat_percent=options.unseat_percent,
            casts_by_default=True,
        )

    home = Home(options.home)
    swarm = trio.run(home.found, charter_for, given_reach(options)).swarm.hex()
    if options.json:
        show_json({"swarm": swarm, "home": str(home.path)})
    else:
        show([f"Created the swarm {swarm}"])
    note(_withstands(options.founders, options.cluster_size))
    if min(options.founders, options.cluster_size) < 4:
        note("Use 4 or more founders for real secrets: if only 2 make the key, each knows it.")
    note(f"Next: `{home.command('start')}`")
    if others := options.founders - 1:
        note(f"Then, for {others} more: `{home.command('swarm invite')}`")
    note(
        f"Once all have joined, {home.authority_path} is needed only to invite, revoke and recover."
    )


def _recover(options: argparse.Namespace) -> None:
    from tallyring.membership.header import ChainLink, Header, Seating
    from tallyring.node.home import Home
    from tallyring.wire.codec import decode, encode

    home = Home(options.home)
    home.require_seat()
    charter = home.read_charter()
    authority = home.authority(charter, options.authority)
    with if_slow("Making sure that the root does not answer, and looking for survivors."):
        draft = home.call("draft_recovery")
    header = decode(Header, bytes.fromhex(draft["header"]))
    root = decode(Seating, bytes.fromhex(draft["root"]))
    if (holdouts := draft["holdouts"]) and not options.without_holdouts:
        raise TallyringError(
            f"{len(holdouts)} of {len(holdouts) + header.peers} survivors have not consented "
            f"({', '.join(holdouts[:8])}): have their owners run `tallyring recover`, or add "
            "--without-holdouts"
        )
    home.call(
        "recover", link=encode(ChainLink.by_authority(charter, authority, header, root)).hex()
    )
    if options.json:
        show_json({"epoch": header.number, "peers": header.peers, "holdouts": len(holdouts)})
    else:
        show([f"Seated {header.peers} afresh in epoch {header.number}. A new key follows."])
    if len(root.members) < 4:
        note("The root has fewer than 4 members: if only 2 make the key, each knows it.")
    note("Open questions are called off. Any other member comes back with `tallyring recover`.")
