"""A log whose entries are broadcasts, each of which turns an agreed state into the next.

An entry begins when any member has work, and the others join in as soon as they hear of it. Each
member applies it and signs the state after it, and goes on from whatever state a majority has
signed. Restarting, lagging and keeping up are therefore all the same thing.

Anyone can set off an entry that comes to nothing, and the entry does not show who did. So all
back off after one, longer each time, and none stays in the journal once nobody can ask about it.
"""

import math
from collections.abc import Awaitable, Callable

import trio

from tallyring.background import open_background
from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.consensus.broadcast import Broadcast, Delivered
from tallyring.consensus.checkpoints import Checkpoints
from tallyring.consensus.messages import Checkpoint
from tallyring.crypto.identity import PeerKey
from tallyring.wire.statement import Kind

MAX_BACKOFF_DELTAS = 32

Transition = Callable[[Checkpoint], Awaitable[bytes | None]]
"""Makes one :meth:`ReplicatedLog.exchange`, and returns the state after it.

It may give up with None once the others have certified that state.
"""

_SIGNED = (
    *(Kind.PAYLOAD, Kind.REPORT, Kind.NOTE),
    *(Kind.PROPOSAL, Kind.VOTE, Kind.COMMIT, Kind.BLAME, Kind.NO_COMMIT),
)


class ReplicatedLog:
    def __init__(
        self, channel: Channel, state: bytes = b"", open_entries: float = math.inf
    ) -> None:
        """Of the past entries, at most ``open_entries`` go on serving members that lag."""
        self._open_entries = open_entries
        self._last: Broadcast | None = None
        self._channel = channel
        self._entry = channel
        self._present = -1
        """The number of the entry that we are in, which may be far behind the checkpoint."""
        self._checkpoints = Checkpoints(channel, state)
        self._moved_at = -math.inf
        self._backoff = 0

    @property
    def checkpoint(self) -> Checkpoint:
        return self._checkpoints.latest

    @property
    def proof(self) -> Attested | None:
        """The checkpoint with its certificate. The first needs none."""
        return self._checkpoints.proof

    @property
    def unheard(self) -> frozenset[PeerKey]:
        """The members from whom nothing has come for our last entry, not even late."""
        last, roster = self._last, self._channel.roster
        return frozenset(each.peer for each in roster if last and not last.has_heard(each.peer))

    async def run(self, transition: Transition) -> None:
        self._channel.spawn(self._checkpoints.keep_reporting)
        start = self._checkpoints.resume()
        if start != self.checkpoint:
            await self._serve_again(start.number - 1)
        while True:
            await self._take_part(transition, start)
            start, self._moved_at = self.checkpoint, trio.current_time()

    async def exchange(
        self,
        number: int,
        has_work: Callable[[], object],
        payload: Callable[[], bytes],
        *,
        may_begin: Callable[[], object] = lambda: True,
        excuses_absent: bool = False,
    ) -> Delivered:
        """``excuses_absent`` is for a log in which a payload that is left out only has to wait."""
        broadcast: Broadcast = await self._channel.start(self._keep_open, number)
        was_begun, timing = broadcast.was_begun, self._channel.timing
        await broadcast.wait_for_others(unless=lambda: was_begun or has_work())
        await self._channel.until(may_begin)
        excused, self._last = self.unheard if excuses_absent else (), broadcast
        # Others may still be fetching the last decision, and then wait for its signatures.
        lag = max(self._moved_at + timing.decision_skew + timing.delta - trio.current_time(), 0)
        patience = lag + timing.round_trip + timing.delta
        return await broadcast.exchange(payload(), 0, excused, unless_silent=patience)

    async def back_off(self, was_in_vain: bool) -> None:
        """Members agree on what came of an entry, so they wait alike and keep their skew."""
        self._backoff = min(2 * self._backoff or 1, MAX_BACKOFF_DELTAS) if was_in_vain else 0
        if self._backoff:
            await trio.sleep(self._backoff * self._channel.timing.delta)

    def wake(self) -> None:
        """There may be work now."""
        self._entry.wake()

    async def _serve_again(self, number: int) -> None:
        """An entry that version 1 has left behind. Others may need us to finish it."""
        broadcast: Broadcast = await self._channel.start(self._keep_open, number)
        if broadcast.was_begun:
            self._entry.spawn(broadcast.exchange, b"", self._channel.timing.round_trip)

    async def _take_part(self, transition: Transition, start: Checkpoint) -> None:
        """Return once the log is past ``start``, with or without us."""
        applied, self._present = trio.Event(), start.number
        self._channel.wake()

        async def apply() -> None:
            if (state := await transition(start)) is not None:
                self._checkpoints.sign(Checkpoint(start.number + 1, state))
            applied.set()

        async with open_background() as nursery:
            nursery.start_soon(apply)
            await self._channel.until(lambda: self.checkpoint.number > start.number)
            # If we are only a little behind, we do our part in the entry first.
            with trio.move_on_after(2 * self._channel.timing.decision_skew):
                await applied.wait()

    async def _keep_open(self, number: int, *, task_status: trio.TaskStatus[Broadcast]) -> None:
        async with self._channel.context.open(f"{self._channel.topic}/{number}") as entry:
            self._entry = entry
            task_status.started(Broadcast(entry))
            await self._channel.until(lambda: min(self._present, self.checkpoint.number) > number)
            last = number + self._open_entries
            await self._channel.until(
                lambda: self.checkpoint.number > last, self._channel.timing.memory
            )
        # The checkpoint is past it for good, so not even a restart has us take part in it again.
        entry.journal.erase(entry.payload_key(""))
        entry.journal.erase(entry.key(""))
        for kind in _SIGNED:
            entry.context.signer.forget(entry.statement(kind))
