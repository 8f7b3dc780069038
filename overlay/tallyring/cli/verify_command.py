"""``tallyring verify``, and what `audit` says of a record's receipt in the same words."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tallyring.cli.options import (
    command,
)
from tallyring.cli.output import (
    note,
    show,
    show_json,
)
from tallyring.cli.parsing import swarm_id
from tallyring.cli.result_text import result_fields, result_lines
from tallyring.errors import InputError

if TYPE_CHECKING:
    from tallyring.cli.options import Commands
    from tallyring.rounds.receipt import Receipt


_RECOVERED = """\
This swarm has been through a recovery: its authority seated it afresh in epoch {epoch}.
The rosters since then rest on the authority's word, and not on the roots before."""
_SKIPPED = (
    "The chain skips epochs, for which it takes the word of a majority of each key's holders."
)
_PROVED = """\
Proved from the receipt alone:
  - An unbroken chain of certified headers leads from the swarm ID to epoch {epoch}.
  - A majority of that epoch's root certified this encrypted total for this question.
  - A majority of the key's holders proved their shares, which decrypt it to this result.
Resting on honest majorities, in every cluster and in the root of every epoch so far:
  - That the total holds each valid ballot once, and nothing else.
  - That the key is sound, and that nothing else was decrypted."""
_NOT_PROVED = """\
Not proved:
  - That any one answer is in the total.
  - That each invite is a real voter's. The authority can invent voters."""
_AUDIT = "`tallyring audit` checks the ballots themselves, in the file from `result --record`."
_OTHER_FILES = (
    "this file is not a Tallyring receipt: `tallyring audit` checks a record, and "
    "`tallyring verify-omission` the proof of an omission"
)
_NO_AUDIT = "This question was live, so there is no record of its ballots to audit."


def register(commands: Commands) -> None:
    verify = command(commands, "verify", _verify, "check a receipt, offline", home=False, json=True)
    verify.add_argument("receipt", type=Path, metavar="RECEIPT")
    verify.add_argument("--swarm", type=swarm_id, metavar="ID", help="the swarm it must be from")
    about = "a home of that swarm, whose headers must agree with the receipt's"
    verify.add_argument("--home", type=Path, metavar="DIR", help=about)


def _verify(options: argparse.Namespace) -> None:
    from tallyring.questions.receipt_file import MAX_RECEIPT_BYTES, verify_receipt

    try:
        with options.receipt.open("rb") as file:
            if file.peek().startswith(b"tallyring-"):
                raise InputError(_OTHER_FILES)
            data = file.read(MAX_RECEIPT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {options.receipt}: {error.strerror}") from None
    if len(data) > MAX_RECEIPT_BYTES:
        raise InputError(f"a receipt has {MAX_RECEIPT_BYTES >> 20} MiB at most")
    receipt, result = verify_receipt(data, options.swarm)
    if options.home is not None:
        compare_with_home(receipt, options.home)
    swarm, fields = receipt.charter.swarm.hex(), result_fields(result)
    if options.swarm is None:
        note("Anyone can make a swarm. Give --swarm ID to check that this is the one you mean.")
    note_test_key(receipt)
    if options.json:
        show_json({"valid": True, "swarm": swarm, "recovered": receipt.recovered} | fields)
    else:
        proved = _PROVED.format(epoch=result.epoch).splitlines()
        proved += [*_NOT_PROVED.splitlines(), _AUDIT if result.question.is_cast else _NO_AUDIT]
        proved += chain_caveats(receipt)
        show([f"Valid, for the swarm {swarm}", "", *result_lines(result, fields), "", *proved])


def note_test_key(receipt: Receipt) -> None:
    if (bits := receipt.proof.key.key.public.bits) < 2048:
        note(f"The key has only {bits} bits, which is a test size.")


def chain_caveats(receipt: Receipt) -> Iterator[str]:
    if any(link.holders for link in receipt.chain):
        yield _SKIPPED
    if receipt.recovered:
        yield from _RECOVERED.format(epoch=receipt.recovered).splitlines()


def compare_with_home(receipt: Receipt, path: Path) -> None:
    from tallyring.membership.chain_store import ChainStore
    from tallyring.node.home import Home
    from tallyring.questions.receipt_file import InvalidReceipt

    home = Home(path)
    if not home.state_path.exists():
        return
    with home.journal() as journal:
        is_ours = home.setup(journal).membership.charter == receipt.charter
        if is_ours and (chain := ChainStore(receipt.charter, journal)).contradicts(receipt.chain):
            cause = f"its headers are not those that {home.path} has"
            if (receipt.recovered or 0) > chain.recovered:
                cause += ", which has not taken their recovery; `tallyring recover` consents to it"
            raise InvalidReceipt(cause)
