"""The root's business with questions: to announce them, and to close them or call them off."""

from __future__ import annotations

import math
from collections.abc import Awaitable, Callable

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.messages import Attested
from tallyring.questions.call_off import CalledOff, CallOff, Cause
from tallyring.questions.open_questions import Board
from tallyring.root_log.commands import Business, Motion, Sitting
from tallyring.root_log.log import Agenda
from tallyring.rounds.question import Notice, Question
from tallyring.rounds.result import Result
from tallyring.rounds.round_service import Desk
from tallyring.rounds.step import Service, patience
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require, unseal
from tallyring.wire.statement import Kind

_CLOCK_CHECK_SECONDS = 60


class Chair:
    """``can_decrypt`` asks the holders. No round begins while too few of them answer."""

    def __init__(
        self,
        channel: Channel,
        router: Router,
        agenda: Agenda,
        desk: Desk,
        can_decrypt: Callable[[], Awaitable[bool]],
    ) -> None:
        self._channel = channel
        self._epoch = router.epoch
        self._agenda = agenda
        self._desk = desk
        self._can_decrypt = can_decrypt
        self._patience = patience(channel.seat.timing)
        self._timers: dict[str, trio.CancelScope] = {}
        router.watch(channel, Kind.REQUEST, None, self._on_request)
        router.watch(channel, Kind.CALL_OFF, None, self._on_call_off)

    def review(self, board: Board) -> None:
        """Keep one timer for each open question, and move to call off those of the revoked."""
        still_open = {question.id: question for question in board.questions}
        for closed in self._timers.keys() - still_open.keys():
            self._timers.pop(closed).cancel()
        for notice in board.notices:
            if notice.question.serial in self._epoch.revoked:
                call_off = CallOff.of(notice.question, Cause.REVOKED)
                self._agenda.support(Motion(Business.CALL_OFF, encode(call_off)))
            if notice.question.id not in self._timers:
                self._timers[notice.question.id] = timer = trio.CancelScope()
                self._channel.spawn(self._close_when_due, notice, timer)

    async def execute(self, sitting: Sitting, board: Board) -> tuple[Board, list[Result]]:
        """Call off, announce, run the rounds side by side, and return when they have all ended."""
        results: list[Result] = []

        async def close(question: Question) -> None:
            results.append(await self._desk.close(question))

        def announce(question: Question) -> Board:
            notice = Notice(question, sitting.time + question.duration)
            self._desk.announce(notice)
            return board.opening(notice)

        def step(question: Question) -> Board:
            rounds.start_soon(close, question)
            allowance = math.ceil(self._desk.time_limit(question) + self._patience)
            return board.stepping(question, sitting.time, allowance)

        for subject in sitting.subjects(Business.CALL_OFF):
            board = self._call_off(decode(CallOff, subject), board)
        before = board
        async with trio.open_nursery() as rounds:
            for question in (decode(Question, each) for each in sitting.subjects(Business.CLOSE)):
                if question.step is not None:
                    # Not beside the step before it, and not beside a rival.
                    if all(each.is_next(question, sitting.time) for each in (before, board)):
                        board = step(question)
                    continue
                # One that closes at once was never on the board. Its start announces it.
                if self._may_ask(question, board, sitting):
                    board = board.asking(question, sitting.time)
                elif question not in board.questions:
                    # This motion is carried once, so nothing could close it if it opened later.
                    if question.id not in board.closed:
                        board = board.closing(question)
                    continue
                board = board.closing(question)
                board = step(question)
                if question.successor is not None:
                    board = announce(question.successor)
            for question in (decode(Question, each) for each in sitting.subjects(Business.OPEN)):
                if self._may_ask(question, board, sitting):
                    board = announce(question).asking(question, sitting.time)
        return board, results

    def _call_off(self, call_off: CallOff, board: Board) -> Board:
        for question in filter(call_off.covers, board.questions):
            called_off = CalledOff(question, call_off.cause, self._epoch.number)
            board = board.calling_off(called_off)
            self._desk.call_off(called_off)
            # Some of us may have moved to close it. A motion keeps its place in their stances
            # until it is carried, so all join in. Off the board, it starts no round.
            self._move(Business.CLOSE, question)
        return board

    def _move(self, business: Business, question: Question) -> None:
        self._agenda.support(Motion(business, encode(question)), question.asker)

    def _may_ask(self, question: Question, board: Board, sitting: Sitting) -> bool:
        is_new = question not in board.questions and question.id not in board.closed
        is_fresh = question.epoch == self._epoch.number and question.occurrence == 0
        limit = self._epoch.charter.asks_per_hour
        return is_new and is_fresh and board.objection(question, sitting.time, limit) is None

    def _on_request(self, request: Attested) -> None:
        question = self._desk.read(request.body)
        if question.step is not None:
            self._channel.spawn(self._take_up_step, question)
            return
        require(question.epoch == self._channel.seat.epoch, "a question is from another epoch")
        self._channel.spawn(self._take_up, question)

    def _on_call_off(self, request: Attested) -> None:
        """Our boards may be a sitting apart, so only a sitting judges whether it comes in time."""
        call_off = unseal(CallOff, request.body)
        require(request.statement.instance == call_off.series, "a call-off is for another question")
        require(call_off.cause is not Cause.REVOKED, "a cluster cannot revoke")
        self._agenda.support(Motion(Business.CALL_OFF, request.body))

    async def _take_up_step(self, step: Question) -> None:
        with trio.move_on_after(self._patience):
            while step.service is Service.AGGREGATE:
                if await self._can_decrypt():
                    break
                await trio.sleep(self._channel.seat.timing.view(0))
            self._move(Business.CLOSE, step)

    async def _take_up(self, question: Question) -> None:
        if question.open_seconds == 0 and await self._can_decrypt():
            self._move(Business.CLOSE, question)
        self._move(Business.OPEN, question)

    async def _close_when_due(self, notice: Notice, timer: trio.CancelScope) -> None:
        question, deadline = notice.question, self._desk.deadline(notice)
        with timer:
            while True:
                remaining = deadline - self._agenda.clock()
                if remaining <= 0 and await self._can_decrypt():
                    self._move(Business.CLOSE, question)
                pause = remaining if remaining > 0 else self._channel.seat.timing.view(0)
                await trio.sleep(min(pause, _CLOCK_CHECK_SECONDS))
