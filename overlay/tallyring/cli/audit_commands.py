"""``tallyring audit`` and ``verify-omission``, which need no network and no home."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.options import command
from tallyring.cli.output import Progress, note, replacing, show, show_json, write_file
from tallyring.cli.parsing import swarm_id, tracker, whole_number
from tallyring.cli.result_text import result_fields, result_lines
from tallyring.cli.verify_command import chain_caveats, compare_with_home, note_test_key
from tallyring.errors import InputError, TallyringError

if TYPE_CHECKING:
    from tallyring.audit import Audit
    from tallyring.boxes.voter import Cast
    from tallyring.cli.options import Commands

_PROVED = """\
Proved from the record alone, even if every cluster cheated:
  - Each entry has a permit from the authority, and is signed by the key enrolled for it.
  - No permit has two entries, and each ballot is proved to be a valid answer.
  - These are the entries that the certified total commits to.
  - Their product, less the revoked, is the ciphertext that was decrypted to this result.
Not proved:
  - That each permit is a real voter's. The authority can invent voters, and revoke true ones.
  - That no ballot was dropped, or put back to an earlier one. Each voter checks their own.
  - That the key is sound, and that its holders decrypted nothing else."""
_STANDINGS = {
    "counted": "is in the record, and its ballot is in the total",
    "withdrawn": "is in the record, and is a withdrawal: no ballot of this voter is counted",
    "revoked": "is in the record, and is NOT counted, as its invite was revoked",
    "replaced": "is NOT counted, as a later entry or an earlier enrolment has replaced it",
    "lost": "is NOT counted, as its ballot box was lost, which the result declares",
}
_OMISSION = """\
Proved from this file alone:
  - A majority of cluster {cluster} acknowledged the {what} in epoch {epoch}.
  - The certified total commits to a list of entries that has neither it, in its place, nor one
    that replaces it, and does not declare its box lost.
So a majority of some cluster has cheated, and the result cannot be trusted.
Not proved: which cluster that was, what the answer was, or that any other entry is missing."""


def register(commands: Commands) -> None:
    about = "check every ballot in a question's record, offline"
    audit = command(commands, "audit", _audit, about, home=False, json=True)
    audit.add_argument("record", type=Path, metavar="RECORD", help="from `result --record`")
    about = "check a voter's proof that a total leaves out their ballot, offline"
    omission = command(commands, "verify-omission", _verify_omission, about, home=False, json=True)
    omission.add_argument("file", type=Path, metavar="FILE", help="from `audit --home`")
    for parser in audit, omission:
        about = "the swarm it must be from"
        parser.add_argument("--swarm", type=swarm_id, required=True, metavar="ID", help=about)

    add = audit.add_argument
    add("--tracker", type=tracker, metavar="HEX", help="an entry that must be in it")
    about = "a voter's home, whose acknowledged entry must be in it, or else is proved missing"
    add("--home", type=Path, metavar="DIR", help=about)
    about = "with --home: where to write that proof (default: RECORD.omission)"
    add("--omission", type=Path, metavar="FILE", help=about)
    about = "how many processes (default: one for each core)"
    add("--workers", type=whole_number(1, 1024), metavar="N", help=about)


def _audit(options: argparse.Namespace) -> None:
    from tallyring.audit import EntryOmitted, audit_record

    if options.omission and not options.home:
        raise InputError("--omission needs the voter's acknowledgement: add --home DIR")
    cast, progress = _own_entry(options) if options.home else None, Progress()
    try:
        audit = audit_record(
            options.record,
            options.swarm,
            tracker=None if cast else options.tracker,
            cast=cast,
            workers=options.workers,
            progress=lambda done, of: progress("Auditing", f"{done:,} of {of:,} entries"),
        )
    except EntryOmitted as omitted:
        _save_proof(omitted.proof, options)
        raise
    finally:
        progress.end()
    note_test_key(audit.receipt)
    sought, fields = cast.tracker if cast else options.tracker, result_fields(audit.result)
    if options.json:
        show_json(
            {"valid": True, "swarm": options.swarm.hex(), "recovered": audit.receipt.recovered}
            | fields
            | {"ballots": audit.ballots, "entries": audit.entries, "withdrawals": audit.withdrawals}
            | {"tracker": sought, "standing": audit.standing}
        )
    else:
        heading = f"The audit passes, for the swarm {options.swarm.hex()}"
        show([heading, "", *result_lines(audit.result, fields), *_findings(audit, sought)])


def _findings(audit: Audit, sought: str | None) -> Iterator[str]:
    yield f"Entries: {audit.entries:,}, of which withdrawals: {audit.withdrawals:,}."
    if audit.standing:
        yield f"The entry {sought} {_STANDINGS[audit.standing]}."
    yield from ("", *_PROVED.splitlines(), *chain_caveats(audit.receipt))


def _own_entry(options: argparse.Namespace) -> Cast | None:
    """Unless --tracker names another. The home's headers must also agree with the record's."""
    from tallyring.audit import read_receipt
    from tallyring.boxes.voter import acknowledged_in
    from tallyring.node.home import Home

    home = Home(options.home)
    home.require_state()
    receipt = read_receipt(options.record, options.swarm)
    compare_with_home(receipt, options.home)
    with home.journal() as journal:
        cast = acknowledged_in(journal, options.swarm, receipt.proof.opened.question.id)
    if cast is None:
        note(f"{home.path} has no acknowledged entry to this question.")
    return cast if cast and options.tracker in (None, cast.tracker) else None


def _save_proof(proof: bytes, options: argparse.Namespace) -> None:
    path = options.omission or Path(f"{options.record}.omission")
    try:
        with replacing(path):
            write_file(path, proof)
    except TallyringError as error:
        note(f"There is a proof of what follows, but {error}. Run this again with --omission FILE.")
        return
    check = f"tallyring verify-omission {shlex.quote(str(path))} --swarm {options.swarm.hex()}"
    note(f"Wrote a proof, which does not show your answer. Anyone can check it: {check}")


def _verify_omission(options: argparse.Namespace) -> None:
    from tallyring.audit.omission import MAX_OMISSION_BYTES, verify_omission

    try:
        with options.file.open("rb") as file:
            data = file.read(MAX_OMISSION_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {options.file}: {error.strerror}") from None
    omitted = verify_omission(data, options.swarm)
    question, what = omitted.result.question, "withdrawal" if omitted.is_withdrawal else "ballot"
    if options.json:
        show_json(
            {"omitted": True, "swarm": options.swarm.hex(), "recovered": omitted.receipt.recovered}
            | {"question": question.id, "title": question.title, "serial": omitted.serial.hex()}
            | {"tracker": omitted.tracker, "withdrawal": omitted.is_withdrawal}
            | {"epoch": omitted.epoch, "cluster": omitted.cluster}
        )
        return
    proved = _OMISSION.format(what=what, epoch=omitted.epoch, cluster=omitted.cluster)
    show([f"An acknowledged {what} was left out, in the swarm {options.swarm.hex()}", ""])
    show([f"  question  {question.id}  {question.title}", f"  serial    {omitted.serial.hex()}"])
    show([f"  tracker   {omitted.tracker}", "", *proved.splitlines()])
    show(chain_caveats(omitted.receipt))
