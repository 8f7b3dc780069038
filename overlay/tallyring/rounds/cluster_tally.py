"""Local aggregation: a cluster agrees on its ballots, checks them and multiplies them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from tallyring.cluster.channel import ClusterContext
from tallyring.cluster.faults import Offence
from tallyring.consensus.broadcast import Delivered
from tallyring.crypto.ballot import Ballot, verify_ballots
from tallyring.crypto.identity import PeerKey
from tallyring.crypto.packing import Packing
from tallyring.errors import Malformed
from tallyring.ring.cluster_sets import ClusterRange
from tallyring.rounds.contributor_hash import hash_contributors
from tallyring.rounds.partial_total import PartialTotal, add_up
from tallyring.rounds.question import Question
from tallyring.rounds.step import BroadcastMessage, StepService
from tallyring.wire.codec import decode
from tallyring.wire.crypto import decode_ballot


@dataclass(frozen=True)
class ClusterTally:
    partial: PartialTotal
    counted: tuple[PeerKey, ...]
    absent: frozenset[PeerKey]


async def tally(
    context: ClusterContext, question: Question, packing: Packing, agreed: Delivered
) -> ClusterTally:
    """Every honest member gets the same tally from the same agreed ballots."""
    cast = {peer: item.body for peer, item in agreed.items.items() if item.body}
    ballots: dict[PeerKey, Ballot] = {}
    messages: dict[PeerKey, BroadcastMessage] = {}
    total = b""
    if question.service is StepService.BROADCAST:
        messages = _valid_messages(cast)
    else:
        ballots = await context.compute(_valid_ballots, question, packing, cast)
        rows = (each.ciphertexts for each in ballots.values())
        total = add_up(packing.key, rows, packing.ciphertexts)
    valid = (*ballots, *messages)
    for peer in cast.keys() - valid:
        context.faults.record(peer, Offence.INVALID_BALLOT, agreed.items[peer])
    here, who = ClusterRange.of(context.roster.cluster), hash_contributors(question, valid)
    texts = tuple(messages.values())
    partial = PartialTotal((here,), len(valid), len(agreed.absent), total, who, texts)
    return ClusterTally(partial, valid, agreed.absent)


def _valid_messages(cast: Mapping[PeerKey, bytes]) -> dict[PeerKey, BroadcastMessage]:
    messages = {}
    for peer, data in cast.items():
        with suppress(Malformed):
            messages[peer] = decode(BroadcastMessage, data)
    return {peer: each for peer, each in messages.items() if each.sender == peer}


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
