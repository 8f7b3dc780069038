"""The costly part of an audit: each entry's signatures and proof, in batches, on many cores."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

from tallyring.audit.record_file import RecordEntry
from tallyring.boxes.entry import Filing, binding_of
from tallyring.boxes.requests import CastRequest
from tallyring.cluster.roster import Roster
from tallyring.crypto.ballot import Ballot, verify_ballots
from tallyring.crypto.packing import Packing
from tallyring.errors import Malformed, TallyringError
from tallyring.membership.charter import Charter
from tallyring.membership.header import Header
from tallyring.rounds.partial_total import add_up
from tallyring.wire.codec import decode, require
from tallyring.wire.crypto import decode_ballot
from tallyring.wire.statement import CheckedSignatures

_BATCHES_AHEAD = 2
"""For each worker, so that none waits while the file is read."""
_MAX_REMEMBERED = 100_000
"""Signatures. Voters who enrolled in one batch share a certificate, and lie all round the ring."""

_checked_here = CheckedSignatures()
"""In a worker's process."""


@dataclass(frozen=True)
class Claim:
    """An entry, with what the record says about it."""

    entry: RecordEntry
    header: Header
    registrar: Roster
    is_revoked: bool


@dataclass(frozen=True)
class ClaimBatch:
    charter: Charter
    question: str
    packing: Packing
    claims: Sequence[Claim]


@dataclass(frozen=True)
class Subtotal:
    entries: int
    ballots: int
    revoked: int
    ciphertexts: bytes
    """The product of the ballots, less the revoked."""


@contextmanager
def naming(filing: Filing) -> Iterator[None]:
    """Say which entry a complaint is about."""
    try:
        yield
    except Malformed as error:
        raise Malformed(f"the entry of the serial {filing.serial.hex()} fails: {error}") from None


def check_batch(batch: ClaimBatch, checked: CheckedSignatures = _checked_here) -> Subtotal:
    """Raises ``Malformed`` for the first entry that fails."""
    if len(checked) > _MAX_REMEMBERED:
        checked.clear()
    swarm = batch.charter.swarm
    ballots: list[tuple[Claim, Ballot, bytes]] = []
    for claim in batch.claims:
        with naming(filing := claim.entry.filing):
            if data := _signed_ballot(batch, claim, checked):
                binding = binding_of(swarm, batch.question, filing.serial, filing.counter)
                ballots.append((claim, decode_ballot(data), binding))
    verdicts = verify_ballots(batch.packing, [each[1:] for each in ballots])
    for (claim, *_), holds in zip(ballots, verdicts, strict=True):
        if not holds:
            with naming(claim.entry.filing):
                raise Malformed("its ballot's proof does not hold")
    counted = [ballot.ciphertexts for claim, ballot, _ in ballots if not claim.is_revoked]
    product = add_up(batch.packing.key, counted, batch.packing.ciphertexts)
    return Subtotal(len(batch.claims), len(counted), len(ballots) - len(counted), product)


def _signed_ballot(batch: ClaimBatch, claim: Claim, checked: CheckedSignatures) -> bytes:
    """Empty for a withdrawal."""
    request = decode(CastRequest, claim.entry.request)
    require(request.entry.question == batch.question, "it is for another question")
    # Who had a seat at closing time is not in the record. A counter only orders a voter's entries.
    require(request.entry.is_within_bound(is_seated=True), "its counter is beyond the bound")
    try:
        filing = request.check(batch.charter, claim.header, claim.registrar, checked)
    except Malformed as error:
        raise Malformed(f"it is not signed by the serial's enrolled key, as {error}") from None
    require(filing == claim.entry.filing, "it is not the one that its box has filed")
    return request.entry.ballot


def check_batches(batches: Iterable[ClaimBatch], workers: int) -> Iterator[Subtotal]:
    """In their order. With one worker, in this process."""
    if workers == 1:
        checked = CheckedSignatures()
        yield from (check_batch(batch, checked) for batch in batches)
        return
    # Forking would copy the caller's threads' locks, and its keys.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _begin_work)
    pending = deque[Future[Subtotal]]()
    try:
        for batch in batches:
            pending.append(pool.submit(check_batch, batch))
            if len(pending) >= _BATCHES_AHEAD * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenProcessPool:
        raise TallyringError(
            "a process of the audit ended early, which says nothing of the record: "
            "try again with fewer workers"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _begin_work() -> None:
    """An interrupt is the parent's to handle, and a worker does not outlive it."""

    def end_with_parent() -> None:
        cast(multiprocessing.Process, multiprocessing.parent_process()).join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
