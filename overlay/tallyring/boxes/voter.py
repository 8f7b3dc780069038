"""Enrolling and casting, for a light client and a seated peer alike.

Nothing is queued here: an entry is sent only while its caller waits for it.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field

import trio

from tallyring.boxes.acknowledgement import Outcome, ProvenAcknowledgement
from tallyring.boxes.client import BoxClient, Registrar
from tallyring.boxes.entry import LAST_COUNTER, MAX_COUNTER, Entry, binding_of
from tallyring.boxes.requests import NONCE_BYTES, CastRequest, EnrolRequest
from tallyring.cluster.channel import Channel
from tallyring.crypto.ballot import make_ballot
from tallyring.errors import TallyringError
from tallyring.keys.swarm_key import SwarmKey
from tallyring.membership.admission import Admission, Revoked
from tallyring.membership.admission_registry import serial_position
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Header
from tallyring.rounds.question import Question
from tallyring.rounds.result import Result, cast_packing
from tallyring.storage.journal import Journal
from tallyring.wire.codec import decode, encode, message
from tallyring.wire.crypto import encode_ballot
from tallyring.wire.v1 import boxes_pb2 as pb

_ENROLMENT = "voter/enrolment"
_REASONS = {
    Outcome.EXPIRED: "this invite has expired: ask for a new one",
    Outcome.USED: "this invite has been used by someone else: ask for a new one",
    Outcome.CLOSED: "this question has closed, and the answer came too late",
    Outcome.EXHAUSTED: f"an answer can be changed {MAX_COUNTER - 1} times, and then only withdrawn",
    Outcome.INVALID: "the ballot box found this ballot's proof invalid",
}


class BoxRefusal(TallyringError):
    """A majority of the box has certified that it does not take a request, or would."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(_REASONS.get(outcome, _REASONS[Outcome.CLOSED]))
        self.outcome = outcome


class Unlisted(TallyringError):
    """No refusal: the box may yet hear of the question, and any member then submit the entry."""

    def __init__(self) -> None:
        super().__init__("the ballot box does not list this question")


class InviteRevoked(TallyringError):
    def __init__(self) -> None:
        super().__init__("the swarm's authority has revoked this invite")


@message(pb.SentEntry)
class SentEntry:
    counter: int
    ballot: bytes
    revision: bytes


@dataclass(frozen=True)
class Cast:
    """An entry that its ballot box has acknowledged."""

    question: str
    tracker: str
    """In hexadecimal. It says nothing of the answer, and finds the entry in the record."""
    counter: int
    is_withdrawal: bool
    acknowledgement: ProvenAcknowledgement = field(repr=False)


