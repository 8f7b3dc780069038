"""Fetching on demand, so that a payload crosses the network once for each peer that needs it."""

import itertools
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field

import trio

from tallyring.background import ungrouped
from tallyring.cluster.channel import Channel
from tallyring.cluster.timeouts import FETCH_WIDENING
from tallyring.crypto.identity import PeerKey
from tallyring.messaging.bounded_buffer import BoundedBuffer, Capacity
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.transport.interface import Contact
from tallyring.wire.codec import message, require
from tallyring.wire.statement import digest_of
from tallyring.wire.v1 import cluster_pb2 as pb


@message(pb.FetchRequest)
class FetchRequest:
    key: bytes


@message(pb.FetchReply)
class FetchReply:
    key: bytes
    data: bytes


MAX_KEY_BYTES = 64
MAX_UNMET = 1024
MAX_UNMET_PER_SENDER = 64


@dataclass(eq=False)
class _Fetch:
    key: bytes
    accept: Callable[[bytes], object]
    asked: set[PeerKey] = field(default_factory=set)
    found: bytes | None = None


class Fetcher:
    """Serves what ``lookup`` finds, and fetches from other peers' fetchers on the same topic."""

    def __init__(
        self, channel: Channel, lookup: Callable[[bytes], bytes | None], *, public: bool = False
    ) -> None:
        self.last_source: PeerKey | None = None
        """Who last supplied something."""
        self._channel = channel
        self._lookup = lookup
        self._fetches: list[_Fetch] = []
        self._served: ExpiringDict[tuple[PeerKey, bytes], bool] = ExpiringDict(channel.timing.delta)
        self._unmet: BoundedBuffer[bytes, float] = BoundedBuffer(
            Capacity(MAX_UNMET_PER_SENDER, math.inf), Capacity(MAX_UNMET, math.inf)
        )
        channel.on(FetchRequest, self._on_request, public=public)
        channel.on(FetchReply, self._on_reply, public=public)

    def serve_unmet(self) -> None:
        """Answer those who have just asked for something that we did not have yet."""
        since = trio.current_time() - self._channel.timing.round_trip
        for held in self._unmet.take_if(lambda held: True):
            if held.value > since:
                with self._channel.context.dispatcher.working_for(held.sender):
                    self._serve(held.sender, held.label, held.value)

    async def fetch(
        self,
        key: bytes,
        sources: Sequence[Contact],
        accept: Callable[[bytes], object],
        first: Contact | None = None,
        is_there: Callable[[], bool] = lambda: True,
    ) -> bytes:
        """Ask one source, then ever more of them, until ``accept`` does not raise ``Malformed``.

        Peers begin at different sources, which spreads the load, or with a try of ``first``.
        That try ends after a short pause, unless ``is_there`` then says that it is worth the wait.
        """
        context, fetch = self._channel.context, _Fetch(key, accept)
        start = int.from_bytes(digest_of(context.signer.peer + key)) % len(sources)
        ahead = itertools.chain(sources[start:], itertools.cycle(sources))
        width, round_trip = 1, context.timing.round_trip
        self._fetches.append(fetch)
        try:
            if first is not None:
                await self._try_first(fetch, first, is_there)
                width = min(FETCH_WIDENING, len(sources))
            while fetch.found is None:
                for source in itertools.islice(ahead, width):
                    self._ask(fetch, source)
                await self._channel.until(lambda: fetch.found is not None, round_trip)
                width = min(width * FETCH_WIDENING, len(sources))
        finally:
            self._fetches.remove(fetch)
        return fetch.found

    async def fetch_preimage(
        self,
        digest: bytes,
        sources: Sequence[Contact],
        first: Contact | None = None,
        is_there: Callable[[], bool] = lambda: True,
    ) -> bytes:
        def accept(data: bytes) -> None:
            require(digest_of(data) == digest, "a reply is not what was asked for")

        if (held := self._lookup(digest)) is not None:
            return held
        return await self.fetch(digest, sources, accept, first, is_there)

    async def _try_first(self, fetch: _Fetch, first: Contact, is_there: Callable[[], bool]) -> None:
        timing = self._channel.timing
        self._ask(fetch, first)
        await self._channel.until(lambda: fetch.found is not None, timing.pause)
        if fetch.found is None and is_there():
            await self._channel.until(
                lambda: fetch.found is not None, timing.round_trip - timing.pause
            )

    def _ask(self, fetch: _Fetch, source: Contact) -> None:
        fetch.asked.add(source.peer)
        self._channel.send_once(source, FetchRequest(fetch.key))

    def _on_request(self, sender: PeerKey, request: FetchRequest) -> None:
        require(len(request.key) <= MAX_KEY_BYTES, "a requested key is too long")
        self._serve(sender, request.key, trio.current_time())

    def _serve(self, sender: PeerKey, key: bytes, asked_at: float) -> None:
        dispatcher = self._channel.context.dispatcher
        # A light client's next command may ask for the same again, on a new connection.
        is_repeat = self._served.get((sender, key)) and not dispatcher.is_admitted_stranger(sender)
        if is_repeat or not dispatcher.may_answer():
            return
        if (data := self._lookup(key)) is None:
            self._unmet.put(sender, key, asked_at)
        else:
            self._served.put((sender, key), True)
            self._channel.send_once(sender, FetchReply(key, data))

    def _on_reply(self, sender: PeerKey, reply: FetchReply) -> None:
        for fetch in self._fetches:
            if fetch.key == reply.key and fetch.found is None and sender in fetch.asked:
                fetch.accept(reply.data)
                fetch.found, self.last_source = reply.data, sender


async def poll(
    members: Sequence[Contact], ask: Callable[[Contact], Awaitable[bool]], pause: float
) -> None:
    """Ask one member and then ever more, until an ``ask`` returns True or all have returned.

    The next are asked once the last have answered, or after ``pause``.
    """

    async def ask_one(member: Contact, done: trio.Event) -> None:
        if await ask(member):
            nursery.cancel_scope.cancel()
        done.set()

    with ungrouped():
        async with trio.open_nursery() as nursery:
            asked = 0
            while wave := {
                m: trio.Event() for m in members[asked : max(asked * FETCH_WIDENING, 1)]
            }:
                asked += len(wave)
                for member, done in wave.items():
                    nursery.start_soon(ask_one, member, done)
                with trio.move_on_after(pause):
                    for done in wave.values():
                        await done.wait()
