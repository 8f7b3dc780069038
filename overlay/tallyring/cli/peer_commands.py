"""The commands that run and look after one peer, from ``tallyring join`` to ``restore``."""

from __future__ import annotations

import argparse
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.options import add_reach, command, given_reach
from tallyring.cli.output import if_slow, note, show, show_json
from tallyring.cli.parsing import whole_number
from tallyring.cli.secret_input import read_secret
from tallyring.errors import InputError
from tallyring.escaping import unquoted

if TYPE_CHECKING:
    from tallyring.cli.options import Commands
    from tallyring.membership.invite import Invite
    from tallyring.node.home import Home


def register(commands: Commands) -> None:
    join = command(commands, "join", _join, "join a swarm, as a peer or as a light client")
    about = "an invite, a public swarm's address, or - to read it from standard input"
    join.add_argument("invite", metavar="INVITE", help=about)
    about = "take no seat: enrol, return, and listen nowhere, as a light invite does by itself"
    join.add_argument("--light", action="store_true", help=about)
    start = command(commands, "start", _start, "run this home's peer in the foreground")
    for parser in join, start:
        add_reach(parser)
        about = "take a first seat although nobody can dial this peer"
        parser.add_argument("--seat-anyway", action="store_true", help=about)
        add = parser.add_argument_group("operation").add_argument
        about = "serve Prometheus metrics, on loopback unless a host is given"
        add("--metrics", type=_host_and_port, metavar="[HOST:]PORT", help=about)
        add("--log-format", choices=["text", "json"], default="text", help="default: text")
        add(
            "--log-level",
            choices=["debug", "info", "warning"],
            default="info",
            help="default: info",
        )
    command(commands, "leave", _leave, "give up the seat and the key share, and stop the peer")
    command(commands, "scrub", _scrub, "finish erasing secrets that a reader kept on the disk")
    about = "consent to the authority's recovery of a swarm whose root is lost for good"
    recover = command(commands, "recover", _recover, about, json=True)
    recover.add_argument("--withdraw", action="store_true", help="take back an unused consent")
    backup = command(commands, "backup", _backup, "copy the peer's state to a new file")
    restore = command(commands, "restore", _restore, "set up an empty home from a backup")
    backup.add_argument("file", type=Path, metavar="FILE", help="it will hold the peer's secrets")
    restore.add_argument("file", type=Path, metavar="FILE", help="one that `backup` wrote")
    about = (
        "let a restored peer sign without waiting for a later epoch; "
        "if it has run since the backup, it may sign twice, which is provable cheating"
    )
    for parser in restore, start:
        parser.add_argument("--sign-at-once", action="store_true", help=about)


def _join(options: argparse.Namespace) -> None:
    import trio

    from tallyring.cli.logs_and_signals import serve_until_stopped
    from tallyring.node.home import Home

    home = Home(options.home)
    text = read_secret("invite", _is_whole_invite) if options.invite == "-" else options.invite
    invite = trio.run(_invite_for, home, text.strip(), options.light)
    if options.light or (invite.light if invite else home.is_light):
        _join_light(home, invite, options)
        return

    async def serve() -> None:
        if invite:
            await home.enrol(invite, given_reach(options))
        else:
            await home.move(given_reach(options))
        await _serve(home, options)

    serve_until_stopped(serve)


def _join_light(home: Home, invite: Invite | None, options: argparse.Namespace) -> None:
    import trio

    from tallyring.node.light_home import join_light
    from tallyring.node.network_settings import Reach

    if given_reach(options) != Reach() or options.metrics:
        note("A light client listens nowhere, so its addresses and --metrics are not used.")
    trio.run(join_light, home, invite, note)
    show([f"Enrolled as a light client of the swarm {home.read_charter().swarm.hex()}"])
    note(f"Keep {home.path}: only the key in it can now answer on this invite.")
    note(f"Next: `{home.command('questions')}`")


def _is_whole_invite(text: str) -> bool:
    from tallyring.membership.invite import Invite
    from tallyring.node.invite_service import PREFIX, SwarmAddress

    with suppress(InputError):
        bare = unquoted(text)
        return bool(SwarmAddress.parse(bare) if bare.startswith(PREFIX) else Invite.parse(text))
    return False


async def _invite_for(home: Home, text: str, light: bool) -> Invite | None:
    """None for a home that carries on with the invite that this public swarm gave it before."""
    from tallyring.crypto.identity import Identity
    from tallyring.membership.invite import Invite
    from tallyring.node import invite_service
    from tallyring.node.network_settings import Reach

    if not (bare := unquoted(text)).startswith(invite_service.PREFIX):
        return Invite.parse(text)
    address = invite_service.SwarmAddress.parse(bare)
    if home.state_path.exists() and (home.has_had_seat(address.swarm) or home.is_light or light):
        return None
    async with Reach().open(Identity.generate()) as transport:
        with if_slow("Waiting for the swarm's invite service to answer."):
            return await invite_service.request_invite(transport, address)