class Voter:
    def __init__(
        self, channel: Channel, box: BoxClient, client: ChainClient, admission: Admission
    ) -> None:
        self.box = box
        self._channel = channel
        self._journal = channel.journal
        self._swarm = channel.context.swarm
        self._client = client
        self._admission = admission
        self._serial = admission.permit.serial
        self._enrolment: ProvenAcknowledgement | None = None
        """The latest. The journal has the first, which outlives the invite and the cluster."""

    @property
    def is_enrolled(self) -> bool:
        return self._journal.get(_ENROLMENT) is not None

    def acknowledged(self, question_id: str) -> Cast | None:
        """The last entry that we know the box to hold."""
        return acknowledged_in(self._journal, self._swarm, question_id)

    def is_in_doubt(self, question_id: str) -> bool:
        """Whether we have sent an entry that the box has neither acknowledged nor refused."""
        return self._journal.get(_sent_key(question_id)) is not None

    def is_counted(self, result: Result) -> bool | None:
        return is_counted_in(self._journal, self._client.chain, self._serial, result)

    async def enrol(self, *, of_all: bool = False) -> ProvenAcknowledgement:
        """Or enrol again. The answer is to a new nonce, so what it says of the swarm is fresh."""
        earlier: ProvenAcknowledgement | None = None
        while True:
            at = await self.box.locate()
            if _is_revoked(self._client.chain, at.header, self._serial):
                raise InviteRevoked
            request = EnrolRequest(self._admission, secrets.token_bytes(NONCE_BYTES), earlier)
            if (answer := await self.box.request(at, request, of_all=of_all)) is None:
                continue
            outcome = answer.verdict.outcome
            if outcome is Outcome.ACCEPTED:
                self._journal.first(_ENROLMENT, encode(answer))
                self._enrolment = answer
                return answer
            if outcome is Outcome.UNCONFIRMED:
                await trio.sleep(self._channel.timing.round_trip)
            elif earlier or not (earlier := self._journal.load(ProvenAcknowledgement, _ENROLMENT)):
                raise BoxRefusal(outcome)

    async def cast(
        self,
        question: Question,
        values: Sequence[int] | None,
        revision: bytes,
        *,
        is_last: bool = False,
    ) -> Cast:
        """Replace our ballot, or with None withdraw it. Raises :class:`BoxRefusal`.

        ``revision`` names the answer. Given the same again, as after :class:`Unlisted`, we send the
        entry that we sent before.
        """
        while True:
            at, _ = await self._enrolled(of_all=is_last)
            sent = self._journal.load(SentEntry, _sent_key(question.id))
            if sent is None or sent.revision != revision:
                counter = LAST_COUNTER if is_last else self._next_counter(question, values, sent)
                ballot = (
                    b"" if values is None else await self._ballot(at, question, values, counter)
                )
                sent = SentEntry(counter, ballot, revision)
                self._journal.put(_sent_key(question.id), encode(sent))
            answer = await self._send(question, sent, of_all=is_last)
            outcome, held = answer.verdict.outcome, answer.verdict.filing
            if held is not None and held.peer == self._admission.peer:
                self._journal.put(_acknowledged_key(question.id), encode(answer))
            if outcome is Outcome.UNLISTED:
                # The next request has a new enrolment, so that this answer cannot be replayed.
                self._enrolment = None
                raise Unlisted
            self._journal.erase(_sent_key(question.id))
            if outcome is Outcome.ACCEPTED and (cast := self.acknowledged(question.id)):
                return cast
            # The box may hold an entry that we have forgotten, or never heard it take.
            if outcome is not Outcome.SUPERSEDED or sent.counter > MAX_COUNTER:
                raise BoxRefusal(outcome)

    def _next_counter(
        self, question: Question, values: Sequence[int] | None, sent: SentEntry | None
    ) -> int:
        """Above all that we have sent, so that none of them can be replayed over this one."""
        held = self.acknowledged(question.id)
        counter = 1 + max(sent.counter if sent else 0, held.counter if held else 0)
        if values is not None and counter > MAX_COUNTER:
            raise BoxRefusal(Outcome.EXHAUSTED)
        return min(counter, MAX_COUNTER + 1)

    async def _ballot(
        self, at: Registrar, question: Question, values: Sequence[int], counter: int
    ) -> bytes:
        if question.key not in at.header.documents.keys:
            raise BoxRefusal(Outcome.CLOSED)
        data = await self._client.fetch_document(at.header.number, question.key, at.roster.members)
        packing = cast_packing(question, decode(SwarmKey, data).key)
        binding = binding_of(self._swarm, question.id, self._serial, counter)
        return encode_ballot(
            await self._channel.context.compute(make_ballot, packing, values, binding)
        )

    async def _enrolled(self, *, of_all: bool) -> tuple[Registrar, ProvenAcknowledgement]:
        while True:
            at = await self.box.locate()
            if self._enrolment is not None and self._enrolment.header == at.header:
                return at, self._enrolment
            await self.enrol(of_all=of_all)

    async def _send(
        self, question: Question, sent: SentEntry, *, of_all: bool
    ) -> ProvenAcknowledgement:
        """The same ballot in each new epoch, under a new signature."""
        signer = self._channel.context.signer
        while True:
            at, enrolment = await self._enrolled(of_all=of_all)
            entry = Entry.sign(
                signer,
                self._swarm,
                at.header.number,
                self._serial,
                question.id,
                sent.counter,
                sent.ballot,
            )
            request = CastRequest(self._admission, enrolment.acknowledgement, entry)
            if answer := await self.box.request(at, request, of_all=of_all):
                return answer


def is_counted_in(
    journal: Journal, chain: ChainStore, serial: bytes, result: Result
) -> bool | None:
    """If our cluster was honest. None where only the question's record can tell."""
    question, head = result.question.id, chain.head
    if result.totals is None:
        return False
    if journal.get(_sent_key(question)) is not None:
        return None
    cast = acknowledged_in(journal, chain.charter.swarm, question)
    if cast is None or cast.is_withdrawal:
        return False
    if any(serial_position(serial) in span for span in result.lost):
        return None
    if result.revoked and head is not None and _is_revoked(chain, head.header, serial):
        return False if head.header.number == result.epoch else None
    return True


def _is_revoked(chain: ChainStore, header: Header, serial: bytes) -> bool:
    revoked = chain.load(Revoked, header.documents.revoked)
    return revoked is not None and serial in revoked.serials


def acknowledged_in(journal: Journal, swarm: bytes, question_id: str) -> Cast | None:
    """As :meth:`Voter.acknowledged`, from a home in which nothing need be running."""
    proven = journal.load(ProvenAcknowledgement, _acknowledged_key(question_id))
    if proven is None or (filing := proven.verdict.filing) is None:
        return None
    is_withdrawal = filing.is_withdrawal(swarm)
    return Cast(question_id, filing.tracker.hex(), filing.counter, is_withdrawal, proven)


def _sent_key(question_id: str) -> str:
    return f"voter/sent/{question_id}"


def _acknowledged_key(question_id: str) -> str:
    return f"voter/acknowledged/{question_id}"
