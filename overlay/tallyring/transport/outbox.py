"""Frames that wait to be written to one peer. They outlast a broken link."""

from collections import deque

import trio

from tallyring.transport.inbox import FRAME_OVERHEAD
from tallyring.transport.interface import Traffic
from tallyring.wire.length_prefix import length_prefix


class Outbox:
    """Counts each frame once, as sent or as dropped."""

    def __init__(self, traffic: Traffic) -> None:
        self.wakeup = trio.lowlevel.ParkingLot()
        self._traffic = traffic
        self._frames: deque[bytes] = deque()
        self._size = 0

    def __len__(self) -> int:
        return len(self._frames)

    def put(self, frame: bytes, capacity: int) -> None:
        if self._size >= capacity:
            self._traffic.frames_dropped += 1
            return
        self._frames.append(frame)
        self._size += len(frame) + FRAME_OVERHEAD
        if self.wakeup:
            self.wakeup.unpark_all()

    def take_batch(self, enough: int) -> bytes:
        """Encode the oldest frames, until they come to ``enough`` bytes or run out."""
        batch = bytearray()
        while self._frames and len(batch) < enough:
            frame = self._pop()
            batch += length_prefix(len(frame))
            batch += frame
            self._traffic.frames_sent += 1
        self._traffic.bytes_sent += len(batch)
        return bytes(batch)

    def drop_oldest(self, count: int) -> None:
        for _ in range(min(count, len(self._frames))):
            self._pop()
            self._traffic.frames_dropped += 1

    def _pop(self) -> bytes:
        frame = self._frames.popleft()
        self._size -= len(frame) + FRAME_OVERHEAD
        return frame
