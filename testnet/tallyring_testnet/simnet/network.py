"""A network in memory, on trio's clock, with seeded delays and faults.

Under ``trio.testing.MockClock(autojump_threshold=0)`` a delay costs no real time. Time is cut into
ticks, and one task delivers all the frames of a tick in one wake-up.
"""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import AsyncIterator, Callable, Collection, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass

import trio

from tallyring.background import open_background
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.transport.inbox import FRAME_OVERHEAD, Inbox
from tallyring.transport.interface import Contact, Traffic
from tallyring.wire.length_prefix import MAX_FRAME_BYTES, check_frame, framed_size

Meddler = Callable[[PeerKey, PeerKey, bytes], float | None]
"""Given sender, receiver and frame: the seconds of extra delay, or None to lose the frame."""

_QUEUE_BYTES = 8 * MAX_FRAME_BYTES
_STRANGER_BYTES = 2 * MAX_FRAME_BYTES
_TICKS_PER_SPREAD = 10
_SHORTEST_TICK = 1e-4


@dataclass(slots=True)
class _Lane:
    """One direction of a link."""

    sender: SimTransport
    receiver: SimTransport
    last_tick: int = 0
    bytes_in_flight: int = 0


class SimTransport:
    """One life of one peer on the simulated network."""

    def __init__(self, network: SimNetwork, peer: PeerKey) -> None:
        self.peer = peer
        self.contact = Contact(peer, (f"/memory/{int.from_bytes(peer[:8])}",))
        self.traffic = Traffic()
        self.attached = True
        self.inbox = Inbox(_QUEUE_BYTES, _STRANGER_BYTES)
        self.lanes: dict[PeerKey, _Lane] = {}
        self._network = network

    @property
    def links(self) -> int:
        """How many peers this one has an open link with."""
        return len(self.lanes)

    def send(self, to: Contact, frame: bytes) -> None:
        check_frame(frame)
        if to.peer == self.peer and self.attached and self.inbox.has_room(self.peer):
            self.inbox.put(self.peer, frame)
            return
        lane = self._network.find_lane(self, to)
        if lane is None or lane.bytes_in_flight >= _QUEUE_BYTES:
            self.traffic.frames_dropped += 1
            return
        self.traffic.frames_sent += 1
        self.traffic.bytes_sent += framed_size(frame)
        self._network.carry(lane, frame)

    async def receive(self) -> tuple[PeerKey, bytes]:
        return await self.inbox.get()

    async def connect(self, to: Contact) -> bool:
        await trio.lowlevel.checkpoint()
        return to.peer == self.peer or self._network.find_lane(self, to) is not None

    def favour(self, peers: Collection[PeerKey]) -> None:
        self.inbox.favour({self.peer, *peers})


class SimNetwork:
    """The wires between simulated peers, and the faults that a test can put on them."""

    def __init__(self, seed: int, delay: tuple[float, float]) -> None:
        shortest, longest = delay
        if not 0 <= shortest <= longest:
            raise ValueError(f"the delay must be a range of seconds from 0 up, not {delay}")
        self.meddle: Meddler | None = None
        self._random = random.Random(seed)
        self._tick = max((longest - shortest) / _TICKS_PER_SPREAD, _SHORTEST_TICK)
        self._shortest = shortest
        # One tick is held back, so that rounding up to a tick stays within the range.
        self._spread = max(longest - shortest - self._tick, 0)
        self._peers: dict[PeerKey, SimTransport] = {}
        self._sides: dict[PeerKey, int] = {}
        self._due: dict[int, list[tuple[_Lane, bytes]]] = {}
        self._ticks: list[int] = []
        self._alarm = trio.CancelScope()

    def attach(self, identity: Identity) -> SimTransport:
        """Start a peer. If it is running already, this is a crash and a restart."""
        self.detach(identity.peer)
        transport = self._peers[identity.peer] = SimTransport(self, identity.peer)
        return transport

    def detach(self, peer: PeerKey) -> None:
        """Crash a peer: its links close, and the frames to and from it are lost."""
        transport = self._peers.pop(peer, None)
        if transport is None:
            return
        transport.attached = False
        transport.inbox.clear()
        for lane in transport.lanes.values():
            del lane.receiver.lanes[peer]
        transport.lanes.clear()

    def partition(self, *groups: Iterable[PeerKey]) -> None:
        """Lose every frame between groups. The peers in no group form one more."""
        self._sides = {peer: side for side, group in enumerate(groups) for peer in group}

    def heal(self) -> None:
        self._sides = {}

    def links(self, peer: PeerKey) -> int:
        """How many peers this one has an open link with."""
        return self._peers[peer].links if peer in self._peers else 0

    def find_lane(self, sender: SimTransport, to: Contact) -> _Lane | None:
        """The way to a contact, if there is one. Any address at all serves to open a link."""
        if self._sides and self._are_apart(sender.peer, to.peer):
            return None
        if lane := sender.lanes.get(to.peer):
            return lane
        receiver = self._peers.get(to.peer)
        if receiver is None or receiver is sender or not (sender.attached and to.addresses):
            return None
        receiver.lanes[sender.peer] = _Lane(receiver, sender)
        lane = sender.lanes[to.peer] = _Lane(sender, receiver)
        return lane

    def carry(self, lane: _Lane, frame: bytes) -> None:
        """Book a frame's arrival, never ahead of the one before it on its lane."""
        delay = self._shortest + self._spread * self._random.random()
        if self.meddle is not None:
            extra = self.meddle(lane.sender.peer, lane.receiver.peer, frame)
            if extra is None:
                return
            delay += extra
        tick = max(math.ceil((trio.current_time() + delay) / self._tick), lane.last_tick)
        lane.last_tick = tick
        lane.bytes_in_flight += len(frame) + FRAME_OVERHEAD
        if tick not in self._due:
            self._due[tick] = []
            heapq.heappush(self._ticks, tick)
            self._alarm.deadline = self._ticks[0] * self._tick
        self._due[tick].append((lane, frame))

    async def run(self) -> None:
        """Deliver frames as they fall due, until cancelled."""
        while True:
            deadline = self._ticks[0] * self._tick if self._ticks else math.inf
            with trio.CancelScope(deadline=deadline) as self._alarm:
                await trio.sleep_forever()
            for lane, frame in self._due.pop(heapq.heappop(self._ticks)):
                self._deliver(lane, frame)

    def _deliver(self, lane: _Lane, frame: bytes) -> None:
        sender, receiver = lane.sender, lane.receiver
        lane.bytes_in_flight -= len(frame) + FRAME_OVERHEAD
        if not (sender.attached and receiver.attached):
            return
        if self._sides and self._are_apart(sender.peer, receiver.peer):
            return
        if not receiver.inbox.has_room(sender.peer):
            receiver.traffic.frames_dropped += 1
            return
        receiver.traffic.frames_received += 1
        receiver.traffic.bytes_received += framed_size(frame)
        receiver.inbox.put(sender.peer, frame)

    def _are_apart(self, one: PeerKey, other: PeerKey) -> bool:
        return self._sides.get(one) != self._sides.get(other)


@asynccontextmanager
async def open_simnet(
    seed: int, delay: tuple[float, float] = (0.005, 0.05)
) -> AsyncIterator[SimNetwork]:
    """Run a network on which each frame takes between ``delay[0]`` and ``delay[1]`` seconds."""
    network = SimNetwork(seed, delay)
    async with open_background() as nursery:
        nursery.start_soon(network.run)
        yield network
