"""The audit of a record, from the swarm ID alone.

It assumes nothing of the clusters. If it passes, the result is the sum of valid ballots, of which
each is signed by a key that was enrolled for its own permit, and no permit has two.
"""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from tallyring.audit.closing import Closing
from tallyring.audit.entry_checks import Claim, ClaimBatch, Subtotal, check_batches, naming
from tallyring.audit.errors import AuditFailed
from tallyring.audit.omission import account_for
from tallyring.audit.record import Record, read_record
from tallyring.audit.record_file import RecordEntry
from tallyring.audit.standing import Standing
from tallyring.boxes.voter import Cast
from tallyring.errors import InputError, Malformed
from tallyring.process_limits import cores
from tallyring.rounds.partial_total import add_up
from tallyring.rounds.receipt import Receipt
from tallyring.rounds.result import Result
from tallyring.wire.codec import decode, parse, require
from tallyring.wire.crypto import decode_integers
from tallyring.wire.statement import Statement
from tallyring.wire.v1 import boxes_pb2

BATCH_BYTES = 2 << 20
"""A batch ends with the entry that takes it past this."""

Progress = Callable[[int, int], None]
"""Is told how many entries are done, and of how many."""


@dataclass(frozen=True)
class Audit:
    """What an audit that has passed has found."""

    receipt: Receipt
    result: Result
    entries: int
    ballots: int
    """Those in the total. The other entries are withdrawals, or ``result.revoked``."""
    standing: Standing | None = None
    """Of the entry that was asked about."""

    @property
    def withdrawals(self) -> int:
        return self.entries - self.ballots - self.result.revoked


def audit_record(
    path: str | os.PathLike[str],
    swarm: bytes,
    *,
    tracker: str | None = None,
    cast: Cast | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Raises :class:`AuditFailed`, or ``InputError`` for what is no record or past the limits.

    ``tracker`` must be in the record. ``cast`` must be too, unless it was replaced or declared
    lost, or else :class:`EntryOmitted` has the proof. ``workers`` is the number of processes, by
    default one for each core. They import the caller's main module, as ``multiprocessing`` does.
    """
    if tracker is not None and cast is not None:
        raise InputError("give a tracker or an acknowledged entry, and not both")
    if workers is not None and workers < 1:
        raise InputError("an audit needs at least one worker")
    path = Path(path)
    try:
        excuse = account_for(cast.acknowledgement, path, swarm) if cast else None
        sought = cast.tracker if cast and not excuse else tracker
        with read_record(path, swarm) as record:
            workers = workers or min(cores(), 1 + path.stat().st_size // BATCH_BYTES)
            search = _Search(record, sought)
            subtotals = check_batches(_batches(record, search), workers)
            found = _add_up(record.closing, subtotals, progress or (lambda done, of: None))
        _compare(found, closing := record.closing)
        standing = excuse or search.conclude()
    except Malformed as error:
        raise AuditFailed(str(error)) from None
    return Audit(closing.receipt, closing.result, found.entries, found.ballots, standing)


def read_receipt(path: str | os.PathLike[str], swarm: bytes) -> Receipt:
    """A record's, checked. It says which question the record is of, and audits nothing."""
    try:
        with read_record(Path(path), swarm) as record:
            return record.closing.receipt
    except Malformed as error:
        raise AuditFailed(str(error)) from None


class _Search:
    """For one tracker, or for none."""

    def __init__(self, record: Record, tracker: str | None) -> None:
        self._record = record
        self._tracker = None if tracker is None else tracker.strip().lower()
        self._standing: Standing | None = None

    def look_at(self, claim: Claim) -> None:
        filing = claim.entry.filing
        if filing.tracker.hex() != self._tracker:
            return
        if filing.is_withdrawal(self._record.closing.receipt.charter.swarm):
            self._standing = Standing.WITHDRAWN
        else:
            self._standing = Standing.REVOKED if claim.is_revoked else Standing.COUNTED

    def conclude(self) -> Standing | None:
        lost = "" if self._record.closing.result.complete else ", or be in a box that was lost"
        require(
            self._tracker is None or self._standing,
            f"no entry has this tracker, although the rest of the audit passes. It may have been "
            f"replaced by a later one{lost}; the voter's acknowledgement tells if it was dropped",
        )
        return self._standing


def _batches(record: Record, search: _Search) -> Iterator[ClaimBatch]:
    closing = record.closing
    setting = closing.receipt.charter, closing.result.question.id, closing.packing
    claims: list[Claim] = []
    size = 0
    for entry in record.entries():
        claims.append(claim := _claim(record, entry))
        search.look_at(claim)
        if (size := size + len(entry.request)) >= BATCH_BYTES:
            yield ClaimBatch(*setting, claims)
            claims, size = [], 0
    yield ClaimBatch(*setting, claims)


def _claim(record: Record, entry: RecordEntry) -> Claim:
    """Only the epoch is read here, since one process does this for all the others."""
    with naming(entry.filing):
        said = parse(boxes_pb2.CastRequest, entry.request).entry.signed.statement
        header, roster = record.registrar_in(decode(Statement, said).epoch, entry.filing.serial)
    return Claim(entry, header, roster, entry.filing.serial in record.revoked)


def _add_up(closing: Closing, subtotals: Iterator[Subtotal], progress: Progress) -> Subtotal:
    key, width = closing.packing.key, closing.packing.ciphertexts
    whole = Subtotal(0, 0, 0, add_up(key, (), width))
    progress(0, closing.commitment.entries)
    for each in subtotals:
        whole = Subtotal(
            whole.entries + each.entries,
            whole.ballots + each.ballots,
            whole.revoked + each.revoked,
            add_up(key, map(decode_integers, (whole.ciphertexts, each.ciphertexts)), width),
        )
        progress(whole.entries, closing.commitment.entries)
    return whole


def _compare(found: Subtotal, closing: Closing) -> None:
    """These are the entries that the total commits to, so no copy of the record is to blame."""
    false, stated = "the certified total is FALSE", closing.result
    require(
        found.ballots == stated.contributors,
        f"{false}: it counts {stated.contributors:,} ballots, and its entries {found.ballots:,}",
    )
    require(
        found.revoked == stated.revoked,
        f"{false}: it leaves out {stated.revoked:,} ballots as revoked, and {found.revoked:,} are",
    )
    require(
        decode_integers(found.ciphertexts) == closing.total.values,
        f"{false}: the ciphertext that was decrypted is not the product of its ballots",
    )
