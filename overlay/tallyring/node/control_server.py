"""The control socket, by which the command line reaches a running peer. Only its owner can open it.

A command runs the plugin in its own process, so a bad plugin can spoil only that command.
"""

import json
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import trio

from tallyring.audit import fetch_record
from tallyring.background import open_background, ungrouped
from tallyring.errors import InputError, TallyringError
from tallyring.membership.admission import Revocation
from tallyring.membership.header import ChainLink
from tallyring.node.control_client import CONTROL_VERSION, MAX_REQUEST_BYTES, HomeFolder
from tallyring.node.member_names import MemberNames
from tallyring.node.members import survey
from tallyring.node.narration import name_of, with_missing
from tallyring.node.own_questions import OwnQuestions
from tallyring.node.participant_lists import gather_lists, live_reply, settle_own_part
from tallyring.node.replies import AnswerState, answer_reply, record_reply
from tallyring.node.serial_lookup import Whose, look_up
from tallyring.node.status import describe_running, describe_waits
from tallyring.peer.peer import Peer
from tallyring.peer.root_probe import RootIsLive
from tallyring.peer.seat_state import State
from tallyring.peer.waiting import (
    Awaited,
    Wait,
    clusters_in_swarm,
    look_out,
    lost_neighbours,
    slow_members,
    wait_for_result,
)
from tallyring.questions.asker import Draft
from tallyring.ring.chord import ROOT
from tallyring.rounds.question import ID_CHARS
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode

logger = logging.getLogger(__name__)

_REQUEST_SECONDS = 30
_HEARTBEAT_SECONDS = 1
_ACKNOWLEDGEMENT_SECONDS = 45
"""How long `answer` waits for the box. The peer goes on casting after that."""
_STALL_DELTAS, _STALL_STRIKES = 5, 3


