"""What the root keeps: the open questions, the latest call-offs, and who has asked lately."""

import math
from dataclasses import replace
from typing import Self

from tallyring.crypto.identity import PeerKey
from tallyring.questions.call_off import CalledOff, CalledOffSummary
from tallyring.rounds.question import Announcement, Question
from tallyring.wire.codec import encode, message
from tallyring.wire.v1 import questions_pb2 as pb

MAX_OPEN_QUESTIONS = 256
MAX_OPEN_PER_ASKER = 16
MAX_CALL_OFFS = 256
MAX_OPEN_BYTES = 2 << 20
HOUR = 3600


@message(pb.AskRecord)
class AskRecord:
    asker: PeerKey
    time: int


@message(pb.ExpectedStep)
class ExpectedStep:
    question: str
    next_step: int
    expires: int


@message(pb.OpenQuestions)
class OpenQuestions:
    announcements: tuple[Announcement, ...] = ()
    closed: tuple[str, ...] = ()
    asked: tuple[AskRecord, ...] = ()
    running: tuple[ExpectedStep, ...] = ()
    call_offs: tuple[CalledOffSummary, ...] = ()

    @property
    def questions(self) -> list[Question]:
        return [announcement.question for announcement in self.announcements]

    def objection(self, question: Question, time: float, asks_per_hour: int) -> str | None:
        """Why a new question cannot be taken now."""
        asker, recent = question.asker, self._recent(time)
        theirs = [each for each in self.questions if each.asker == asker]
        lately = sum(each.asker == asker for each in recent)
        recurring = sum(_per_hour(each) for each in theirs if each.repeats)
        if max(lately, recurring) + _per_hour(question) > asks_per_hour:
            return f"a member of this swarm may ask {asks_per_hour} questions an hour, with repeats"
        if len(theirs) >= MAX_OPEN_PER_ASKER:
            return f"a member may have {MAX_OPEN_PER_ASKER} questions open"
        size = len(encode(replace(self, asked=recent))) + len(encode(question))
        if len(self.announcements) >= MAX_OPEN_QUESTIONS or size > MAX_OPEN_BYTES:
            return "the swarm has too many questions open"
        return None

    def asking(self, question: Question, time: int) -> Self:
        """A recurring question is charged for its first hour at once."""
        charged = [AskRecord(question.asker, time)] * _per_hour(question)
        return replace(self, asked=(*self._recent(time), *charged))

    def opening(self, announcement: Announcement) -> Self:
        return replace(self, announcements=(*self.announcements, announcement))

    def closing(self, question: Question) -> Self:
        """Later occurrences are never new, so only a first one need be remembered."""
        others = tuple(each for each in self.announcements if each.question != question)
        closed = self.closed if question.occurrence else (*self.closed, question.id)
        return replace(self, announcements=others, closed=closed)

    def calling_off(self, called_off: CalledOff) -> Self:
        """What the asker was charged stands, and so do the turns of an earlier round's steps."""
        call_offs = (*self.call_offs, CalledOffSummary.of(called_off))[-MAX_CALL_OFFS:]
        return replace(self.closing(called_off.question), call_offs=call_offs)

    def is_next(self, step: Question, time: int) -> bool:
        """Each step of a question runs once, in its turn."""
        turn = step.first.id, step.number
        return any((r.question, r.next_step) == turn and time <= r.expires for r in self.running)

    def stepping(self, step: Question, time: int, patience: int) -> Self:
        """The root cannot tell which step is a plugin's last, so a question's turn just expires."""
        first = step.first.id
        running = [r for r in self.running if r.question != first and time <= r.expires]
        if step.number < step.later_steps:
            running.append(ExpectedStep(first, step.number + 1, time + patience))
        return replace(self, running=tuple(running))

    def _recent(self, time: float) -> tuple[AskRecord, ...]:
        return tuple(each for each in self.asked if each.time > time - HOUR)


def _per_hour(question: Question) -> int:
    """The most rounds that a question brings about in an hour."""
    if not question.repeats:
        return 1
    return min(question.repeats + 1, math.ceil(HOUR / question.repeat_seconds))
