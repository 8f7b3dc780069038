"""The authority's list of the invites that it has issued. It holds no invite's secret."""

import time
from collections.abc import Sequence

from tallyring.errors import InputError
from tallyring.storage.journal import Journal
from tallyring.wire.codec import encode, message
from tallyring.wire.v1 import node_pb2 as pb

MAX_LABEL_CHARS = 200

_PREFIX = "issued/1/"
"""The number is the format's version."""
_SEATS = "issued-seats/1/"
"""Those that give a seat, again by serial, so that naming a member reads one row."""
_ROWS_AT_ONCE = 5000


@message(pb.IssuedInvite)
class IssuedInvite:
    serial: bytes
    label: str
    light: bool
    expires: int


def check_label(label: str) -> None:
    if len(label) > MAX_LABEL_CHARS:
        raise InputError(f"a label has {MAX_LABEL_CHARS} characters at most")
    if label.encode(errors="replace").decode() != label:
        raise InputError("a label is not UTF-8 text")


def record_invites(journal: Journal, invites: Sequence[IssuedInvite]) -> None:
    """The keys sort in the order of issue."""
    now = time.time_ns()
    rows = [(f"{_PREFIX}{now:020}/{n:09}", encode(each)) for n, each in enumerate(invites)]
    rows += [(_SEATS + each.serial.hex(), encode(each)) for each in invites if not each.light]
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        journal.put_all(dict(rows[start : start + _ROWS_AT_ONCE]))


def issued_invites(journal: Journal) -> list[IssuedInvite]:
    return journal.load_all(IssuedInvite, _PREFIX)


def invites_to_seats(journal: Journal) -> list[IssuedInvite]:
    return journal.load_all(IssuedInvite, _SEATS)


def member_label(journal: Journal, serial: bytes) -> str | None:
    issued = journal.load(IssuedInvite, _SEATS + serial.hex())
    return (issued.label or None) if issued else None
