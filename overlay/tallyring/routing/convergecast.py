"""From every cluster to the root along a schedule, so that no subtree is lost or doubled.

A cluster calls its children and agrees on which of them replied. It then calls the children of
those that did not, and so on down. Because of that agreement it uses either a cluster's reply or
the replies from below that cluster, never both.

Where nothing will do but a reply from every child, there is no choice to agree on. Each member then
waits for them by itself, and only the root agrees on whether they came in time.

A cluster that is still at work says so at intervals. Its caller can therefore wait as long as a
slow cluster needs, and yet give up on a dead one soon.
"""

import itertools
import math
from collections.abc import Awaitable, Callable, Container, Mapping
from functools import partial

import trio

from tallyring.cluster.certificate import Attested, Certificate
from tallyring.cluster.channel import Channel
from tallyring.consensus.agreement import Suspicion
from tallyring.consensus.common_subset import CommonSubset
from tallyring.consensus.item_pool import ItemPool
from tallyring.consensus.messages import Item
from tallyring.ring.aggregation_schedule import Schedule
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind

HEARTBEAT_DELTAS = 8
AGREEMENTS_PER_LEVEL = 3
"""What each level of a subtree may take at most, in units of the longest agreement."""


def time_limit(channel: Channel, schedule: Schedule, cluster: int, extra: int = 0) -> float:
    """After this long, a cluster's reply is given up even if it says that it is working.

    ``extra`` is a number of agreements, for work that all clusters do at the same time.
    """
    agreements = (schedule.height(cluster) + 2) * AGREEMENTS_PER_LEVEL + extra
    return agreements * channel.timing.agreement


class Callers:
    """The ancestors that have called for our reply. Each is kept informed, and gets the same."""

    def __init__(
        self,
        channel: Channel,
        router: Router,
        schedule: Schedule,
        kinds: tuple[Kind, Kind],
        extra: int = 0,
    ) -> None:
        self._extra = extra
        self._channel = channel
        self._router = router
        self._schedule = schedule
        self._call_kind, self._reply_kind = kinds
        self._reply: bytes | None = None
        self._first: Attested | None = None
        self._is_working = True
        router.watch(channel, self._call_kind, channel.topic, self._on_call)

    async def first(self) -> Attested:
        return await self._channel.wait_for(lambda: self._first)

    def reply(self, body: bytes) -> None:
        self._reply = body
        self._channel.wake()

    def fall_silent(self) -> None:
        """Let the callers give up on us. A reply is still sent, should we come to have one."""
        self._is_working = False

    def _on_call(self, call: Attested) -> None:
        if self._schedule.is_above(call.statement.origin, self._router.epoch.cluster):
            self._first = self._first or call
            self._channel.spawn(self._serve, call.statement.origin)

    async def _serve(self, caller: int) -> None:
        topic, interval = self._channel.topic, HEARTBEAT_DELTAS * self._channel.timing.delta
        limit = time_limit(self._channel, self._schedule, self._router.epoch.cluster, self._extra)
        for beat in range(1, math.ceil(limit / interval)):
            await self._channel.until(lambda: self._reply is not None, interval)
            if self._reply is not None:
                self._router.send(caller, self._reply_kind, topic, self._reply)
                return
            if self._is_working:
                self._router.send(caller, Kind.WORKING, topic, view=beat)


class Arrivals:
    """Messages of one kind from other clusters, and our cluster's agreement on which have come.

    ``check`` is given a message's origin and body, and refuses it with ``Malformed``.
    """

    def __init__(
        self, channel: Channel, router: Router, kind: Kind, check: Callable[[int, bytes], object]
    ) -> None:
        self.by_origin: dict[int, Item] = {}
        self._channel = channel
        self._router = router
        self._kind = kind
        self._check = check
        self._agreements = itertools.count()
        router.watch(channel, kind, channel.topic, self._on_arrival)

    async def agree(
        self,
        origins: Container[int],
        suspect: Suspicion,
        wait: Callable[[CommonSubset], Awaitable[object]],
    ) -> dict[int, bytes]:
        channel = self._channel.child(f"arrived/{next(self._agreements)}")
        pool = ItemPool(channel, lambda item: self._vouch(item, origins))
        subset = CommonSubset(channel, pool, self._router.epoch.clusters, suspect)
        await wait(subset)
        for origin, item in self.by_origin.items():
            if origin in origins:
                pool.offer(item)
        agreed = await subset.agree()
        return {origin: items[0].body for origin, items in agreed.items() if len(items) == 1}

    @property
    def bodies(self) -> dict[int, bytes]:
        """As they have reached this member."""
        return {origin: item.body for origin, item in sorted(self.by_origin.items())}

    def _vouch(self, item: Item, origins: Container[int]) -> None:
        require(item.slot in origins, "a message is from a cluster that was not asked")
        if item != self.by_origin.get(item.slot):
            said = Attested(decode(Certificate, item.proof), item.body)
            about = said.statement.kind, said.statement.instance, said.statement.origin
            require(about == (self._kind, self._channel.topic, item.slot), "a stray message")
            self._router.check(said)
            self._check(item.slot, item.body)

    def _on_arrival(self, said: Attested) -> None:
        origin = said.statement.origin
        self._check(origin, said.body)
        self.by_origin.setdefault(origin, Item(origin, said.body, encode(said.certificate)))


