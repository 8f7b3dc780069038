"""Local aggregation: a cluster agrees on its ballots, checks them and multiplies them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from tallyring.cluster.channel import Seat
from tallyring.cluster.faults import Offence
from tallyring.consensus.broadcast import Delivered
from tallyring.crypto.ballot import Ballot, verify_ballots
from tallyring.crypto.identity import PeerKey
from tallyring.crypto.packing import Packing
from tallyring.errors import Malformed
from tallyring.ring.cluster_ranges import Span
from tallyring.rounds.contributor_hash import hash_contributors
from tallyring.rounds.partial_total import Partial, add_up
from tallyring.rounds.question import Question
from tallyring.rounds.step import Remark, Service
from tallyring.wire.codec import decode
from tallyring.wire.crypto import decode_ballot


@dataclass(frozen=True)
class LocalTally:
    partial: Partial
    counted: tuple[PeerKey, ...]
    absent: frozenset[PeerKey]


async def tally(seat: Seat, question: Question, packing: Packing, agreed: Delivered) -> LocalTally:
    """Every honest member gets the same tally from the same agreed ballots."""
    cast = {peer: item.body for peer, item in agreed.items.items() if item.body}
    ballots: dict[PeerKey, Ballot] = {}
    remarks: dict[PeerKey, Remark] = {}
    total = b""
    if question.service is Service.BROADCAST:
        remarks = _valid_remarks(cast)
    else:
        ballots = await seat.compute(_valid_ballots, question, packing, cast)
        rows = (each.ciphertexts for each in ballots.values())
        total = add_up(packing.key, rows, packing.ciphertexts)
    valid = (*ballots, *remarks)
    for peer in cast.keys() - valid:
        seat.faults.record(peer, Offence.INVALID_BALLOT, agreed.items[peer])
    here, who = (
        Span(seat.roster.cluster, seat.roster.cluster + 1),
        hash_contributors(question, valid),
    )
    partial = Partial((here,), len(valid), len(agreed.absent), total, who, tuple(remarks.values()))
    return LocalTally(partial, valid, agreed.absent)


def _valid_remarks(cast: Mapping[PeerKey, bytes]) -> dict[PeerKey, Remark]:
    remarks = {}
    for peer, data in cast.items():
        with suppress(Malformed):
            remarks[peer] = decode(Remark, data)
    return {peer: remark for peer, remark in remarks.items() if remark.sender == peer}


def _valid_ballots(
    question: Question, packing: Packing, cast: Mapping[PeerKey, bytes]
) -> dict[PeerKey, Ballot]:
    ballots = {}
    for peer, data in cast.items():
        with suppress(Malformed):
            ballots[peer] = decode_ballot(data)
    claims = [(ballot, question.binding(peer)) for peer, ballot in ballots.items()]
    verdicts = verify_ballots(packing, claims)
    return {peer: ballots[peer] for peer, valid in zip(ballots, verdicts, strict=True) if valid}
