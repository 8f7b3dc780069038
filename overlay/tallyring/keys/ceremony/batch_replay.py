"""The inquest: with the seeds of a dead batch in the open, find who did not follow the protocol.

A deal depends on its dealer's seed and on public values, and a publication also on the deals
that its author took. So a dealer is guilty if it signed another deal than its seed gives. An
author is guilty if it published other numbers than the true deals give, and cannot show a false
one with the dealer's signature. If a seed is hidden, what does not depend on it is still judged.

Guarantee: an honest member is never convicted, however late its messages were. If all seeds are
open, and a step's result is not the one that honest members would have reached, somebody is. This
relies on the members having agreed on what was broadcast, and on nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tallyring.cluster.faults import Offence
from tallyring.consensus.messages import Item
from tallyring.crypto.identity import PeerKey, is_signed_by
from tallyring.keys.ceremony.member_secrets import Hand, Step
from tallyring.keys.ceremony.messages import Disclosure, Publication
from tallyring.keys.ceremony.parameters import Plan
from tallyring.wire.codec import encode
from tallyring.wire.statement import Signed, Statement, digest_of


@dataclass(repr=False)
class Minutes:
    """What all members know of one step."""

    step: Step[Any]
    slots: Sequence[Statement]
    """For each place, the slot in which a deal to it is signed."""
    published: Sequence[Item] = ()
    redealt: dict[tuple[int, int], tuple[bytes, Item]] = field(default_factory=dict)
    """By dealer and receiver, each deal that was broadcast, and the item that carried it."""
    result: Any = None
    is_spoiled: bool = False


@dataclass(frozen=True)
class Verdict:
    place: int
    offence: Offence
    evidence: object
    """The culprit's signed message, to be held against the seed that it disclosed."""


class Inquest:
    def __init__(
        self,
        plan: Plan,
        peers: Sequence[PeerKey],
        pledges: Sequence[bytes],
        minutes: Sequence[Minutes],
        disclosures: Mapping[int, Disclosure],
    ) -> None:
        self._plan = plan
        self._peers = peers
        self._minutes = minutes
        self._disclosures = disclosures
        self._pledges = pledges
        self._is_whole = len(disclosures) == plan.members

    def is_needed(self) -> bool:
        """Whether any result is in doubt. Computing in the clear costs far less than a replay."""
        if any(minutes.is_spoiled for minutes in self._minutes):
            return True
        if not self._is_whole:
            return False
        hands, secrets = self._hands().values(), {}
        for minutes in self._minutes:
            for hand in hands:
                hand.contribute(minutes.step)
            for lot in minutes.step.lots:
                columns = zip(*(hand.own[lot.name] for hand in hands), strict=True)
                secrets[lot.name] = [sum(column) for column in columns]
            if not minutes.step.stands(minutes.result, secrets):
                return True
        return False

    def replay(self) -> Iterator[Verdict]:
        hands, misled = self._hands(), set[int]()
        for number, minutes in enumerate(self._minutes):
            if minutes.step.lots:
                yield from self._replay_deals(number, hands, misled)
            for place, hand in hands.items():
                if minutes.step.uses_shares and (place in misled or not self._is_whole):
                    continue
                item = minutes.published[place]
                if item.body != encode(Publication.of(hand.publish(minutes.step))):
                    yield Verdict(place, Offence.BAD_KEY_STEP, item)

    def _replay_deals(
        self, number: int, hands: Mapping[int, Hand], misled: set[int]
    ) -> Iterator[Verdict]:
        minutes = self._minutes[number]
        receipts = {
            place: {each.dealer: each.signed for each in disclosure.receipts if each.step == number}
            for place, disclosure in self._disclosures.items()
        }
        for dealer, hand in hands.items():
            for receiver, deal in enumerate(hand.deal(minutes.step)):
                if self._is_whole:
                    hands[receiver].take(minutes.step, dealer, deal)
                sent = self._sent(minutes, dealer, receiver, receipts.get(receiver, {}))
                if sent is not None and sent[0] != digest_of(deal):
                    misled.add(receiver)
                    yield Verdict(dealer, Offence.BAD_DEAL, sent[1])

    def _sent(
        self, minutes: Minutes, dealer: int, receiver: int, receipts: Mapping[int, Signed]
    ) -> tuple[bytes, object] | None:
        """The digest of the deal and the proof of it. Without proof, the deal counts as true."""
        if (dealer, receiver) in minutes.redealt:
            deal, item = minutes.redealt[dealer, receiver]
            return digest_of(deal), item
        signed = receipts.get(dealer)
        if signed is None or signed.statement.slot != minutes.slots[receiver]:
            return None
        if not is_signed_by(self._peers[dealer], signed.statement.signed_bytes, signed.signature):
            return None
        return signed.statement.digest, signed

    def _hands(self) -> dict[int, Hand]:
        return {
            place: Hand(self._plan, place, each.seed, self._pledges)
            for place, each in self._disclosures.items()
        }
