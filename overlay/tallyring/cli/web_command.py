"""``tallyring web``."""

from __future__ import annotations

import argparse
from functools import partial
from typing import TYPE_CHECKING

from tallyring.cli.options import add_authority, command
from tallyring.cli.output import note
from tallyring.cli.parsing import whole_number

if TYPE_CHECKING:
    from tallyring.cli.options import Commands


def register(commands: Commands) -> None:
    web = command(commands, "web", _web, "serve this home's page, for a browser on this machine")
    about = "on 127.0.0.1 (default: any that is free)"
    web.add_argument("--port", type=whole_number(0, 65_535), default=0, metavar="P", help=about)
    add_authority(web)


def _web(options: argparse.Namespace) -> None:
    from tallyring.cli.logs_and_signals import serve_until_stopped, start_logging
    from tallyring.node.home import Home
    from tallyring.web.home_view import Owner
    from tallyring.web.server import serve

    def ready(address: str) -> None:
        print(address, flush=True)
        note("Open that in a browser, and keep it private: it can answer as you. Ctrl-C stops.")

    owner = Owner.of(Home(options.home), options.authority)
    start_logging("text", "warning")
    serve_until_stopped(partial(serve, owner, options.port, ready))
