"""A peer: the same on libp2p and on a simulated network."""

from __future__ import annotations

import logging
import math
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial

import trio

from tallyring.cluster.channel import Channel, Seat
from tallyring.cluster.faults import FaultLog
from tallyring.cluster.journal import Signer
from tallyring.cluster.post import Post
from tallyring.cluster.roster import Roster
from tallyring.cluster.timing import Timing
from tallyring.errors import InputError, Malformed, TallyringError
from tallyring.peer.answers import consult, encode_answer
from tallyring.peer.conductor import Conductor
from tallyring.peer.health import Health
from tallyring.peer.inbox import Inbox
from tallyring.peer.parts import Founding, Membership, Parts
from tallyring.peer.root import REVOCATIONS
from tallyring.peer.seats import Seats
from tallyring.peer.tenure import Tenure
from tallyring.plugin import Plugin
from tallyring.ring.admission import Revocation
from tallyring.ring.chord import ROOT, max_hops
from tallyring.ring.epoch import Epoch
from tallyring.ring.lobby import LOBBY
from tallyring.ring.schedule import Shape
from tallyring.rounds.board import Board
from tallyring.rounds.call_off import CalledOff, CallOff, Cause, Petition
from tallyring.rounds.limits import MAX_STEPS
from tallyring.rounds.outcome import Result
from tallyring.rounds.question import MAX_OPEN_SECONDS, MAX_REPEATS, NONCE_BYTES, Question
from tallyring.rounds.receipt import Receipt
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.crypto import encode_schema

logger = logging.getLogger(__name__)

_ASK_AGREEMENTS = 20
"""How long an asker waits, in units of the longest agreement. The root may be in a round."""


class State(StrEnum):
    FORMING = "forming"
    """There is no first header yet, as far as this peer knows."""
    JOINING = "joining"
    KEYGEN = "keygen"
    """Seated, in a swarm that has no key yet."""
    READY = "ready"
    LEFT = "left"


@dataclass(frozen=True)
class Draft:
    """A question before it is put to the swarm."""

    title: str
    plugin: str
    plugin_version: str
    parameters: str
    schema: bytes
    closes_in: float = 0
    shape: Shape = Shape.TREE
    every: float = 0
    times: int = 1
    max_steps: int = 1

    @classmethod
    def of(cls, plugin: Plugin, title: str) -> Draft:
        schema = encode_schema(plugin.schema())
        return cls(
            title,
            plugin.name,
            plugin.version,
            plugin.parameters_json(),
            schema,
            max_steps=plugin.max_steps(),
        )


