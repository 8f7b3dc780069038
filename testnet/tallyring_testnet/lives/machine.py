"""One machine in a life: a real peer, its journal, its clock, and an owner who takes notes."""

from collections.abc import Callable

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.compute_threads import inline
from tallyring.crypto.identity import Identity
from tallyring.keys.ceremony.protocol import CeremonyProgress
from tallyring.membership.invite import Invite
from tallyring.membership.joining import Refused
from tallyring.peer.epoch_session import EpochSession
from tallyring.peer.parts import Founding, Membership, Parts
from tallyring.peer.peer import Peer, open_peer
from tallyring.rounds.question import Question
from tallyring.wire.codec import encode
from tallyring_testnet.behaviours.adversary import CorruptiblePeer
from tallyring_testnet.lives.checker.record import Conviction, Seated, Trouble, Vote, name
from tallyring_testnet.lives.crash_points import OF_BOXES, KillableJournal
from tallyring_testnet.lives.dealt_keys import ObservedKeyMaker
from tallyring_testnet.lives.environment import ANSWERS, Environment
from tallyring_testnet.lives.recording import attach_recorded, published

_NIGHT_CEREMONY = 60
"""Δ for a key, so that the morning's first question comes before the night's key is replaced."""


class Machine:
    def __init__(
        self, environment: Environment, identity: Identity, invite: Invite, has_twin: bool
    ) -> None:
        self.key = identity.peer
        self.contact = environment.network.attach(identity).contact
        self.peer: Peer | None = None
        """None while it is down."""
        self.is_visitor = False
        self.lock = trio.Lock()
        """Held by whichever disruption is acting on it."""
        self._environment = environment
        self._identity = identity
        self._invite = invite
        self._has_twin = has_twin
        self._journal = KillableJournal()
        self._clock = environment.new_clock()
        self._corruptible: CorruptiblePeer | None = None
        self._life = trio.CancelScope()
        self._outage: Trouble | None = None

    @property
    def is_cheating(self) -> bool:
        epoch = self.peer and self.peer.epoch
        return bool(epoch and self._corruptible and self._corruptible.behaviour(epoch.number))

    @property
    def has_cheated(self) -> bool:
        return bool(self._corruptible and self._corruptible.has_cheated)

    @property
    def is_restless(self) -> bool:
        return bool(self._corruptible and self._corruptible.is_restless)

    async def start(self, founding: Founding | None = None) -> None:
        if self._outage is not None:
            self._outage.end = trio.current_time()
        self._life = trio.CancelScope()
        await self._environment.nursery.start(self._run, founding)

    def stop(self, has_left: bool = False) -> None:
        """Pull the plug."""
        if self.peer is not None:
            self.report(self.peer)
            self._life.cancel()
            self._environment.network.detach(self.key)
            self.peer, self._outage = None, self._environment.trouble(self.key)
            self._outage.has_left = has_left

    def kill_at(self, point: int, seconds: float) -> None:
        """At that crash point of its work on boxes, unless another disruption has it then."""

        async def restart() -> None:
            async with self.lock:
                await trio.sleep(seconds)
                await self.start()

        def kill(on_disk: KillableJournal) -> None:
            if self.peer is None or self.lock.locked():
                return
            self._environment.record.kills += 1
            self.stop()
            self._journal = on_disk
            self._environment.nursery.start_soon(restart)

        self._journal.kill_at(point, OF_BOXES, kill)

    def answer_early(self, question: Question, answer: int | None) -> None:
        if self.peer is not None and question in self.peer.questions:
            self._note_vote(question, answer)
            self.peer.answer(question.id, None if answer is None else str(answer))

    def report(self, peer: Peer) -> None:
        record = self._environment.record
        for fault in peer.faults:
            record.convictions.add(Conviction(fault.peer, fault.kind, b"".join(fault.evidence)))
        if bugs := peer.dropped["bug"]:
            record.errors.append(f"{name(self.key)} met a bug in {bugs} frames")
        for asking in record.askings:
            if asking.key and (
                called_off := peer.store.call_offs.of_question(asking.question or "")
            ):
                record.results.append(published(self.key, called_off.result, counted_me=False))
        for question in peer.store.results.latest(peer.store.results.count):
            if result := peer.store.result(question):
                counted_me = peer.counted_me(result) if result.question.is_cast else None
                record.results.append(published(self.key, result, counted_me))

    async def _run(self, founding: Founding | None, *, task_status: trio.TaskStatus[None]) -> None:
        membership = Membership.of(self._invite, self.key)
        with self._life:
            async with open_peer(self._parts(), membership, founding) as peer:
                self.peer = peer
                task_status.started()
                await self._watch(peer)

    def _parts(self) -> Parts:
        environment, identity = self._environment, self._identity
        transport = attach_recorded(environment, identity)
        if adversary := environment.adversary:
            cheating = adversary, environment.coalition, lambda: self.peer, environment.ceremony
            transport = self._corruptible = CorruptiblePeer(
                transport, identity, self._invite, *cheating
            )
        owner = self._answer, inline, self._clock
        return Parts(identity, transport, self._journal, *owner, self._ceremony)

    def _ceremony(
        self, channel: Channel, bits: int, report: Callable[[CeremonyProgress], None]
    ) -> ObservedKeyMaker:
        self._environment.ceremonies += 1
        factory = self._corruptible.ceremony if self._corruptible else self._environment.ceremony
        seconds = _NIGHT_CEREMONY if self._environment.scenario.has_night else 0
        return ObservedKeyMaker(factory(channel, bits, report), self._environment.record, seconds)

    async def _watch(self, peer: Peer) -> None:
        seen: set[int] = set()
        try:
            while True:
                await peer.until(lambda: peer.seat.sessions.keys() - seen)
                for epoch in sorted(peer.seat.sessions.keys() - seen):
                    seen.add(epoch)
                    self._note_seat(peer, peer.seat.sessions[epoch])
        except Refused as refusal:
            if not self._has_twin:
                self._environment.record.errors.append(f"{name(self.key)} was refused: {refusal}")
            self.stop()

    def _note_seat(self, peer: Peer, session: EpochSession) -> None:
        epoch, members = session.epoch, session.epoch.seating.members
        key, holds = session.key, peer.ceremonies.shares.holds
        seated = Seated(
            peer=self.key,
            time=trio.current_time(),
            epoch=epoch.number,
            header=encode(epoch.header),
            cluster=epoch.cluster,
            members=tuple(each.peer for each in members),
            serials=tuple(each.serial for each in members),
            holders=tuple(each.peer for each in session.key.members) if session.key else (),
            modulus=int(session.key.key.public.n) if session.key else 0,
            lacks_share=bool(key and self.key in key.holders and not holds(key.digest)),
            revoked=frozenset(epoch.revoked),
        )
        self._environment.record.seatings.append(seated)

    async def _answer(self, question: Question) -> str:
        answers, drawn = self._environment.record.answers, self._environment.rng.choice(ANSWERS)
        answer = answers.setdefault((question.id, self.key), drawn)
        if question.is_cast:
            self._note_vote(question, answer)
        return str(answer)

    def _note_vote(self, question: Question, answer: int | None) -> None:
        serial, now = self._invite.permit.serial, trio.current_time()
        self._environment.record.votes.append(Vote(self.key, serial, question.id, answer, now))