def _start(options: argparse.Namespace) -> None:
    from tallyring.cli.logs_and_signals import serve_until_stopped
    from tallyring.membership.joining import InviteRefused
    from tallyring.node.home import Home
    from tallyring.node.network_settings import Reach

    home, reach = Home(options.home), given_reach(options)

    async def serve() -> None:
        if options.sign_at_once:
            home.sign_at_once()
        if reach != Reach():
            await home.move(reach)
        await _serve(home, options)

    try:
        serve_until_stopped(serve)
    except InviteRefused as refusal:
        # Status 2, on which a service is not restarted.
        raise InputError(str(refusal)) from None


async def _serve(home: Home, options: argparse.Namespace) -> None:
    from contextlib import ExitStack

    import trio

    from tallyring.background import open_background
    from tallyring.cli.logs_and_signals import start_logging
    from tallyring.node.peer_log import narrate
    from tallyring.node.run import prepare_process, run_peer

    start_logging(options.log_format, options.log_level)
    prepare_process()
    async with (
        run_peer(home, seat_anyway=options.seat_anyway) as peer,
        open_background() as nursery,
    ):
        with ExitStack() as services:
            if options.metrics is not None:
                from tallyring.node.metrics import serve_metrics

                services.enter_context(serve_metrics(peer, *options.metrics))
            nursery.start_soon(narrate, peer)
            await peer.departure()
            # Time for `tallyring leave` to get its reply.
            await trio.sleep(0.5)


def _leave(options: argparse.Namespace) -> None:
    from tallyring.node.home_client import HomeClient
    from tallyring.node.narration import kept_answer
    from tallyring.storage.scrubbing import UNSCRUBBED

    client = HomeClient(options.home, note)
    with if_slow("Leaving takes one change of epoch, which waits for any round that is running."):
        left = client.call("leave")
    show([f"Left the swarm. `{client.command('start')}` would join again, with the old results."])
    # An older peer does not say.
    for kept in (left or {}).get("kept_answers", ()):
        note(f"Warning: the answer {kept_answer(kept)}.")
    if left is not None and not left["is_scrubbed"]:
        note(f"Warning: {UNSCRUBBED}. Close it, then run `{client.command('scrub')}`.")


def _scrub(options: argparse.Namespace) -> None:
    from tallyring.node.home import Home

    home = Home(options.home)
    home.scrub()
    show([f"The shares and answers that the peer has erased are gone from {home.path}."])


def _recover(options: argparse.Namespace) -> None:
    from tallyring.node.home import Home
    from tallyring.node.home_client import HomeClient

    with if_slow("Making sure that the root does not answer."):
        recovered = HomeClient(options.home, note).call("consent", withdraw=options.withdraw)
    if options.json:
        show_json({"consent": not options.withdraw, "recovered": recovered})
    elif options.withdraw:
        show(["This peer will take no recovery."])
    elif recovered and Home(options.home).is_light:
        show([f"Took the recovery of epoch {recovered}. Questions from before it are called off."])
    elif recovered:
        show([f"Took the recovery of epoch {recovered}. The peer now joins the survivors."])
    else:
        show(["Consented. Keep the peer running until the authority has run `swarm recover`."])


def _backup(options: argparse.Namespace) -> None:
    from tallyring.node.home import Home

    home = Home(options.home)
    home.back_up(options.file)
    if home.is_light:
        show([f"Wrote {options.file}. It holds the light client's key: whoever has it can answer."])
    else:
        show([f"Wrote {options.file}. It holds the peer's key, its share and its answers."])


def _restore(options: argparse.Namespace) -> None:
    from tallyring.node.home import Home

    home = Home(options.home)
    home.restore(options.file, sign_at_once=options.sign_at_once)
    if home.is_light:
        show([f"Restored the light client in {home.path}."])
        note("Ballots cast since the backup still count, but this home lacks their trackers.")
        return
    show([f"Restored the peer in {home.path}. Never run its old home again."])
    start = home.command("start")
    if options.sign_at_once:
        note(f"Run `{start}` only if the peer has not run since the backup, or it may sign twice.")
        return
    note(
        f"Run `{start}`. The peer stays silent until the root has confirmed the latest epoch, and "
        "it has a seat in a later one, which it asks for by itself."
    )
    note("--sign-at-once skips that wait, but a peer that ran after its backup may sign twice.")
    note("Its answers are those of the backup: change or withdraw again any that you had since.")


def _host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    return host.strip("[]") or "127.0.0.1", whole_number(1, 65_535)(port)