class ControlServer:
    """Each public coroutine is one method of the socket. Bytes travel as hex."""

    def __init__(self, peer: Peer, notes: list[str]) -> None:
        self._peer = peer
        self._store = peer.store
        self._own = OwnQuestions.of(peer)
        self._asked_about: set[str] = set()
        """Results of which a listing has tried to learn whether they have our answer."""
        self._notes = notes
        methods = self.status, self.ask, self.questions, self.question, self.answer, self.result
        others = self.call_off, self.receipt, self.record, self.revoke, self.leave
        looks = self.waits, self.members, self.took_part
        recovery = self.consent, self.draft_recovery, self.recover
        self._methods: dict[str, Callable[..., Awaitable[object]]] = {
            method.__name__: method for method in (*methods, *others, *looks, *recovery)
        }

    async def status(self) -> dict[str, object]:
        return describe_running(await look_out(self._peer), self._notes)

    async def waits(self, prefix: str | None = None) -> dict[str, object]:
        """What holds a call up, or with ``prefix`` that question's result, and when to ask next."""
        peer, outlook = self._peer, await look_out(self._peer)
        names, of_question = self._names(), None
        before, after = list[Wait](), list[Wait]()
        with suppress(InputError):
            if prefix is not None:
                closes_at = self._own.closes_at(self._own.find(prefix))
                before.append(of_question := wait_for_result(closes_at, peer.clock()))
        if of_question is None or of_question.awaited is Awaited.ROUND:
            after += slow_members(outlook.margins)
        if of_question and of_question.awaited is Awaited.ROUND:
            after += await lost_neighbours(peer)
        waits = [*names.in_waits(before), *describe_waits(outlook, names), *names.in_waits(after)]
        return {"waits": waits, "pause": self._pause(of_question)}

    async def members(self, everyone: bool = False) -> dict[str, object]:
        return (await survey(self._peer, everyone)).reply() | {"probed": True}

    async def ask(self, schema: str, **draft: Any) -> str:
        await self._require_formed()
        async with self._unless_stalled():
            return (await self._peer.put(Draft(schema=bytes.fromhex(schema), **draft))).id

    async def call_off(self, prefix: str) -> dict[str, object]:
        question = self._own.find(prefix)
        async with self._unless_stalled():
            return self._own.summary((await self._peer.call_off(question.id)).question)

    async def questions(self, results: int) -> list[dict[str, object]]:
        listing = self._own.listing(results)
        unsure = {
            str(each["question"]) for each in listing if each["answer"] == AnswerState.UNKNOWN
        }
        if not (unsure := unsure - self._asked_about):
            return listing
        self._asked_about |= unsure
        async with trio.open_nursery() as nursery:
            for question_id in unsure:
                nursery.start_soon(settle_own_part, self._peer, question_id)
        return self._own.listing(results)

    async def question(self, prefix: str) -> str:
        await self._await_announcement(prefix)
        return encode(self._own.find(prefix)).hex()

    async def answer(
        self, prefix: str, values: list[int] | None, standing: bool, text: str = ""
    ) -> dict[str, object]:
        question, cast = self._own.find(prefix), None
        self._store.answer(question, values, standing=standing, text=text)
        with trio.move_on_after(_ACKNOWLEDGEMENT_SECONDS):
            cast = await self._peer.acknowledgement(question.id)
        return answer_reply(cast, self._own.online_until(question))

    async def result(self, prefix: str, wait: bool) -> dict[str, object]:
        if wait:
            await self._await_announcement(prefix, deltas=10)
        question = self._own.find(prefix)
        if wait:
            await self._peer.result(question.id)
        await settle_own_part(self._peer, question.id)
        return self._own.result(question)

    async def took_part(self, prefix: str) -> dict[str, object]:
        """In a live question."""
        result = self._own.ended(self._own.find(prefix))
        lists = await gather_lists(
            self._peer, result, self._store.results.counted(result.question.id)
        )
        return live_reply(result, lists, self._names())

    async def receipt(self, prefix: str, full_chain: bool = False) -> str:
        return (await self._peer.receipts.encoded(self._own.find(prefix).id, full=full_chain)).hex()

    async def record(self, prefix: str, path: str) -> dict[str, object]:
        """The peer writes the file itself, since a record may be larger than memory."""
        fetched = await fetch_record(self._peer, self._own.find(prefix).id, path)
        return record_reply(self._peer.charter.swarm, fetched)

    async def revoke(self, revocation: str) -> Whose:
        await self._require_formed()
        decoded = decode(Revocation, bytes.fromhex(revocation))
        async with self._unless_stalled():
            whose = await look_up(self._peer, decoded.serial)
            await self._peer.revoke(decoded)
            return whose

    async def consent(self, withdraw: bool) -> int | None:
        """The epoch of the recovery that the peer has now taken, if one was on offer."""
        peer, before = self._peer, self._peer.chain.recovered
        if withdraw:
            peer.recovery.withdraw_consent()
            return None
        await peer.recovery.consent()
        await peer.until(lambda: not (peer.chain.offered and peer.recovery.has_consent))
        if peer.chain.recovered > before:
            return peer.chain.recovered
        if not peer.recovery.has_consent:
            raise RootIsLive
        return None

    async def draft_recovery(self) -> dict[str, object]:
        """The command signs it, so that the authority's key never enters the peer."""
        await self._require_formed()
        draft = await self._peer.recovery.draft()
        return {
            "header": encode(draft.header).hex(),
            "root": encode(draft.root).hex(),
            "holdouts": sorted(map(name_of, self._names().of_each(map(Contact, draft.holdouts)))),
        }

    async def recover(self, link: str) -> None:
        await self._peer.recovery.accept(decode(ChainLink, bytes.fromhex(link)))

    async def leave(self) -> dict[str, object]:
        self._peer.begin_leaving()
        if (header := self._peer.chain_sync.header) and header.awaited and self._peer.epoch:
            raise TallyringError(
                "the swarm waits for a dead cluster, as `tallyring status` explains; this peer "
                "will leave once that is over, if it is left running"
            )
        async with self._unless_stalled():
            await self._peer.departure()
        return {"is_scrubbed": self._peer.scrub(), "kept_answers": self._own.kept_answers()}

    async def serve(self, folder: HomeFolder, *, task_status: trio.TaskStatus[None]) -> None:
        listener = trio.socket.socket(socket.AF_UNIX)
        with listener, folder.socket_address() as address:
            try:
                with suppress(FileNotFoundError):
                    os.unlink(address)
                await listener.bind(address)
                # Nobody can connect until we listen, so there is no moment at which it is open.
                os.chmod(address, 0o600)
                listener.listen()
            except OSError as error:
                raise TallyringError(f"cannot make a socket in {folder.path}: {error}") from None
            task_status.started()
            try:
                await trio.serve_listeners(self._converse, [trio.SocketListener(listener)])
            finally:
                with suppress(OSError):
                    os.unlink(address)

    async def _converse(self, stream: trio.SocketStream) -> None:
        line = b""
        with suppress(trio.BrokenResourceError, trio.TooSlowError):
            with trio.fail_after(_REQUEST_SECONDS):
                while not line.endswith(b"\n"):
                    chunk = await stream.receive_some()
                    line += chunk
                    if not chunk or len(line) > MAX_REQUEST_BYTES:
                        return
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_cancel_on_hang_up, stream, nursery.cancel_scope)
                async with open_background() as heartbeat:
                    heartbeat.start_soon(_show_life, stream)
                    reply = json.dumps(await self._reply(line)).encode() + b"\n"
                with suppress(trio.BrokenResourceError):
                    await stream.send_all(reply)
                nursery.cancel_scope.cancel()

    async def _reply(self, line: bytes) -> dict[str, object]:
        try:
            request = json.loads(line)
            if request["version"] != CONTROL_VERSION:
                raise TallyringError("the running peer is another version of Tallyring: restart it")
            return {"value": await self._methods[request["method"]](**request["arguments"])}
        except TallyringError as error:
            return {"error": str(error), "bad_input": isinstance(error, InputError)}
        except Exception as error:
            # The type alone, since the request may hold an answer.
            logger.warning("a control request failed with %s", type(error).__name__)
            return {"error": "the peer did not understand the request", "bad_input": True}

    @asynccontextmanager
    async def _unless_stalled(self) -> AsyncIterator[None]:
        """Tell the owner, who would otherwise wait for hours, when no majority is there to act."""

        async def watch() -> None:
            strikes = 0
            while True:
                await trio.sleep(_STALL_DELTAS * self._peer.charter.delta)
                health = await self._peer.health()
                blockage = health.blockage if health else None
                strikes = strikes + 1 if blockage else 0
                if blockage and strikes == _STALL_STRIKES:
                    text = (
                        f"the swarm has stalled, as {blockage.warning}; the request may yet take "
                        "effect when they are back"
                    )
                    missing = self._names().of_each(blockage.missing)
                    raise TallyringError(with_missing(text, missing))

        with ungrouped():
            async with open_background() as nursery:
                nursery.start_soon(watch)
                yield

    async def _await_announcement(self, prefix: str, deltas: int = 2) -> None:
        """An ID that comes straight from its asker may be here before its question is."""
        if len(prefix) == ID_CHARS:
            with trio.move_on_after(deltas * self._peer.charter.delta):
                await self._peer.until(lambda: self._store.find(prefix.lower()))

    async def _require_formed(self) -> None:
        if self._peer.state is State.FORMING:
            for wait in (await look_out(self._peer)).waits:
                if wait.awaited is Awaited.FOUNDERS:
                    raise TallyringError(f"the swarm is still forming: {wait.text}")

    def _pause(self, wait: Wait | None) -> float:
        """Every owner may wait for closing time, for days, and each look asks the root."""
        peer, pause = self._peer, _STALL_DELTAS * self._peer.charter.delta
        if wait is None or wait.until is None or (peer.epoch and peer.epoch.cluster == ROOT):
            return pause
        return min(pause * clusters_in_swarm(peer), pause + max(wait.until - peer.clock(), 0))

    def _names(self) -> MemberNames:
        return MemberNames(self._peer.journal, self._peer.chain)


async def _show_life(stream: trio.SocketStream) -> None:
    """Spaces before the reply, by which a client tells a slow call from a frozen peer."""
    with suppress(trio.BrokenResourceError):
        while True:
            await trio.sleep(_HEARTBEAT_SECONDS)
            await stream.send_all(b" ")


async def _cancel_on_hang_up(stream: trio.SocketStream, scope: trio.CancelScope) -> None:
    with suppress(trio.BrokenResourceError):
        await stream.receive_some()
    scope.cancel()
