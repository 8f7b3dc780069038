"""A peer's context in a cluster, and the channels on which its protocol instances run.

A protocol has two halves. Its handlers take note of what arrives and never wait. Its tasks are
sequential code that waits, with :meth:`Channel.until`, for what the handlers have noted.
"""

from __future__ import annotations

import math
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import ExitStack, asynccontextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar, TypeVarTuple

import trio

from tallyring.background import open_background
from tallyring.cluster.certificate import Note
from tallyring.cluster.compute_threads import Compute
from tallyring.cluster.faults import FaultLog
from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import Timing
from tallyring.crypto.identity import PeerKey
from tallyring.messaging.dispatcher import Dispatcher
from tallyring.storage.journal import Journal
from tallyring.storage.signer import Signer
from tallyring.transport.interface import Contact
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, Statement, digest_of

T = TypeVar("T")
Args = TypeVarTuple("Args")


@dataclass(frozen=True)
class ClusterContext:
    """One peer's place in one cluster for one epoch, and the parts that it works with."""

    swarm: bytes
    epoch: int
    roster: Roster
    timing: Timing
    signer: Signer
    journal: Journal
    dispatcher: Dispatcher
    faults: FaultLog
    compute: Compute
    taken_at: float = -math.inf
    """On trio's clock."""

    def lag(self, hops: int = 1) -> float:
        """How much longer honest peers that are so many hops away may take to enter the epoch."""
        return max(self.taken_at + hops * self.timing.handover - trio.current_time(), 0)

    @property
    def index(self) -> int:
        return self.roster.index(self.signer.peer)

    @asynccontextmanager
    async def open(self, topic: str) -> AsyncIterator[Channel]:
        """A channel whose handlers, tasks and children all end with the block."""
        with ExitStack() as cleanup:
            async with open_background() as nursery:
                yield Channel(self, topic, _Activity(nursery, cleanup))


@dataclass
class _Activity:
    """What a channel shares with its children."""

    nursery: trio.Nursery
    cleanup: ExitStack
    waiting: dict[trio.Event, Callable[[], object]] = field(default_factory=dict)


class Channel:
    """One protocol instance's frames, statements, journal entries and tasks, under its topic."""

    def __init__(self, context: ClusterContext, topic: str, activity: _Activity) -> None:
        self.context = context
        self.topic = topic
        self.roster, self.timing, self.journal = context.roster, context.timing, context.journal
        self.guard = context.dispatcher.guard
        self._activity = activity

    def child(self, name: str) -> Channel:
        return Channel(self.context, f"{self.topic}/{name}".lstrip("/"), self._activity)

    def on(
        self, kind: type[T], handler: Callable[[PeerKey, T], None], *, public: bool = False
    ) -> None:
        """Handle messages of one type, from strangers too if ``public``.

        To refuse a message, the handler raises ``Malformed``.
        """

        def handle(sender: PeerKey, message: T) -> None:
            try:
                handler(sender, message)
            finally:
                self.wake()

        address = self.context.epoch, self.topic, kind
        self.context.dispatcher.listen(address, handle, public=public)
        self.on_close(lambda: self.context.dispatcher.forget(address))

    def on_close(self, callback: Callable[[], object]) -> None:
        self._activity.cleanup.callback(callback)

    def send(self, recipients: Iterable[Contact], message: object) -> None:
        self.context.dispatcher.send(recipients, Frame(self.context.epoch, self.topic, message))

    def send_all(self, message: object) -> None:
        """Send to every member of our cluster, ourselves included."""
        self.send(self.roster, message)

    def send_once(self, to: Contact | PeerKey, message: object) -> None:
        dispatcher = self.context.dispatcher
        contact = to if isinstance(to, Contact) else dispatcher.contact(to)
        dispatcher.send_once(contact, Frame(self.context.epoch, self.topic, message))

    def spawn(self, task: Callable[[*Args], Awaitable[object]], *args: *Args) -> None:
        self._activity.nursery.start_soon(task, *args)

    async def start(self, task: Callable[..., Awaitable[object]], *args: object) -> Any:
        """Spawn a task, and wait for the value with which it reports that it has started."""
        return await self._activity.nursery.start(task, *args)

    async def until(self, condition: Callable[[], object], within: float = math.inf) -> bool:
        """Wait for ``condition``, and say whether it came in time.

        Without ``within``, the deadline is that of the activity as a whole.
        """
        with trio.move_on_after(max(within, 0)):
            while not condition():
                met = trio.Event()
                self._activity.waiting[met] = condition
                try:
                    await met.wait()
                finally:
                    del self._activity.waiting[met]
        return bool(condition())

    async def wait_for(self, find: Callable[[], T | None]) -> T:
        """Wait until ``find`` gives something, and return it."""
        while (found := find()) is None:
            await self.until(lambda: find() is not None)
        return found

    def wake(self) -> None:
        """Have the waiting steps look again. Handlers need not call this."""
        for met, condition in self._activity.waiting.items():
            if not met.is_set() and condition():
                met.set()

    def is_silent(self, peer: PeerKey) -> bool:
        return self.context.dispatcher.detector.is_silent(peer)

    def ping(self, peers: Iterable[Contact]) -> None:
        self.context.dispatcher.detector.ping(peers)

    def note(self, body: bytes, view: int = 0) -> Note:
        return Note(self.sign(Kind.NOTE, digest_of(body), view), body)

    def statement(self, kind: Kind, digest: bytes = b"", view: int = 0) -> Statement:
        swarm, epoch = self.context.swarm, self.context.epoch
        return Statement(swarm, epoch, self.roster.cluster, kind, self.topic, view, digest)

    def sign(self, kind: Kind, digest: bytes = b"", view: int = 0) -> Signed:
        return self.context.signer.sign(self.statement(kind, digest, view))

    async def linger(self) -> None:
        """When the work is done: serve those who lag, for as long as their frames can be resent."""
        await trio.sleep(self.timing.memory)
        self.journal.erase(self.payload_key(""))

    def payload_key(self, name: str) -> str:
        """As :meth:`key`, for what need not be kept once nobody can ask for it."""
        return f"epoch/{self.context.epoch}/payloads/{self.topic}/{name}"

    def key(self, name: str) -> str:
        """Where this instance keeps ``name`` in the journal."""
        return f"epoch/{self.context.epoch}/{self.topic}/{name}"
