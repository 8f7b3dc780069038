"""``tallyring swarm revoke``."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING

from tallyring.cli.options import add_authority, command
from tallyring.cli.output import if_slow, note, show, show_json
from tallyring.errors import InputError
from tallyring.escaping import unquoted

if TYPE_CHECKING:
    from tallyring.cli.options import Commands
    from tallyring.membership.charter import Charter
    from tallyring.node.serial_lookup import Whose

_USERS = {
    "seat": "the member {peer}, which now loses its seat",
    "former-seat": "the peer {peer}, which has no seat now and cannot come back",
    "light": "the light client {peer}, which can no longer answer",
}


def register(actions: Commands) -> None:
    about = "withdraw an invite, and unseat whoever used it"
    revoke = command(actions, "revoke", _revoke, about, json=True)
    revoke.add_argument("invite", metavar="INVITE", help="the invite, or its serial")
    add_authority(revoke)


def _revoke(options: argparse.Namespace) -> None:
    from tallyring.membership.admission import Revocation
    from tallyring.membership.chain_store import ChainStore
    from tallyring.node.home import Home
    from tallyring.node.home_client import HomeClient
    from tallyring.node.issued_invites import issued_invites
    from tallyring.node.known_members import revoked_serials
    from tallyring.wire.codec import encode

    home, client = Home(options.home), HomeClient(options.home, note)
    home.require_seat()
    with home.journal() as journal:
        charter = home.setup(journal).membership.charter
        serial, is_invite = _serial_in(options.invite, charter)
        issued = next((each for each in issued_invites(journal) if each.serial == serial), None)
        was_revoked = serial in revoked_serials(ChainStore(charter, journal))
    revocation = Revocation.issue(charter, home.authority(charter, options.authority), serial)
    with if_slow("Waiting for the root to put the revocation in a header."):
        reply = client.call("revoke", revocation=encode(revocation).hex())
    # A peer of the first release does not say.
    whose: Whose = {"unchecked": "a member"} if reply is None else reply

    label = (issued.label or None) if issued else None
    matched = is_invite or issued is not None or "peer" in whose
    if options.json:
        show_json(
            {"serial": serial.hex(), "matched": matched, "label": label}
            | {"peer": whose.get("peer"), "used_as": whose.get("used_as")}
            | {"already_revoked": was_revoked}
        )
    else:
        show([f"Revoked {serial.hex()}{', as it was already' * was_revoked}."])
        if label:
            show([f"Label: {label}"])
        if "peer" in whose:
            show([f"Matched {_USERS[whose['used_as']].format(peer=whose['peer'])}."])
        elif matched:
            use = "Nobody can use it any more" if "unchecked" in whose else "Nobody had used it"
            show([f"Matched an invite of this authority. {use}."])
    if not matched:
        note(f"Warning: {_no_match(whose, home.command('members --all'))}")


def _serial_in(text: str, charter: Charter) -> tuple[bytes, bool]:
    """And whether it came in an invite, which only the authority can have signed."""
    from tallyring.membership.invite import Invite

    if re.fullmatch("[0-9a-fA-F]*", bare := unquoted(text)):
        if len(bare) != 64:
            raise InputError(
                f"a serial has 64 hex digits, and this {len(bare)}: give all of them, or the invite"
            )
        return bytes.fromhex(bare), False
    if (invite := Invite.parse(text)).charter != charter:
        raise InputError("this invite is for another swarm")
    return invite.permit.serial, True


def _no_match(whose: Whose, members: str) -> str:
    if serial := whose.get("serial_of_key"):
        return f"this matches nobody: it is the key of a member, whose serial is {serial}."
    doubt = f", unless it is {whose['unchecked']}" if "unchecked" in whose else ""
    return (
        f"this serial matches nobody in the swarm and no invite of this home{doubt}. It is revoked "
        f"all the same. Compare it with `{members}`."
    )
