"""The root's part in questions: it announces them, and closes them or calls them off."""

import math

import trio

from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.keys.renewal import KeyRenewal
from tallyring.questions.announcements import Announcer
from tallyring.questions.call_off import CalledOff, CallOff, Cause
from tallyring.questions.open_questions import OpenQuestions
from tallyring.root_log.commands import CHANGE_EPOCH, Command, CommandKind, LogEntry
from tallyring.root_log.log import RootLog
from tallyring.rounds.question import Announcement, Question
from tallyring.rounds.result import Result
from tallyring.rounds.round_service import RoundService
from tallyring.rounds.step import StepService, patience
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require, unseal
from tallyring.wire.statement import Kind

QUESTIONS_PER_EPOCH = 1000
"""After this many the epoch is ended, since each leaves something behind until then."""

_CLOCK_CHECK_SECONDS = 60


class QuestionScheduler:
    """No round begins while too few of the key's holders answer."""

    def __init__(
        self,
        channel: Channel,
        router: Router,
        root_log: RootLog,
        rounds: RoundService,
        announcer: Announcer,
        renewal: KeyRenewal,
    ) -> None:
        self._channel = channel
        self._epoch = router.epoch
        self._root_log = root_log
        self._rounds = rounds
        self._announcer = announcer
        self._renewal = renewal
        self._patience = patience(channel.timing)
        self._timers: dict[str, trio.CancelScope] = {}
        router.watch(channel, Kind.REQUEST, None, self._on_request)
        router.watch(channel, Kind.CALL_OFF, None, self._on_call_off)

    def review(self, state: OpenQuestions) -> None:
        """Keep one timer for each open question, and support calling off those of the revoked."""
        still_open = {question.id: question for question in state.questions}
        for closed in self._timers.keys() - still_open.keys():
            self._timers.pop(closed).cancel()
        for announcement in state.announcements:
            if announcement.question.serial in self._epoch.revoked:
                call_off = CallOff.of(announcement.question, Cause.REVOKED)
                self._root_log.support(Command(CommandKind.CALL_OFF, encode(call_off)))
            if announcement.question.id not in self._timers:
                self._timers[announcement.question.id] = timer = trio.CancelScope()
                self._channel.spawn(self._close_when_due, announcement, timer)

    async def execute(self, entry: LogEntry, state: OpenQuestions) -> OpenQuestions:
        """Call off, announce, run the rounds side by side, and return when they have all ended."""
        results: list[Result] = []

        async def close(question: Question) -> None:
            results.append(await self._rounds.close(question))

        def announce(question: Question) -> OpenQuestions:
            announcement = Announcement(question, entry.time + question.duration)
            self._announcer.announce(announcement)
            return state.opening(announcement)

        def step(question: Question) -> OpenQuestions:
            rounds.start_soon(close, question)
            allowance = math.ceil(self._rounds.time_limit(question) + self._patience)
            return state.stepping(question, entry.time, allowance)

        for argument in entry.arguments(CommandKind.CALL_OFF):
            state = self._call_off(decode(CallOff, argument), state)
        before = state
        async with trio.open_nursery() as rounds:
            for question in (decode(Question, each) for each in entry.arguments(CommandKind.CLOSE)):
                if question.step is not None:
                    # Not beside the step before it, and not beside a rival.
                    if all(each.is_next(question, entry.time) for each in (before, state)):
                        state = step(question)
                    continue
                # One that closes at once was never open. Its start announces it.
                if self._may_ask(question, state, entry):
                    state = state.asking(question, entry.time)
                elif question not in state.questions:
                    # This command is executed once, so nothing could close it if it opened later.
                    if question.id not in state.closed:
                        state = state.closing(question)
                    continue
                state = state.closing(question)
                state = step(question)
                if question.successor is not None:
                    state = announce(question.successor)
            for question in (decode(Question, each) for each in entry.arguments(CommandKind.OPEN)):
                if self._may_ask(question, state, entry):
                    state = announce(question).asking(question, entry.time)
        is_crowded = len(state.closed) >= QUESTIONS_PER_EPOCH
        has_dead = any(result.missing_clusters for result in results)
        if is_crowded or (has_dead and not self._epoch.header.awaited):
            self._root_log.support(CHANGE_EPOCH)
        if any(result.lacks_shares for result in results):
            self._renewal.demand()
        return state

    def _call_off(self, call_off: CallOff, state: OpenQuestions) -> OpenQuestions:
        for question in filter(call_off.covers, state.questions):
            called_off = CalledOff(question, call_off.cause, self._epoch.number)
            state = state.calling_off(called_off)
            self._announcer.announce(called_off)
            # Some of us may support closing it. A command keeps its place in their lists
            # until it is executed, so all join in. No longer open, it starts no round.
            self._support(CommandKind.CLOSE, question)
        return state

    def _support(self, kind: CommandKind, question: Question) -> None:
        self._root_log.support(Command(kind, encode(question)), question.asker)

    def _may_ask(self, question: Question, state: OpenQuestions, entry: LogEntry) -> bool:
        is_new = question not in state.questions and question.id not in state.closed
        is_fresh = question.epoch == self._epoch.number and question.occurrence == 0
        limit = self._epoch.charter.asks_per_hour
        return is_new and is_fresh and state.objection(question, entry.time, limit) is None

    def _on_request(self, request: Attested) -> None:
        question = self._rounds.read(request.body)
        if question.step is not None:
            self._channel.spawn(self._support_step, question)
            return
        require(question.epoch == self._channel.context.epoch, "a question is from another epoch")
        self._channel.spawn(self._support_question, question)

    def _on_call_off(self, request: Attested) -> None:
        """Members may be an entry apart, so only an entry judges whether it comes in time."""
        call_off = unseal(CallOff, request.body)
        require(request.statement.instance == call_off.series, "a call-off is for another question")
        require(call_off.cause is not Cause.REVOKED, "a cluster cannot revoke")
        self._root_log.support(Command(CommandKind.CALL_OFF, request.body))

    async def _support_step(self, step: Question) -> None:
        with trio.move_on_after(self._patience):
            while step.service is StepService.AGGREGATE:
                if await self._renewal.can_decrypt():
                    break
                await trio.sleep(self._channel.timing.view(0))
            self._support(CommandKind.CLOSE, step)

    async def _support_question(self, question: Question) -> None:
        if question.open_seconds == 0 and await self._renewal.can_decrypt():
            self._support(CommandKind.CLOSE, question)
        self._support(CommandKind.OPEN, question)

    async def _close_when_due(self, announcement: Announcement, timer: trio.CancelScope) -> None:
        question, deadline = announcement.question, self._announcer.deadline(announcement)
        with timer:
            while True:
                remaining = deadline - self._root_log.clock()
                if remaining <= 0 and await self._renewal.can_decrypt():
                    self._support(CommandKind.CLOSE, question)
                pause = remaining if remaining > 0 else self._channel.timing.view(0)
                await trio.sleep(min(pause, _CLOCK_CHECK_SECONDS))
