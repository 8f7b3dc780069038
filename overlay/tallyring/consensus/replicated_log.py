"""A numbered series of broadcasts, each of which turns an agreed state into the next.

One begins when any member has business, and the others join in as soon as they hear of it. A
member that has been away for too long to catch up broadcast by broadcast skips ahead, to a number
and a state that enough members report for one of them to be honest.

Some of those who went on may be gone by then. So when a member misses a broadcast, the others
certify the state after it, and each keeps a broadcast open until all can do without it.

Anyone can set off a broadcast that comes to nothing, and the outcome does not show who did. So all
rest after one, longer each time, and none stays in the journal once nobody can ask about it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from functools import partial

import trio

from tallyring.background import open_background
from tallyring.cluster.certificate import QuorumCollector
from tallyring.cluster.channel import Channel
from tallyring.cluster.messages import Attested, Note
from tallyring.consensus.broadcast import Broadcast, Delivered
from tallyring.consensus.messages import Checkpoint
from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind, digest_of

MAX_REST_DELTAS = 32

_CHECKS_PER_MEMORY = 4
_SIGNED = Kind.PAYLOAD, Kind.REPORT, Kind.PROPOSAL, Kind.VOTE, Kind.COMMIT, Kind.BLAME, Kind.NOTE


class ReplicatedLog:
    def __init__(self, channel: Channel, state: bytes = b"") -> None:
        self._channel = channel
        self._context = channel.context
        self._entry = channel
        self._moved_at = -math.inf
        self._rest = 0
        self._reported: dict[PeerKey, Checkpoint] = {}
        stored = self._context.journal.get(channel.key("checkpoint"))
        self.checkpoint = Checkpoint(0, state) if stored is None else decode(Checkpoint, stored)
        self._reached = {member.peer: 0 for member in self._context.roster}
        self._was_missed = False
        stored = self._context.journal.get(channel.key("proof"))
        self._proof = None if stored is None else decode(Attested, stored)
        """The latest checkpoint that a majority has signed."""
        self._shown = self.checkpoint
        """The latest whose proof was sent to us because we lag."""
        channel.on(Checkpoint, self._on_checkpoint)
        channel.on(Attested, self._on_proof)

    async def run(self, step: Callable[[], Awaitable[bytes]], skipped: Callable[[], None]) -> None:
        """``step`` makes one :meth:`exchange`, and returns the state after it."""
        self._channel.spawn(self._compare_notes)
        while True:
            async with open_background() as race:
                race.start_soon(self._skip_if_overtaken, race.cancel_scope, skipped)
                state = await step()
                self._move_to(Checkpoint(self.checkpoint.number + 1, state))
                if self._was_missed:
                    body = encode(self.checkpoint)
                    self._entry.send_all(Note(self._entry.sign(Kind.NOTE, digest_of(body)), body))

    async def exchange(
        self, has_work: Callable[[], object], payload: Callable[[], bytes]
    ) -> Delivered:
        broadcast: Broadcast = await self._channel.start(self._keep_open, self.checkpoint.number)
        was_begun = broadcast.was_begun
        await broadcast.wait_for_others(unless=lambda: was_begun or has_work())
        timing = self._context.timing
        # Others may still be fetching the last decision.
        lag = max(self._moved_at + timing.decision_skew - trio.current_time(), 0)
        delivered = await broadcast.exchange(payload(), lag + timing.round_trip + timing.delta)
        self._was_missed = len(delivered.items) < len(self._context.roster)
        for member in delivered.items:
            self._note_reached(member, self.checkpoint.number)
        return delivered

    async def rest(self, was_in_vain: bool) -> None:
        """End a step. Members agree on what came of it, so they rest alike and keep their skew."""
        self._rest = min(2 * self._rest or 1, MAX_REST_DELTAS) if was_in_vain else 0
        if self._rest:
            await trio.sleep(self._rest * self._context.timing.delta)

    def wake(self) -> None:
        """There may be business now."""
        self._entry.wake()

    async def _keep_open(self, number: int, *, task_status: trio.TaskStatus[Broadcast]) -> None:
        async with self._context.open(f"{self._channel.topic}/{number}") as channel:
            self._entry = channel
            collector = QuorumCollector(
                channel.statement(Kind.NOTE), self._context.roster, self._context.faults
            )
            channel.on(Note, partial(self._on_signature, collector))
            task_status.started(Broadcast(channel))
            await self._channel.until(lambda: self.checkpoint.number > number)
            await channel.linger()
            await self._channel.until(lambda: self._is_spare(number))
        # The checkpoint is past it for good, so not even a restart has us sign in it again.
        self._context.journal.erase(channel.key(""))
        for kind in _SIGNED:
            self._context.signer.forget(channel.statement(kind))

    async def _compare_notes(self) -> None:
        if self._context.dispatcher.has_restarted:
            self._tell(self._context.roster)
        while True:
            await trio.sleep(self._context.timing.memory / _CHECKS_PER_MEMORY)
            self._tell(self._context.roster)

    async def _skip_if_overtaken(self, step: trio.CancelScope, skipped: Callable[[], None]) -> None:
        await self._channel.wait_for(self._ahead)
        # If we are only a little behind, the step ends first.
        await trio.sleep(2 * self._context.timing.decision_skew)
        self._move_to(await self._channel.wait_for(self._ahead))
        skipped()
        step.cancel()

    def _is_spare(self, number: int) -> bool:
        """Whether every member is past this broadcast, or can skip it on our proof."""
        return self._proven > number or min(self._reached.values()) > number

    @property
    def _proven(self) -> int:
        return 0 if self._proof is None else decode(Checkpoint, self._proof.body).number

    def _ahead(self) -> Checkpoint | None:
        ahead = [each for each in self._reported.values() if each.number > self.checkpoint.number]
        most = self._context.roster.most_cheaters
        shown = self._shown if self._shown.number > self.checkpoint.number else None
        return next((each for each, count in Counter(ahead).items() if count > most), shown)

    def _move_to(self, checkpoint: Checkpoint) -> None:
        self._context.journal.put(self._channel.key("checkpoint"), encode(checkpoint))
        self.checkpoint, self._moved_at = checkpoint, trio.current_time()
        self._reported.clear()
        self._channel.wake()

    def _on_checkpoint(self, sender: PeerKey, theirs: Checkpoint) -> None:
        member = self._context.roster[self._context.roster.index(sender)]
        self._note_reached(sender, theirs.number)
        if theirs.number < self._proven:
            self._channel.send_once(member, self._proof)
        if theirs.number < self.checkpoint.number:
            self._tell([member])
        elif theirs.number > self.checkpoint.number:
            self._reported[sender] = theirs

    def _note_reached(self, member: PeerKey, number: int) -> None:
        self._reached[member] = max(self._reached[member], number)

    def _on_signature(self, collector: QuorumCollector, sender: PeerKey, note: Note) -> None:
        collector.add(sender, note.signed)
        if (
            collector.certificate is not None
            and collector.certificate.statement == note.signed.statement
        ):
            self._keep(Attested(collector.certificate, note.body))

    def _on_proof(self, _: PeerKey, proof: Attested) -> None:
        shown = decode(Checkpoint, proof.body)
        if shown.number > max(self.checkpoint.number, self._shown.number):
            slot = self._channel.child(str(shown.number - 1)).statement(Kind.NOTE)
            require(proof.statement.slot == slot, "a certificate is not for this checkpoint")
            proof.certificate.check(self._context.roster)
            self._shown = shown
            self._keep(proof)

    def _keep(self, proof: Attested) -> None:
        if decode(Checkpoint, proof.body).number > self._proven:
            self._context.journal.put(self._channel.key("proof"), encode(proof))
            self._proof = proof
            self._channel.wake()

    def _tell(self, members: Iterable[Contact]) -> None:
        for member in members:
            self._channel.send_once(member, self.checkpoint)
