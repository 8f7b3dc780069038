"""Frames that have arrived: one queue for each sender, served round robin."""

from collections import deque
from collections.abc import Collection

import trio

from tallyring.crypto.identity import PeerKey

FRAME_OVERHEAD = 64
"""What a queue charges for a frame beyond its length, so that tiny frames are bounded too."""

STRANGERS_TURN = 8
"""While neighbours' frames wait, all strangers together get one turn in this many."""

_FRAMES_PER_YIELD = 16


class _SenderQueue:
    """The neighbours, or the strangers, that have frames waiting, in round-robin order."""

    __slots__ = ("size", "turns")

    def __init__(self) -> None:
        self.turns: deque[_Backlog] = deque()
        self.size = 0


class _Backlog:
    __slots__ = ("frames", "queue", "sender", "size")

    def __init__(self, sender: PeerKey) -> None:
        self.sender = sender
        self.frames: deque[bytes] = deque()
        self.size = 0

    def join(self, queue: _SenderQueue) -> None:
        self.queue = queue
        queue.turns.append(self)
        queue.size += self.size


class Inbox:
    """However many frames one sender has queued, another's next frame waits behind only one.

    Strangers, who can take any number of names, also share one bound and one turn.
    """

    def __init__(self, bytes_per_sender: int, bytes_for_strangers: int) -> None:
        self._bytes_per_sender = bytes_per_sender
        self._bytes_for_strangers = bytes_for_strangers
        self._favoured: frozenset[PeerKey] | None = None
        self._backlogs: dict[PeerKey, _Backlog] = {}
        self._neighbours, self._strangers = _SenderQueue(), _SenderQueue()
        self._waiting_for_frames = trio.lowlevel.ParkingLot()
        self._waiting_for_room = trio.lowlevel.ParkingLot()
        self._served = 0

    def favour(self, peers: Collection[PeerKey]) -> None:
        self._favoured = frozenset(peers)
        self._rebuild_queues()

    def is_stranger(self, peer: PeerKey) -> bool:
        return self._favoured is not None and peer not in self._favoured

    def has_room(self, sender: PeerKey, bound: int | None = None) -> bool:
        """A sender that cannot be made to wait may be given a wider bound than the others."""
        if self._strangers.size >= self._bytes_for_strangers and self.is_stranger(sender):
            return False
        backlog = self._backlogs.get(sender)
        return backlog is None or backlog.size < (bound or self._bytes_per_sender)

    async def wait_for_room(self, sender: PeerKey) -> None:
        while not self.has_room(sender):
            await self._waiting_for_room.park()

    def put(self, sender: PeerKey, frame: bytes) -> None:
        """Queue a frame. The caller keeps the bound, by waiting for room or by dropping."""
        backlog = self._backlogs.get(sender)
        if backlog is None:
            backlog = self._backlogs[sender] = _Backlog(sender)
            backlog.join(self._queue_of(sender))
        backlog.frames.append(frame)
        cost = len(frame) + FRAME_OVERHEAD
        backlog.size += cost
        backlog.queue.size += cost
        if self._waiting_for_frames:
            self._waiting_for_frames.unpark_all()

    async def get(self) -> tuple[PeerKey, bytes]:
        # A trip through the scheduler costs more than all else that a frame needs here.
        self._served += 1
        if self._served % _FRAMES_PER_YIELD == 0:
            await trio.lowlevel.checkpoint()
        else:
            await trio.lowlevel.checkpoint_if_cancelled()
        while not self._backlogs:
            await self._waiting_for_frames.park()

        queue = self._neighbours
        if self._strangers.turns and (not queue.turns or self._served % STRANGERS_TURN == 0):
            queue = self._strangers
        backlog = queue.turns.popleft()
        frame = backlog.frames.popleft()
        was_full = self._waiting_for_room and not self.has_room(backlog.sender)
        cost = len(frame) + FRAME_OVERHEAD
        backlog.size -= cost
        queue.size -= cost
        if backlog.frames:
            queue.turns.append(backlog)
        else:
            del self._backlogs[backlog.sender]
        if was_full and self.has_room(backlog.sender):
            self._waiting_for_room.unpark_all()
        return backlog.sender, frame

    def clear(self) -> None:
        self._backlogs.clear()
        self._rebuild_queues()

    def _queue_of(self, sender: PeerKey) -> _SenderQueue:
        return self._strangers if self.is_stranger(sender) else self._neighbours

    def _rebuild_queues(self) -> None:
        self._neighbours, self._strangers = _SenderQueue(), _SenderQueue()
        for backlog in self._backlogs.values():
            backlog.join(self._queue_of(backlog.sender))
        self._waiting_for_room.unpark_all()
