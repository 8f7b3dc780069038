"""The root's business with questions: to announce them, and to close them or call them off."""

from __future__ import annotations

import math
from collections.abc import Awaitable, Callable

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.messages import Attested
from tallyring.questions.call_off import CalledOff, CallOff, Cause
from tallyring.questions.open_questions import OpenQuestions
from tallyring.root_log.commands import Command, CommandKind, LogEntry
from tallyring.root_log.log import RootLog
from tallyring.rounds.question import Announcement, Question
from tallyring.rounds.result import Result
from tallyring.rounds.round_service import RoundService
from tallyring.rounds.step import StepService, patience
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require, unseal
from tallyring.wire.statement import Kind

_CLOCK_CHECK_SECONDS = 60


class QuestionScheduler:
    """``can_decrypt`` asks the holders. No round begins while too few of them answer."""

    def __init__(
        self,
        channel: Channel,
        router: Router,
        root_log: RootLog,
        rounds: RoundService,
        can_decrypt: Callable[[], Awaitable[bool]],
    ) -> None:
        self._channel = channel
        self._epoch = router.epoch
        self._root_log = root_log
        self._rounds = rounds
        self._can_decrypt = can_decrypt
        self._patience = patience(channel.timing)
        self._timers: dict[str, trio.CancelScope] = {}
        router.watch(channel, Kind.REQUEST, None, self._on_request)
        router.watch(channel, Kind.CALL_OFF, None, self._on_call_off)

    def review(self, open_questions: OpenQuestions) -> None:
        """Keep one timer for each open question, and move to call off those of the revoked."""
        still_open = {question.id: question for question in open_questions.questions}
        for closed in self._timers.keys() - still_open.keys():
            self._timers.pop(closed).cancel()
        for announcement in open_questions.announcements:
            if announcement.question.serial in self._epoch.revoked:
                call_off = CallOff.of(announcement.question, Cause.REVOKED)
                self._root_log.support(Command(CommandKind.CALL_OFF, encode(call_off)))
            if announcement.question.id not in self._timers:
                self._timers[announcement.question.id] = timer = trio.CancelScope()
                self._channel.spawn(self._close_when_due, announcement, timer)

    async def execute(
        self, entry: LogEntry, open_questions: OpenQuestions
    ) -> tuple[OpenQuestions, list[Result]]:
        """Call off, announce, run the rounds side by side, and return when they have all ended."""
        results: list[Result] = []

        async def close(question: Question) -> None:
            results.append(await self._rounds.close(question))

        def announce(question: Question) -> OpenQuestions:
            announcement = Announcement(question, entry.time + question.duration)
            self._rounds.announce(announcement)
            return open_questions.opening(announcement)

        def step(question: Question) -> OpenQuestions:
            rounds.start_soon(close, question)
            allowance = math.ceil(self._rounds.time_limit(question) + self._patience)
            return open_questions.stepping(question, entry.time, allowance)

        for argument in entry.arguments(CommandKind.CALL_OFF):
            open_questions = self._call_off(decode(CallOff, argument), open_questions)
        before = open_questions
        async with trio.open_nursery() as rounds:
            for question in (decode(Question, each) for each in entry.arguments(CommandKind.CLOSE)):
                if question.step is not None:
                    # Not beside the step before it, and not beside a rival.
                    if all(each.is_next(question, entry.time) for each in (before, open_questions)):
                        open_questions = step(question)
                    continue
                # One that closes at once was never on the board. Its start announces it.
                if self._may_ask(question, open_questions, entry):
                    open_questions = open_questions.asking(question, entry.time)
                elif question not in open_questions.questions:
                    # This motion is carried once, so nothing could close it if it opened later.
                    if question.id not in open_questions.closed:
                        open_questions = open_questions.closing(question)
                    continue
                open_questions = open_questions.closing(question)
                open_questions = step(question)
                if question.successor is not None:
                    open_questions = announce(question.successor)
            for question in (decode(Question, each) for each in entry.arguments(CommandKind.OPEN)):
                if self._may_ask(question, open_questions, entry):
                    open_questions = announce(question).asking(question, entry.time)
        return open_questions, results

    def _call_off(self, call_off: CallOff, open_questions: OpenQuestions) -> OpenQuestions:
        for question in filter(call_off.covers, open_questions.questions):
            called_off = CalledOff(question, call_off.cause, self._epoch.number)
            open_questions = open_questions.calling_off(called_off)
            self._rounds.call_off(called_off)
            # Some of us may have moved to close it. A motion keeps its place in their stances
            # until it is carried, so all join in. Off the board, it starts no round.
            self._move(CommandKind.CLOSE, question)
        return open_questions

    def _move(self, kind: CommandKind, question: Question) -> None:
        self._root_log.support(Command(kind, encode(question)), question.asker)

    def _may_ask(self, question: Question, open_questions: OpenQuestions, entry: LogEntry) -> bool:
        is_new = (
            question not in open_questions.questions and question.id not in open_questions.closed
        )
        is_fresh = question.epoch == self._epoch.number and question.occurrence == 0
        limit = self._epoch.charter.asks_per_hour
        return is_new and is_fresh and open_questions.objection(question, entry.time, limit) is None

    def _on_request(self, request: Attested) -> None:
        question = self._rounds.read(request.body)
        if question.step is not None:
            self._channel.spawn(self._take_up_step, question)
            return
        require(question.epoch == self._channel.context.epoch, "a question is from another epoch")
        self._channel.spawn(self._take_up, question)

    def _on_call_off(self, request: Attested) -> None:
        """Our boards may be a sitting apart, so only a sitting judges whether it comes in time."""
        call_off = unseal(CallOff, request.body)
        require(request.statement.instance == call_off.series, "a call-off is for another question")
        require(call_off.cause is not Cause.REVOKED, "a cluster cannot revoke")
        self._root_log.support(Command(CommandKind.CALL_OFF, request.body))

    async def _take_up_step(self, step: Question) -> None:
        with trio.move_on_after(self._patience):
            while step.service is StepService.AGGREGATE:
                if await self._can_decrypt():
                    break
                await trio.sleep(self._channel.timing.view(0))
            self._move(CommandKind.CLOSE, step)

    async def _take_up(self, question: Question) -> None:
        if question.open_seconds == 0 and await self._can_decrypt():
            self._move(CommandKind.CLOSE, question)
        self._move(CommandKind.OPEN, question)

    async def _close_when_due(self, announcement: Announcement, timer: trio.CancelScope) -> None:
        question, deadline = announcement.question, self._rounds.deadline(announcement)
        with timer:
            while True:
                remaining = deadline - self._root_log.clock()
                if remaining <= 0 and await self._can_decrypt():
                    self._move(CommandKind.CLOSE, question)
                pause = remaining if remaining > 0 else self._channel.timing.view(0)
                await trio.sleep(min(pause, _CLOCK_CHECK_SECONDS))
