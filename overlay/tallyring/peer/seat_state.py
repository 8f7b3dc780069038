"""Where a peer stands: with or without a seat, and in which epochs it is still at work."""

from collections.abc import Callable
from enum import StrEnum

from tallyring.cluster.channel import Channel
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.joining import Refused
from tallyring.peer.epoch_session import EpochSession
from tallyring.questions.request_forwarding import RequestForwarder
from tallyring.ring.chord import max_hops


class State(StrEnum):
    FORMING = "forming"
    """There is no first header yet, as far as this peer knows."""
    JOINING = "joining"
    KEYGEN = "keygen"
    """Seated, in a swarm that has no key yet."""
    READY = "ready"
    LEFT = "left"


class SeatState:
    """:class:`SeatLifecycle` changes it, and wakes ``channel`` for those who wait on it."""

    def __init__(self, channel: Channel, sync: ChainSync) -> None:
        self.sessions: dict[int, EpochSession] = {}
        """By epoch: the current one, and those that still serve peers who lag."""
        self.refusal: Refused | None = None
        self.has_left = False
        self.has_handed_over = False
        self._channel = channel
        self._sync = sync

    @property
    def current(self) -> EpochSession | None:
        return self.sessions.get(self._sync.links - 1)

    @property
    def state(self) -> State:
        if self.has_left:
            return State.LEFT
        if self.current is not None:
            return State.KEYGEN if self.current.key is None else State.READY
        return State.FORMING if self._sync.header is None else State.JOINING

    @property
    def forwarder(self) -> RequestForwarder | None:
        return self.current.forwarder if self.current else None

    @property
    def longest_gap(self) -> float:
        header = self._sync.header
        return max_hops(header.clusters if header else 1) * self._channel.timing.handover

    async def ready(self) -> RequestForwarder:
        await self.until(lambda: self.state is State.READY)
        assert self.forwarder is not None
        return self.forwarder

    async def until(self, condition: Callable[[], object]) -> None:
        await self._channel.until(lambda: condition() or self.refusal)
        if self.refusal is not None:
            raise self.refusal