class Callees:
    """The descendants that we call. ``check`` refuses a cluster's reply with ``Malformed``.

    ``drift`` gives by how much more than after an agreement a cluster's members may reply apart.
    """

    def __init__(
        self,
        channel: Channel,
        router: Router,
        schedule: Schedule,
        kinds: tuple[Kind, Kind],
        check: Callable[[int, bytes], object],
        extra: int = 0,
        drift: Callable[[int], float] = lambda cluster: 0,
    ) -> None:
        self._drift = drift
        self._extra = extra
        self._channel = channel
        self._router = router
        self._schedule = schedule
        self._call_kind = kinds[0]
        self._last_heard: dict[int, float] = {}
        self._replies = Arrivals(channel, router, kinds[1], check)
        router.watch(channel, Kind.WORKING, channel.topic, self._on_working)

    def call(self, bodies: Mapping[int, bytes]) -> None:
        # In a young epoch, a cluster may be called before it has heard of the header.
        lag = self._channel.context.lag(self._schedule.clusters.bit_length() + 1)
        for cluster, body in bodies.items():
            self._last_heard[cluster] = trio.current_time() + lag
            self._router.send(cluster, self._call_kind, self._channel.topic, body)

    async def whole_subtree(self, body: bytes, suspect: Suspicion) -> dict[int, bytes]:
        """The replies to the last call, with the children of the silent called in their place."""
        replies: dict[int, bytes] = {}
        while called := list(self._last_heard):
            replies |= await self.replies(suspect)
            silent = (cluster for cluster in called if cluster not in replies)
            self.call({child: body for c in silent for child in self._schedule.children(c)})
        return dict(sorted(replies.items()))

    async def replies(self, suspect: Suspicion) -> dict[int, bytes]:
        """The replies to the last call, as our cluster agrees on them."""
        if not self._last_heard:
            return {}
        replies = await self._replies.agree(
            set(self._last_heard), suspect, lambda subset: self._wait(subset.wait)
        )
        self._last_heard.clear()
        return replies

    async def every_reply(self, on_overdue: Callable[[], None]) -> dict[int, bytes]:
        """With no agreement: the replies of all whom we called, or some with an empty one.

        An empty reply is a refusal. No member can see both that and all of them succeed, and
        time decides nothing here, so whatever honest members make of this is the same.
        """
        arrived, called = self._replies.by_origin, list(self._last_heard)

        def is_refused() -> bool:
            return any(not arrived[cluster].body for cluster in called if cluster in arrived)

        def is_settled() -> bool:
            return is_refused() or all(cluster in arrived for cluster in called)

        await self._wait(lambda met, time: self._channel.until(lambda: is_refused() or met(), time))
        if not is_settled():
            on_overdue()
            await self._channel.until(is_settled)
        return {cluster: arrived[cluster].body for cluster in called if cluster in arrived}

    async def _wait(self, until: Callable[[Callable[[], object], float], Awaitable[bool]]) -> None:
        began, timing = trio.current_time(), self._channel.timing

        def time_left(cluster: int) -> float:
            quiet = HEARTBEAT_DELTAS * timing.delta + 2 * timing.decision_skew
            quiet += 2 * self._router.transit(cluster) + self._drift(cluster)
            limit = time_limit(self._channel, self._schedule, cluster, self._extra)
            return min(self._last_heard[cluster] + quiet, began + limit) - trio.current_time()

        for cluster in self._last_heard:
            has_replied = partial(self._replies.by_origin.__contains__, cluster)
            while time_left(cluster) > 0:
                if await until(has_replied, time_left(cluster)):
                    break

    def _on_working(self, said: Attested) -> None:
        if said.statement.origin in self._last_heard:
            self._last_heard[said.statement.origin] = trio.current_time()
