"""A light client that cheats is a real one, which also signs entries by hand.

Whatever valid ballot one of them makes holds its own answer, so the most that it may achieve is to
be counted once.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass
from typing import ClassVar

import trio

from tallyring.boxes.acknowledgement import Outcome, ProvenAcknowledgement
from tallyring.boxes.client import Registrar
from tallyring.boxes.entry import Entry, binding_of
from tallyring.boxes.requests import CastRequest
from tallyring.crypto.ballot import make_ballot
from tallyring.crypto.identity import Identity
from tallyring.crypto.packing import Packing
from tallyring.errors import TallyringError
from tallyring.keys.swarm_key import SwarmKey
from tallyring.light.client import LightClient
from tallyring.membership.invite import Invite
from tallyring.questions.plugin_calls import encode_answer
from tallyring.rounds.question import Question
from tallyring.rounds.result import cast_packing
from tallyring.storage.journal import Journal
from tallyring.storage.signer import Signer
from tallyring.wire.crypto import encode_ballot


@dataclass(frozen=True)
class CheatingVoter:
    """All that the adversary has of one light client."""

    identity: Identity
    invite: Invite
    dial: Callable[[Identity], AbstractAsyncContextManager[LightClient]]
    """Opens a client that uses the invite under this key."""


class VoterBehaviour:
    name: ClassVar[str]
    needs_time: ClassVar[bool] = False
    """Whether an epoch or its question must end while it acts."""

    def __init__(
        self, me: CheatingVoter, light: LightClient, question: Question, answer: str
    ) -> None:
        self.verdicts: list[str] = []
        """What the boxes have made of its tries."""
        self._me = me
        self._light = light
        self._question = question
        self._answer = answer
        self._admission = me.invite.claim(me.identity.peer)
        self._delta = light.charter.delta
        self._enrolment: ProvenAcknowledgement | None = None

    @classmethod
    async def run(cls, me: CheatingVoter, question_id: str, answer: str) -> list[str]:
        """Returns the verdicts that it has had, once it is done or can get no further."""
        async with me.dial(me.identity) as light:
            try:
                question = await light.open_question(question_id)
            except TallyringError:
                return []
            behaviour = cls(me, light, question, answer)
            with (
                suppress(TallyringError),
                trio.move_on_after(question.duration + light.dialler.patience),
            ):
                await behaviour.act()
            return behaviour.verdicts

    async def act(self) -> None:
        raise NotImplementedError

    @property
    def _packing(self) -> Packing:
        if (key := self._light.chain.load(SwarmKey, self._question.key)) is None:
            raise TallyringError("the question's key is gone")
        return cast_packing(self._question, key.key)

    def _ballot(self, counter: int) -> bytes:
        light, question = self._light, self._question
        binding = binding_of(light.charter.swarm, question.id, light.serial, counter)
        values = encode_answer(question, self._answer).values
        return encode_ballot(make_ballot(self._packing, values, binding))

    async def _signed(self, counter: int, ballot: bytes) -> tuple[Registrar, CastRequest]:
        """With a journal that remembers nothing, for the latest epoch that we know."""
        light = self._light
        at = await light.box.locate()
        if self._enrolment is None or self._enrolment.header != at.header:
            self._enrolment = await light.voter.enrol()
            return await self._signed(counter, ballot)
        where = light.charter.swarm, at.header.number, light.serial, self._question.id
        entry = Entry.sign(Signer(self._me.identity, Journal()), *where, counter, ballot)
        return at, CastRequest(self._admission, self._enrolment.acknowledgement, entry)

    async def _send(self, at: Registrar, request: CastRequest) -> Outcome | None:
        """None if the epoch has ended first."""
        if (answer := await self._light.box.request(at, request)) is None:
            return None
        self.verdicts.append(answer.verdict.outcome.name)
        return answer.verdict.outcome

    async def _cast(self, counter: int, ballot: bytes) -> Outcome:
        while (outcome := await self._send(*await self._signed(counter, ballot))) is None:
            pass
        return outcome

    async def _cast_at_once(self, entries: Sequence[tuple[int, bytes]]) -> None:
        await self._signed(1, b"")
        async with trio.open_nursery() as nursery:
            for counter, ballot in entries:
                nursery.start_soon(self._try_to_cast, counter, ballot)

    async def _try_to_cast(self, counter: int, ballot: bytes) -> None:
        with suppress(TallyringError):
            await self._cast(counter, ballot)
