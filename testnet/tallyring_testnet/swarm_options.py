"""The options that say what kind of swarm a testnet is."""

from __future__ import annotations

import argparse
from fractions import Fraction
from typing import TYPE_CHECKING

from tallyring.cli.output import (
    note,
)
from tallyring.cli.parsing import minority, real_number, whole_number
from tallyring.errors import InputError

if TYPE_CHECKING:
    from tallyring_testnet.runner.settings import Settings


_REAL_KEY_BITS = 2048


def add_swarm_options(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(seats=None)  # In case a plugin takes it over.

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
        type=delta_seconds,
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


def given_settings(options: argparse.Namespace) -> Settings:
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


def note_test_size(bits: int) -> None:
    if bits < _REAL_KEY_BITS:
        note(f"A {bits}-bit key is a test size. For a real one: --key-bits 2048.")


def delta_seconds(text: str) -> float:
    # `swarm create` takes --delta 2s, so that is how people write it here too.
    if not 0.001 <= (seconds := real_number(text.removesuffix("s"), such_as="1.5")) <= 3600:
        raise argparse.ArgumentTypeError("must be from 0.001 to 3600 seconds")
    return seconds
