"""Replaying an abandoned batch from its disclosed seeds, to find who broke the protocol.

A deal depends on its dealer's seed and on public values, and a publication also on the deals
that its author took. So a dealer is guilty if it signed another deal than its seed gives. An
author is guilty if it published other numbers than the true deals give, and cannot show a false
one with the dealer's signature. If a seed is hidden, what does not depend on it is still judged.

Guarantee: an honest member is never convicted, however late its messages were. If all seeds are
open, and a step's result is not the one that honest members would have reached, somebody is. This
relies on the members having agreed on what was broadcast, and on nothing else.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tallyring.cluster.faults import Offence
from tallyring.consensus.messages import Item
from tallyring.crypto.identity import PeerKey, is_signed_by
from tallyring.keys.ceremony.member_secrets import CeremonyStep, MemberSecrets
from tallyring.keys.ceremony.messages import Disclosure, Publication
from tallyring.keys.ceremony.parameters import CeremonyParameters
from tallyring.wire.codec import encode
from tallyring.wire.statement import Signed, Statement, digest_of


@dataclass(repr=False)
class StepTranscript:
    """What all members know of one step."""

    step: CeremonyStep[Any]
    slots: Sequence[Statement]
    """For each place, the slot in which a deal to it is signed."""
    published: Sequence[Item] = ()
    redealt: dict[tuple[int, int], tuple[bytes, Item]] = field(default_factory=dict)
    """By dealer and receiver, each deal that was broadcast, and the item that carried it."""
    result: Any = None
    is_spoiled: bool = False


@dataclass(frozen=True)
class ProvenOffence:
    place: int
    offence: Offence
    evidence: object
    """The culprit's signed message, to be held against the seed that it disclosed."""


class BatchReplay:
    def __init__(
        self,
        params: CeremonyParameters,
        peers: Sequence[PeerKey],
        commitments: Sequence[bytes],
        transcript: Sequence[StepTranscript],
        disclosures: Mapping[int, Disclosure],
    ) -> None:
        self._params = params
        self._peers = peers
        self._transcript = transcript
        self._disclosures = disclosures
        self._commitments = commitments
        self._has_all_seeds = len(disclosures) == params.members

    def is_needed(self) -> bool:
        """Whether any result is in doubt. Computing in the clear costs far less than a replay."""
        if any(transcript.is_spoiled for transcript in self._transcript):
            return True
        if not self._has_all_seeds:
            return False
        members, secrets = self._members().values(), {}
        for transcript in self._transcript:
            for member in members:
                member.contribute(transcript.step)
            for group in transcript.step.groups:
                columns = zip(*(member.own[group.name] for member in members), strict=True)
                secrets[group.name] = [sum(column) for column in columns]
            if not transcript.step.stands(transcript.result, secrets):
                return True
        return False

    def replay(self) -> Iterator[ProvenOffence]:
        members, misled = self._members(), set[int]()
        for number, transcript in enumerate(self._transcript):
            if transcript.step.groups:
                yield from self._replay_deals(number, members, misled)
            for place, member in members.items():
                if transcript.step.uses_shares and (place in misled or not self._has_all_seeds):
                    continue
                item = transcript.published[place]
                if item.body != encode(Publication.of(member.publish(transcript.step))):
                    yield ProvenOffence(place, Offence.BAD_KEY_STEP, item)

    def _replay_deals(
        self, number: int, members: Mapping[int, MemberSecrets], misled: set[int]
    ) -> Iterator[ProvenOffence]:
        transcript = self._transcript[number]
        signatures = {
            place: {s.dealer: s.signed for s in disclosure.deal_signatures if s.step == number}
            for place, disclosure in self._disclosures.items()
        }
        for dealer, member in members.items():
            for receiver, deal in enumerate(member.deal(transcript.step)):
                if self._has_all_seeds:
                    members[receiver].take(transcript.step, dealer, deal)
                sent = self._sent(transcript, dealer, receiver, signatures.get(receiver, {}))
                if sent is not None and sent[0] != digest_of(deal):
                    misled.add(receiver)
                    yield ProvenOffence(dealer, Offence.BAD_DEAL, sent[1])

    def _sent(
        self, transcript: StepTranscript, dealer: int, receiver: int, shown: Mapping[int, Signed]
    ) -> tuple[bytes, object] | None:
        """The digest of the deal and the proof of it. Without proof, the deal counts as true."""
        if (dealer, receiver) in transcript.redealt:
            deal, item = transcript.redealt[dealer, receiver]
            return digest_of(deal), item
        signed = shown.get(dealer)
        if signed is None or signed.statement.slot != transcript.slots[receiver]:
            return None
        if not is_signed_by(self._peers[dealer], signed.statement.signed_bytes, signed.signature):
            return None
        return signed.statement.digest, signed

    def _members(self) -> dict[int, MemberSecrets]:
        return {
            place: MemberSecrets(self._params, place, each.seed, self._commitments)
            for place, each in self._disclosures.items()
        }
