"""Options that several commands share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Collection
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.parsing import Parser

if TYPE_CHECKING:
    from tallyring.node.network_settings import Reach
    from tallyring.plugin import Plugin

    Commands = argparse._SubParsersAction[Parser]


def command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], None],
    summary: str,
    *,
    home: bool = True,
    json: bool = False,
) -> argparse.ArgumentParser:
    description = summary[0].upper() + summary[1:] + "."
    parser = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
    parser.set_defaults(run=run)
    if home:
        add_home(parser)
    if json:
        add_json(parser)
    return parser


def plugin_command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], None], summary: str
) -> None:
    """A command whose options depend on a plugin. They are left for :func:`parse_with_plugin`."""
    parser = commands.add_parser(name, help=summary, add_help=False, prefix_chars="\0")
    parser.add_argument("arguments", nargs="*")
    parser.set_defaults(run=run)


def parse_with_plugin(
    parser: argparse.ArgumentParser, arguments: list[str], yielding: Collection[str] = ()
) -> tuple[argparse.Namespace, type[Plugin]]:
    """``yielding`` are options that a released plugin may have, and then keeps for itself."""
    from tallyring.cli.plugin_options import add_plugin_options
    from tallyring.plugin.discovery import find_plugin, plugin_names

    known = ", ".join(plugin_names())
    parser.add_argument("plugin", metavar="PLUGIN", help=f"{known}; name one to see its options")
    # Left alone, argparse shows the plugin last, where it is refused.
    required = (each for each in parser._actions if each.required and each.option_strings)
    needed = "".join(f"{each.option_strings[0]} {each.metavar} " for each in required)
    parser.usage = parser.usage or f"%(prog)s PLUGIN {needed}[options]"
    rest = list(arguments)
    while rest and rest[0].startswith("--home"):
        del rest[: 1 if "=" in rest[0] else 2]
    if not rest or rest[0].startswith("-"):
        if {"-h", "--help"}.intersection(arguments):
            parser.parse_args(["--help"])
        parser.error(f"name a plugin first, one of: {known}")
    # Whatever a plugin prints as it is imported must not spoil our output.
    with redirect_stdout(sys.stderr):
        plugin_class = find_plugin(rest[0])
    for option in {each.option for each in plugin_class.parameters}.intersection(yielding):
        action = parser._option_string_actions[option]
        parser._handle_conflict_resolve(action, [(option, action)])
    add_plugin_options(parser, plugin_class)
    return parser.parse_args(arguments), plugin_class


def add_home(parser: argparse.ArgumentParser) -> None:
    about = "the peer's folder (default: $TALLYRING_HOME, or the platform's data folder)"
    parser.add_argument("--home", type=Path, metavar="DIR", help=about)


def add_authority(parser: argparse.ArgumentParser) -> None:
    about = "the authority's key (default: authority.key in the home)"
    parser.add_argument("--authority", type=Path, metavar="FILE", help=about)


def add_question_id(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", help="a question's ID, or how it begins")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_reach(
    parser: argparse.ArgumentParser,
    *,
    must_listen: bool = False,
    title: str = "how other peers reach this one (kept for later starts)",
) -> None:
    group = parser.add_argument_group(title)

    def add(name: str, about: str, required: bool = False) -> None:
        group.add_argument(
            name, action="append", default=[], required=required, metavar="MULTIADDR", help=about
        )

    add("--listen", "where to listen, such as /ip4/0.0.0.0/tcp/4001", must_listen)
    add("--announce", "the address to give out, if it is not the one listened on")
    add("--relay", "behind NAT: a circuit relay, with its /p2p/ part")
    group.add_argument("--serve-relay", action="store_true", help="be a relay for peers behind NAT")
    group.add_argument("--upnp", action="store_true", help="ask the router to forward the port")


def given_reach(options: argparse.Namespace) -> Reach:
    from tallyring.node.network_settings import Reach

    addresses = options.listen, options.announce, options.relay
    listen, announce, relays = map(tuple, addresses)
    return Reach(listen, announce, relays, options.serve_relay, options.upnp)