class Peer:
    def __init__(self, channel: Channel, parts: Parts, membership: Membership) -> None:
        self.charter = membership.charter
        self.key = parts.identity.peer
        self.serial = membership.admission.permit.serial
        self.transport = parts.transport
        self.faults = channel.seat.faults
        self.dropped = channel.seat.post.dropped
        self.inbox: Inbox = Inbox(
            parts.journal,
            partial(consult, parts.answerer, parts.runner),
            parts.clock,
            lambda: self.seats.wake(),
            lambda question: self.conductor.follow(question),
        )
        self.conductor: Conductor = Conductor(
            channel, self.inbox, parts.runner, lambda: self.seats.current
        )
        self.seats: Seats = Seats(channel, parts, membership, self.inbox, self.conductor.input_for)
        self._channel = channel
        self._timing = channel.seat.timing
        self._journal = parts.journal
        self._clock = parts.clock
        self._is_leaving = False

    @property
    def epoch(self) -> Epoch | None:
        """The current epoch, if this peer has a seat in it."""
        tenure = self.seats.current
        return tenure.epoch if tenure else None

    @property
    def state(self) -> State:
        seats = self.seats
        if seats.has_left:
            return State.LEFT
        if seats.current is not None:
            return State.KEYGEN if seats.current.key is None else State.READY
        return State.FORMING if seats.follower.header is None else State.JOINING

    async def ready(self) -> None:
        """Wait for a seat and a key. Raises ``Refused`` if the swarm will never seat this peer."""
        await self._ready()

    async def health(self) -> Health | None:
        """Ask our cluster, the root and the holders whether they are there. None without a seat."""
        # Not the whole of a slow swarm's round trip, since someone is waiting for the status.
        tenure, within = self.seats.current, min(max(self.charter.delta, 2), 8)
        return None if tenure is None else await self.seats.probe.health(tenure, within)

    async def ask(
        self,
        plugin: Plugin,
        title: str,
        closes_in: float = 0,
        shape: Shape = Shape.TREE,
        *,
        every: float = 0,
        times: int = 1,
    ) -> Question:
        """Put a question to the swarm, and return it once it has been announced.

        With ``every``, it is asked ``times`` times in all, each that many seconds after the last.
        """
        draft = Draft.of(plugin, title)
        return await self.put(
            replace(draft, closes_in=closes_in, shape=shape, every=every, times=times)
        )

    async def put(self, draft: Draft) -> Question:
        """As :meth:`ask`, for a caller that has run the plugin itself."""
        with trio.move_on_after(_ASK_AGREEMENTS * self._timing.agreement):
            while True:
                tenure = await self._ready()
                question = self._complete(draft, tenure)
                if await self._post(tenure, question):
                    return question
        raise TallyringError("the question was not announced: see whether the swarm has stalled")

    @property
    def questions(self) -> list[Question]:
        """Those that are open."""
        return self.inbox.questions

    async def call_off(self, question_id: str) -> CalledOff:
        """End a question of our own with all its repeats, and return once the root has done so.

        The ID of any repeat will do. A round that has started runs to its end.
        """
        question = self._known(question_id).first
        if question.asker != self.key:
            raise TallyringError("only the peer that asked a question can call it off")
        await self._petition(question, Cause.ASKER)
        if called_off := self.called_off(question_id):
            return called_off
        if self.inbox.has_started(question.last):
            which = "its last round" if question.repeats else "its round"
            raise TallyringError(f"it is too late to call this question off: {which} has begun")
        raise TallyringError("the question was not called off: see whether the swarm has stalled")

    def called_off(self, question_id: str) -> CalledOff | None:
        """From which repeat on, and why, if this question has been called off."""
        return self.inbox.call_offs.of_series(self._known(question_id))

    def answer(self, question_id: str, answer: str | None, *, standing: bool = False) -> None:
        """Check an answer and keep it until the question closes. None withdraws it."""
        question = self._known(question_id)
        values = None if answer is None else encode_answer(question, answer)
        self.inbox.answer(question, values, standing=standing, text=answer or "")

    async def result(self, question_id: str) -> Result:
        return await self._channel.wait_for(lambda: self.conductor.result(question_id))

    def receipt(self, question_id: str) -> Receipt:
        result = self.conductor.result(question_id)
        if result is None or not result.totals or not (verdicts := self.conductor.verdicts(result)):
            raise TallyringError("only a question with a result has a receipt")
        links = map(self.seats.archive.link, range(result.epoch + 1))
        return Receipt(self.charter, tuple(filter(None, links)), verdicts[0], tuple(verdicts[1:]))

    async def revoke(self, revocation: Revocation) -> None:
        """Take the authority's revocation to the root, and return once a header has it."""
        revocation.check(self.charter)

        def is_done() -> bool:
            return self.epoch is not None and revocation.serial in self.epoch.revoked

        with trio.move_on_after(_ASK_AGREEMENTS * self._timing.agreement):
            while not is_done():
                if (tenure := self.seats.current) is not None:
                    for member in tenure.epoch.rosters[ROOT]:
                        tenure.channel.child(REVOCATIONS).send_once(member, revocation)
                await self._channel.until(is_done, self._timing.view(0))
            return
        raise TallyringError("the root did not take the revocation: see whether it has stalled")

    async def leave(self) -> None:
        """Give up the seat, and return once the next members have all that they need from us."""
        self.begin_leaving()
        await self.departure()

    def begin_leaving(self) -> None:
        """First call off what nobody could stop once we are gone, or could finish without us."""
        if self._is_leaving:
            return
        self._is_leaving = True
        # A round's start may reach us before the announcement of the next repeat.
        pending = (
            each.question.first for each in self.inbox.pending.values() if not each.is_presumed
        )
        ours = {each.series: each for each in pending if each.asker == self.key}
        if lasting := [each for each in ours.values() if each.repeats or each.later_steps]:
            self._channel.spawn(self._leave_after, lasting)
        else:
            self.seats.leave()

    async def departure(self) -> None:
        """Wait until this peer has left. Raises ``Refused`` if the swarm will not have it."""
        await self.until(lambda: self.seats.has_handed_over)

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for something about this peer's seat, questions or results to be so."""
        await self._channel.until(lambda: condition() or self.seats.refusal)
        if self.seats.refusal is not None:
            raise self.seats.refusal

    def _known(self, question_id: str) -> Question:
        question = self.inbox.question(question_id)
        if question is None:
            raise InputError(f"this peer knows no question {question_id[:40]!r}")
        return question

    async def _petition(self, question: Question, cause: Cause) -> None:
        """Post a call-off until it is done, or too late, or our patience is at an end."""
        post, last = encode(Petition(CallOff.of(question, cause))), question.last

        def is_settled() -> bool:
            return bool(self.inbox.call_offs.of_series(question)) or self.inbox.has_started(last)

        def has_lapsed(tenure: Tenure) -> bool:
            return is_settled() or self.seats.current is not tenure

        pause = self._timing.view(0)
        with trio.move_on_after(_ASK_AGREEMENTS * self._timing.agreement):
            while not is_settled():
                tenure = await self._seated()
                tenure.bulletin.post(post)
                # Again in a while: our cluster may have heard of the question later than we.
                if not await self._channel.until(partial(has_lapsed, tenure), pause):
                    pause *= 2

    async def _seated(self) -> Tenure:
        """Wait for as long as a change of epoch can keep us from our seat, and no longer."""
        header = self.seats.follower.header
        patience = max_hops(header.clusters if header else 1) * self._timing.handover
        await self._channel.until(lambda: self.state is State.READY, patience)
        if self.state is not State.READY or self.seats.current is None:
            raise TallyringError("this peer has no seat: try again when its status is ready")
        return self.seats.current

    async def _leave_after(self, lasting: list[Question]) -> None:
        async def call_off(question: Question) -> None:
            with suppress(TallyringError):
                await self._petition(question, Cause.LEFT)
            if any(each.series == question.series for each in self.questions):
                logger.warning("leaving, though question %s is not called off", question.id)

        async with trio.open_nursery() as nursery:
            for question in lasting:
                nursery.start_soon(call_off, question)
        self.seats.leave()

    async def _ready(self) -> Tenure:
        await self.until(lambda: self.state is State.READY)
        assert self.seats.current is not None
        return self.seats.current

    async def _post(self, tenure: Tenure, question: Question) -> bool:
        """Say whether it was announced. If the epoch ends first, it never will be."""

        def is_known() -> bool:
            return self.inbox.question(question.id) is not None

        tenure.bulletin.post(encode(question))
        await self._channel.until(lambda: is_known() or self.seats.current not in (None, tenure))
        if is_known():
            self._journal.put("asked", encode(self._board.asking(question, int(self._clock()))))
        return is_known()

    @property
    def _board(self) -> Board:
        """Our own recent questions, as the root would count them."""
        return decode(Board, self._journal.get("asked") or b"")

    def _complete(self, draft: Draft, tenure: Tenure) -> Question:
        """Refuse here, with a reason, whatever the root would drop in silence."""
        assert tenure.desk is not None
        if not tenure.desk.may_ask(self.key):
            raise TallyringError("in this swarm only members invited with --may-ask can ask")
        try:
            times = draft.closes_in, draft.every
            require(all(0 <= each <= MAX_OPEN_SECONDS for each in times), "a time is out of range")
            require(1 <= draft.times <= MAX_REPEATS, "a question is asked 1 to a million times")
            require(1 <= draft.max_steps <= MAX_STEPS, f"a question has 1 to {MAX_STEPS} steps")
            question = Question(
                swarm=self.charter.swarm,
                epoch=tenure.epoch.number,
                asker=self.key,
                nonce=secrets.token_bytes(NONCE_BYTES),
                title=draft.title.encode(errors="replace").decode(),
                plugin=draft.plugin,
                plugin_version=draft.plugin_version,
                parameters=draft.parameters,
                schema=draft.schema,
                open_seconds=math.ceil(draft.closes_in),
                shape=draft.shape,
                repeats=draft.times - 1,
                repeat_seconds=math.ceil(draft.every),
                later_steps=draft.max_steps - 1,
                serial=self.serial,
            )
            tenure.desk.read(encode(question))
        except Malformed as error:
            raise InputError(str(error)) from None
        notices = tuple(each.notice for each in self.inbox.pending.values() if not each.is_closed)
        board = replace(self._board, notices=notices)
        if objection := board.objection(question, self._clock(), self.charter.asks_per_hour):
            raise TallyringError(f"{objection}: ask later, or less often")
        return question


@asynccontextmanager
async def open_peer(
    parts: Parts, membership: Membership, founding: Founding | None = None
) -> AsyncIterator[Peer]:
    """Run a peer for the length of the block. Given its old journal, it carries on."""
    charter, journal = membership.charter, parts.journal
    post = Post(parts.transport, charter.delta, has_restarted=journal.get("started") is not None)
    journal.put("started", b"yes")
    # In the lobby a peer is a cluster of one. Its tenures' seats are copies of this one.
    seat = Seat(
        swarm=charter.swarm,
        epoch=0,
        roster=Roster(ROOT, (parts.transport.contact,)),
        timing=Timing(charter.delta, charter.cluster_size),
        signer=Signer(parts.identity, journal),
        journal=journal,
        post=post,
        faults=FaultLog(),
        compute=parts.compute,
    )
    async with seat.open(LOBBY) as channel:
        channel.spawn(post.run)
        peer = Peer(channel, parts, membership)
        peer.seats.start(founding)
        peer.conductor.resume()
        yield peer
