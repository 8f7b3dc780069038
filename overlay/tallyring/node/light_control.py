"""The control socket's methods, for a light home. Each runs the client for its own length."""

import itertools
import secrets
from functools import partial

import trio

from tallyring.audit import fetch_record
from tallyring.errors import InputError, TallyringError
from tallyring.light.client import LightClient, require_cast
from tallyring.light.stall_watch import Notify, Stalled, Unreachable
from tallyring.node.home import Home
from tallyring.node.light_home import run_light_client
from tallyring.node.member_names import MemberNames
from tallyring.node.members import MemberList, survey
from tallyring.node.narration import Narrator, WaitReply
from tallyring.node.participant_lists import gather_lists, live_reply
from tallyring.node.replies import (
    MIN_PREFIX_CHARS,
    AnswerState,
    answer_reply,
    no_result_yet,
    question_reply,
    record_reply,
    result_reply,
    unknown_question,
)
from tallyring.node.status import describe_light
from tallyring.peer.waiting import Awaited, Wait, stalls, wait_for_result
from tallyring.ring.chord import ROOT
from tallyring.rounds.result import Result
from tallyring.wire.codec import encode

_PROGRESS_SECONDS = 10
_LATE_DELTAS = 5


class LightControl:
    """A method that a ``ControlServer`` has, and this lacks, needs a seat."""

    def __init__(self, home: Home, notify: Notify) -> None:
        self._client = partial(run_light_client, home, notify)
        self._notify = notify

    async def status(self) -> dict[str, object]:
        async with self._client() as client:
            try:
                return describe_light(client, len(await client.questions()), None)
            except Stalled as stall:
                return describe_light(
                    client, None, Wait(Awaited.MAJORITY, str(stall), stall.missing)
                )

    async def members(self, everyone: bool = False) -> dict[str, object]:
        async with self._client() as client:
            try:
                await client.catch_up()
            except Unreachable as error:
                if client.chain.head is None:
                    raise
                self._notify(f"This is what the home last knew, as {error}.")
                stored = MemberList(client.journal, client.chain, client.key, everyone)
                return stored.reply() | {"probed": False}
            box = (await client.box.locate()).proven.seating
            found = await survey(client, everyone, box)
            if not any(found.online.values()):
                self._notify("No member answers at all, so check this machine's network first.")
            return found.reply() | {"probed": True}

    async def questions(self, results: int) -> list[dict[str, object]]:
        async with self._client() as client:
            announced = sorted(await client.questions(), key=lambda each: each.closes_at)
            closing = {each.question: each.closes_at for each in announced}
            ended = [each for each in client.earlier_questions() if each not in closing][:results]
            outcomes, replies = {each: await client.ending(each.id) for each in ended}, []
            for each in *closing, *ended:
                cast, called_off = client.acknowledged(each.id), client.called_off(each.id)
                facts = closing.get(each), outcomes.get(each), called_off, cast
                answer = _answer_state(client, each.id, outcomes.get(each))
                if each.step is None:
                    replies.append(question_reply(each, *facts, answer=answer))
            return replies

    async def question(self, prefix: str) -> str:
        """One that its owner is about to answer."""
        async with self._client() as client:
            question_id = await _find(client, prefix)
            if (question := client.question(question_id)) is None:
                # It is not listed, or `find` would have fetched it.
                if (result := await client.ending(question_id)) is None:
                    raise TallyringError("this question has closed")
                question = result.question
            require_cast(question)
            return encode(question).hex()

    async def answer(
        self, prefix: str, values: list[int] | None, standing: bool, text: str = ""
    ) -> dict[str, object]:
        if standing:
            raise InputError("only a recurring question takes a standing answer")
        async with self._client() as client:
            question = await client.open_question(await _find(client, prefix))
            return answer_reply(await client.cast(question, values))

    async def result(self, prefix: str, wait: bool) -> dict[str, object]:
        """Between two looks it holds no connection, and leaves the home to other commands."""
        narrator, waits = Narrator(self._notify), ResultWaits()
        while True:
            async with self._client() as client:
                question_id = await _find(client, prefix)
                if result := await client.result(question_id):
                    cast = client.acknowledged(question_id)
                    answer = _answer_state(client, question_id, result)
                    return result_reply(result, client.counted_me(result), answer, None, cast)
                if not wait:
                    raise no_result_yet(is_open=question_id in client.last_listed)
                prefix, pause = question_id, client.poll_pause(question_id)
                narrator.tell(await waits.look(client, question_id))
            await trio.sleep(pause)

    async def took_part(self, prefix: str) -> dict[str, object]:
        async with self._client() as client:
            question_id = await _find(client, prefix)
            if (result := await client.result(question_id)) is None:
                raise no_result_yet(is_open=question_id in client.last_listed)
            await client.catch_up()
            lists = await gather_lists(client, result, None)
            return live_reply(result, lists, MemberNames(client.journal, client.chain))

    async def receipt(self, prefix: str, full_chain: bool = False) -> str:
        async with self._client() as client:
            receipt = await client.fetch_receipt(await _find(client, prefix), full_chain=full_chain)
            return encode(receipt).hex()

    async def record(self, prefix: str, path: str) -> dict[str, object]:
        told_at = trio.current_time()

        def tell(done: int, of: int) -> None:
            nonlocal told_at
            if trio.current_time() > told_at + _PROGRESS_SECONDS:
                told_at = trio.current_time()
                self._notify(f"{done:,} of {of:,} entries have come.")

        async with self._client() as client:
            fetched = await fetch_record(client, await _find(client, prefix), path, progress=tell)
            return record_reply(client.charter.swarm, fetched)

    async def consent(self, withdraw: bool) -> int | None:
        """A light client takes a recovery at once or not at all, so there is none to withdraw."""
        if withdraw:
            return None
        async with self._client() as client:
            return await client.recover()


def _answer_state(client: LightClient, question_id: str, result: Result | None) -> AnswerState:
    cast = client.acknowledged(question_id)
    has_ballot = cast is not None and not cast.is_withdrawal
    if result is not None:
        return AnswerState.ended(client.counted_me(result), was_given=has_ballot)
    return AnswerState.CAST if has_ballot else AnswerState.NONE


class ResultWaits:
    """Why a result has not come, to a client whose box has just answered.

    Every voter may be waiting. So the root and the holders are asked only once they are late, and
    then at one look in g, which gives them as many callers as one box has.
    """

    def __init__(self) -> None:
        self._stalls: list[Wait] = []
        # From a random number, or all voters would ask at the same look.
        self._late_looks = itertools.count(secrets.randbits(32))

    async def look(self, client: LightClient, question_id: str) -> list[WaitReply]:
        closes_at, now = client.closes_at(question_id), client.clock()
        wait = wait_for_result(closes_at if question_id in client.last_listed else None, now)
        is_late = now > closes_at + _LATE_DELTAS * client.charter.delta
        header = client.chain_sync.header
        if is_late and header and next(self._late_looks) % header.clusters == 0:
            found = await survey(client, everyone=False)
            self._stalls = list(stalls(filter(None, (found.margins.get(ROOT), found.holders))))
        return MemberNames(client.journal, client.chain).in_waits([wait, *self._stalls])


async def _find(client: LightClient, prefix: str) -> str:
    is_long_enough = len(prefix) >= MIN_PREFIX_CHARS
    matches = await client.find(prefix.strip().lower()) if is_long_enough else []
    if len(matches) != 1:
        raise unknown_question(prefix, is_ambiguous=bool(matches))
    return matches[0]
