"""``tallyring swarm invite``, ``invites`` and ``enrol``: how the authority hands out invites."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.options import add_authority, add_reach, command, given_reach
from tallyring.cli.output import if_slow, note, require_writable, show, show_json
from tallyring.cli.parsing import duration, whole_number
from tallyring.durations import in_words
from tallyring.errors import InputError

if TYPE_CHECKING:
    from tallyring.cli.name_lists import NameList
    from tallyring.cli.options import Commands
    from tallyring.node.home import Home

MAX_INVITES = 250_000
"""From one command, which holds them all in memory."""


def register(actions: Commands) -> None:
    invite = command(
        actions, "invite", _invite, "print invites, each for one peer or voter", json=True
    )
    invite.add_argument(
        "--expires-in", type=duration, default="7d", metavar="TIME", help="default: 7d"
    )
    invite.add_argument("--may-ask", action="store_true", help="for a swarm with --askers invited")
    about = (
        "a member to join through, as `status` prints it (default: this peer and some of the root)"
    )
    invite.add_argument("--contact", action="append", default=[], metavar="MULTIADDR", help=about)
    add = invite.add_argument
    add("--light", action="store_true", help="for a light client, which answers and has no seat")
    add("--label", metavar="TEXT", help="a note on whom it is for, which stays in this home")
    add("--count", type=whole_number(1, MAX_INVITES), metavar="N", help="so many, one a line")
    about = "one for each name in a list: a name a line, or a table with a heading such as Name"
    add("--labels", type=Path, metavar="FILE", help=about)
    add("--out", type=Path, metavar="FILE.csv", help="write them to a new file, for a mail merge")

    command(actions, "invites", _invites, "list the invites that this home has issued", json=True)

    enrol = command(
        actions, "enrol", _serve_invites, "serve invites to strangers, for a public swarm"
    )
    add_reach(enrol, must_listen=True, title="how strangers reach this service")
    about = "the most invites in any hour (default: 10)"
    enrol.add_argument(
        "--per-hour", type=whole_number(1, 3600), default=10, metavar="N", help=about
    )
    about = "hand out light invites, so that strangers can answer and get no seat"
    enrol.add_argument("--light", action="store_true", help=about)
    for parser in invite, enrol:
        add_authority(parser)


def _invite(options: argparse.Namespace) -> None:
    from tallyring.cli.name_lists import mail_merge_table
    from tallyring.node.home import Home
    from tallyring.node.home_files import write_private
    from tallyring.transport.addresses import parse_contact

    if len(options.contact) > 8:
        raise InputError("an invite takes 8 contacts at most")
    if options.out is not None:
        if os.path.lexists(options.out):
            raise InputError(f"{options.out} exists, and may hold invites: name a new file")
        require_writable(options.out)
    home = Home(options.home)
    names = _names(options, home)
    labels = [row.label for row in names.rows]
    with if_slow(f"Signing {len(labels):,} invites."):
        invites = home.invite_each(
            labels,
            options.expires_in,
            may_ask=options.may_ask,
            contacts=[parse_contact(address) for address in options.contact],
            authority=options.authority,
            light=options.light,
        )
        issued = [(each.text, each.permit.serial.hex()) for each in invites]
    if options.out is not None:
        write_private(options.out, mail_merge_table(names, issued))
    if options.json:
        common = {"expires": invites[0].expires, "light": options.light}
        fields = [
            {"invite": text, "serial": serial, "label": label or None} | common
            for (text, serial), label in zip(issued, labels, strict=True)
        ]
        show_json({"invites": fields} if options.count or options.labels else fields[0])
        return
    good = f"one {'light client' if options.light else 'peer'}, for {in_words(options.expires_in)}"
    if options.out is not None:
        show([f"Wrote {len(issued):,} invite{'s' * (len(issued) > 1)} to {options.out}."])
        note(f"Each is good for {good}. Send each privately, and then delete the file.")
        return
    show(text for text, _ in issued)
    if len(issued) == 1:
        note(f"Good for {good}. Keep it private. Its serial is {issued[0][1]}")
    else:
        note(f"Each is good for {good}. `{home.command('swarm invites')}` lists their serials.")


def _names(options: argparse.Namespace, home: Home) -> NameList:
    from tallyring.cli.name_lists import NameList, Row, read_names
    from tallyring.node.issued_invites import issued_invites

    if options.labels is None:
        return NameList((Row(0, options.label or ""),) * (options.count or 1))
    if options.count or options.label is not None:
        raise InputError("--labels gives one invite to each name: leave out --count and --label")
    if options.out is None and not options.json:
        raise InputError("--labels needs --out FILE.csv, which pairs each name with its invite")
    names = read_names(options.labels)
    if len(rows := names.rows) > MAX_INVITES:
        raise InputError(f"{options.labels} has over {MAX_INVITES:,} names: split it")
    with home.journal() as journal:
        earlier = {each.label for each in issued_invites(journal)}
    for notice in names.notices:
        note(notice)
    note(f"Names read: {len(rows):,}, from {rows[0].label!r} to {rows[-1].label!r}.")
    if again := [row.label for row in rows if row.label in earlier]:
        note(
            f"Warning: {len(again):,} of them, such as {again[0]!r}, had an invite already. Each "
            "invite is a vote, so revoke any earlier one that was sent."
        )
    return names


def _invites(options: argparse.Namespace) -> None:
    from tallyring.membership.chain_store import ChainStore
    from tallyring.node.home import Home
    from tallyring.node.issued_invites import issued_invites
    from tallyring.node.known_members import revoked_serials

    home = Home(options.home)
    home.require_seat()
    with home.journal() as journal:
        revoked = revoked_serials(ChainStore(home.setup(journal).membership.charter, journal))
        issued = issued_invites(journal)
    if options.json:
        fields = [
            {
                "serial": each.serial.hex(),
                "label": each.label or None,
                "light": each.light,
                "revoked": each.serial in revoked,
                "expires": each.expires,
            }
            for each in issued
        ]
        show_json({"invites": fields})
        return
    for each in issued:
        kind = "revoked" if each.serial in revoked else "light" if each.light else "seat"
        show([f"{each.serial.hex()}  {kind:<7}  {each.label}".rstrip()])
    if not issued:
        show(["This home has no invites on record."])


def _serve_invites(options: argparse.Namespace) -> None:
    from contextlib import closing

    from tallyring.cli.logs_and_signals import serve_until_stopped, start_logging
    from tallyring.node.home import Home
    from tallyring.node.invite_service import InviteService, SwarmAddress, derived_identity
    from tallyring.node.issued_invites import record_invites
    from tallyring.process_limits import raise_file_limit
    from tallyring.storage.journal import Journal

    home = Home(options.home)
    home.require_seat()
    start_logging("text", "info")
    raise_file_limit()

    async def serve() -> None:
        with home.journal() as journal, closing(Journal(home.path / "enrolment.db")) as issued:
            charter = home.setup(journal).membership.charter
            authority = home.authority(charter, options.authority)
            service = InviteService(
                charter,
                authority,
                lambda: home.contacts(journal),
                issued,
                options.per_hour,
                pin=lambda: home.pin(journal),
                light=options.light,
                record=lambda each: record_invites(journal, [each]),
            )
            async with given_reach(options).open(derived_identity(authority, b"")) as transport:
                print(SwarmAddress(charter.swarm, transport.contact).text, flush=True)
                how = "as a light client" if options.light else "for a seat"
                note(
                    f"Anyone can join with that address {how}, {options.per_hour} an hour at most."
                )
                await service.run(transport)

    serve_until_stopped(serve)
