"""A peer: the same on libp2p and on a simulated network."""

from __future__ import annotations

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from enum import StrEnum
from functools import partial

import trio

from tallyring.cluster.channel import Channel, Seat
from tallyring.cluster.faults import FaultLog
from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import Timing
from tallyring.errors import InputError, TallyringError
from tallyring.membership.admission import Revocation
from tallyring.membership.chain_client import LOBBY
from tallyring.membership.epoch import Epoch
from tallyring.messaging.dispatcher import Post
from tallyring.peer.epoch_session import Tenure
from tallyring.peer.health import Health
from tallyring.peer.parts import Founding, Membership, Parts
from tallyring.peer.root_state_machine import REVOCATIONS
from tallyring.peer.seat_lifecycle import Seats
from tallyring.plugin import Plugin
from tallyring.questions.asker import ASK_AGREEMENTS, Asker, Draft
from tallyring.questions.call_off import CalledOff
from tallyring.questions.plugin_calls import consult, encode_answer
from tallyring.questions.question_store import Inbox
from tallyring.questions.step_runner import Conductor
from tallyring.ring.aggregation_schedule import Shape
from tallyring.ring.chord import ROOT
from tallyring.rounds.question import Question
from tallyring.rounds.receipt import Receipt
from tallyring.rounds.result import Result
from tallyring.storage.signer import Signer


class State(StrEnum):
    FORMING = "forming"
    """There is no first header yet, as far as this peer knows."""
    JOINING = "joining"
    KEYGEN = "keygen"
    """Seated, in a swarm that has no key yet."""
    READY = "ready"
    LEFT = "left"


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
        self._asker = Asker(channel, membership, parts.clock, self.seats, self.inbox, self._ready)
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
        return await self._asker.put(draft)

    @property
    def questions(self) -> list[Question]:
        """Those that are open."""
        return self.inbox.questions

    async def call_off(self, question_id: str) -> CalledOff:
        """End a question of our own with all its repeats, and return once the root has done so.

        The ID of any repeat will do. A round that has started runs to its end.
        """
        return await self._asker.call_off(self._known(question_id).first)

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

        with trio.move_on_after(ASK_AGREEMENTS * self._timing.agreement):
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
        """As :meth:`leave`, without waiting. Our lasting questions are called off first."""
        if self._is_leaving:
            return
        self._is_leaving = True
        if lasting := self._asker.lasting:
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

    async def _leave_after(self, lasting: list[Question]) -> None:
        await self._asker.withdraw(lasting)
        self.seats.leave()

    async def _ready(self) -> Tenure:
        await self.until(lambda: self.state is State.READY)
        assert self.seats.current is not None
        return self.seats.current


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
