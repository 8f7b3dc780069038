"""A log whose entries are broadcasts, each of which turns an agreed state into the next.

An entry begins when any member has work, and the others join in as soon as they hear of it. A
member that lags too far to catch up entry by entry skips to a checkpoint, so each keeps an entry
open until all can do without it.

Anyone can set off an entry that comes to nothing, and the entry does not show who did. So all
back off after one, longer each time, and none stays in the journal once nobody can ask about it.
"""

import math
from collections.abc import Awaitable, Callable

import trio

from tallyring.background import open_background
from tallyring.cluster.channel import Channel
from tallyring.consensus.broadcast import Broadcast, Delivered
from tallyring.consensus.checkpoints import Checkpoints
from tallyring.consensus.messages import Checkpoint
from tallyring.wire.codec import encode
from tallyring.wire.statement import Kind

MAX_BACKOFF_DELTAS = 32

_SIGNED = Kind.PAYLOAD, Kind.REPORT, Kind.PROPOSAL, Kind.VOTE, Kind.COMMIT, Kind.BLAME, Kind.NOTE


class ReplicatedLog:
    def __init__(self, channel: Channel, state: bytes = b"") -> None:
        self._channel = channel
        self._entry = channel
        self._checkpoints = Checkpoints(channel, state)
        self._moved_at = -math.inf
        self._backoff = 0
        self._was_missed = False

    @property
    def checkpoint(self) -> Checkpoint:
        return self._checkpoints.ours

    async def run(self, step: Callable[[], Awaitable[bytes]], skipped: Callable[[], None]) -> None:
        """``step`` makes one :meth:`exchange`, and returns the state after it."""
        self._channel.spawn(self._checkpoints.keep_reporting)
        while True:
            async with open_background() as race:
                race.start_soon(self._skip_if_overtaken, race.cancel_scope, skipped)
                state = await step()
                self._move_to(Checkpoint(self.checkpoint.number + 1, state))
                if self._was_missed:
                    self._entry.send_all(self._entry.note(encode(self.checkpoint)))

    async def exchange(
        self, has_work: Callable[[], object], payload: Callable[[], bytes]
    ) -> Delivered:
        broadcast: Broadcast = await self._channel.start(self._keep_open, self.checkpoint.number)
        was_begun, timing = broadcast.was_begun, self._channel.timing
        await broadcast.wait_for_others(unless=lambda: was_begun or has_work())
        # Others may still be fetching the last decision.
        lag = max(self._moved_at + timing.decision_skew - trio.current_time(), 0)
        delivered = await broadcast.exchange(payload(), lag + timing.round_trip + timing.delta)
        self._was_missed = len(delivered.items) < len(self._channel.roster)
        for member in delivered.items:
            self._checkpoints.note_reached(member, self.checkpoint.number)
        return delivered

    async def back_off(self, was_in_vain: bool) -> None:
        """End a step. Members agree on what came of it, so they wait alike and keep their skew."""
        self._backoff = min(2 * self._backoff or 1, MAX_BACKOFF_DELTAS) if was_in_vain else 0
        if self._backoff:
            await trio.sleep(self._backoff * self._channel.timing.delta)

    def wake(self) -> None:
        """There may be work now."""
        self._entry.wake()

    async def _keep_open(self, number: int, *, task_status: trio.TaskStatus[Broadcast]) -> None:
        async with self._channel.context.open(f"{self._channel.topic}/{number}") as entry:
            self._entry = entry
            self._checkpoints.collect_signatures(entry)
            task_status.started(Broadcast(entry))
            await self._channel.until(lambda: self.checkpoint.number > number)
            await entry.linger()
            await self._channel.until(lambda: self._checkpoints.is_spare(number))
        # The checkpoint is past it for good, so not even a restart has us sign in it again.
        entry.journal.erase(entry.key(""))
        for kind in _SIGNED:
            entry.context.signer.forget(entry.statement(kind))

    async def _skip_if_overtaken(self, step: trio.CancelScope, skipped: Callable[[], None]) -> None:
        await self._channel.wait_for(self._checkpoints.ahead)
        # If we are only a little behind, the step ends first.
        await trio.sleep(2 * self._channel.timing.decision_skew)
        self._move_to(await self._channel.wait_for(self._checkpoints.ahead))
        skipped()
        step.cancel()

    def _move_to(self, checkpoint: Checkpoint) -> None:
        self._moved_at = trio.current_time()
        self._checkpoints.move_to(checkpoint)
