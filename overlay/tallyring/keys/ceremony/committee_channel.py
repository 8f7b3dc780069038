"""A committee's broadcasts in one batch, and the deadline that runs from each to the next.

Guarantee: a member leaves the committee only if it has missed more deadlines than its budget, which
names nobody, or on its own signed message. A prompt honest member misses none.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import count
from typing import TypeVar, cast

import trio

from tallyring.cluster.channel import Channel, ClusterContext
from tallyring.cluster.faults import Offence
from tallyring.consensus.broadcast import Broadcast, Delivered
from tallyring.consensus.item_pool import Room
from tallyring.consensus.messages import Item
from tallyring.errors import Malformed, TallyringError
from tallyring.keys.ceremony.conduct import Conduct
from tallyring.transport.interface import Contact

T = TypeVar("T")
Items = Mapping[int, Item]
"""By place, in order."""

SHORT_PAYLOAD_BYTES = 1 << 15
"""Any member may broadcast this much. It holds a commitment, complaints, or a trial share."""


class Dropped(TallyringError):
    """All members agree that those at these places leave the committee. That ends the batch."""

    def __init__(self, places: Iterable[int]) -> None:
        super().__init__("members left the committee")
        self.places = frozenset(places)


class CutOff(TallyringError):
    """A broadcast did not end in time. The committee may have gone on without us."""


class CommitteeChannel:
    """The channel's roster is the committee."""

    def __init__(self, channel: Channel, conduct: Conduct, due: float) -> None:
        self.channel = channel
        self.conduct = conduct
        self.due = due
        """On trio's clock: when every honest member has done all that has been allowed for.

        It counts from the last decision, so honest members differ on it by ``Timing.skew``.
        """
        self.place = channel.context.index
        self.places = range(len(channel.roster))
        self._since = trio.current_time()
        self._open: list[trio.CancelScope] = []
        self.expect(lambda place: True)

    def allow(self, seconds: float) -> None:
        """Make room for work that an honest member has to do before it speaks."""
        self.due += seconds

    def expect(self, has_heard: Callable[[int], bool]) -> None:
        self._has_heard, self._spoke_at = has_heard, trio.current_time()

    def awaited(self) -> list[Contact]:
        """Those whose message for the present step is later than ours by a round trip."""
        if trio.current_time() < self._spoke_at + self.channel.timing.round_trip:
            return []
        return [self.channel.roster[place] for place in self.places if not self._has_heard(place)]

    def time_left(self) -> float:
        """Until a message is here that was sent when it was due."""
        return max(self.due - trio.current_time(), 0) + self.channel.timing.delta

    async def broadcast(
        self,
        name: str,
        payload: bytes,
        room: Room = lambda place: 0,
        *,
        once: bool = False,
        without: Collection[int] = (),
    ) -> Items:
        """The items of all who stay. A late member gets as long again, unless this is ``once``.

        ``room`` is what a member may send beyond a short payload.
        """
        earlier, self._open = self._open, []
        items, gone, span = dict[int, Item](), set(without), self.due - self._since
        for attempt in count():
            topic, ours = f"{name}/again/{attempt}" if attempt else name, self.place in items
            delivered = await self._exchange(topic, b"" if ours else payload, room, gone)
            items = {i.slot: i for i in delivered.items.values() if i.slot not in gone} | items
            lacking = set(self.places) - items.keys() - gone
            # The others who lack an item have signed two.
            late = {p for p in lacking if self.channel.roster[p].peer in delivered.absent}
            gone |= lacking if once else (lacking - late) | self.conduct.charge(late)
            if lacking <= gone:
                break
            self.due = max(self.due, self._since + span)
        # All who stay have spoken here, so none needs help with the broadcast before.
        for scope in earlier:
            scope.cancel()
        return dict(sorted(items.items()))

    def read_valid(
        self, items: Items, read: Callable[[int, bytes], T], offence: Offence
    ) -> dict[int, T]:
        """Read the items, and name the authors of those that are ``Malformed``."""
        values = {}
        for place, item in items.items():
            try:
                values[place] = read(place, item.body)
            except Malformed:
                self.name(place, offence, item)
        return values

    def read_all(
        self, items: Items, read: Callable[[int, bytes], T], offence: Offence = Offence.BAD_KEY_STEP
    ) -> list[T]:
        """As :meth:`read_valid`, and drop whoever has no valid item."""
        values = self.read_valid(items, read, offence)
        self.drop([place for place in self.places if place not in values])
        return list(values.values())

    def name(self, place: int, offence: Offence, *evidence: object) -> None:
        self.channel.context.faults.record(self.channel.roster[place].peer, offence, *evidence)

    def drop(self, places: Collection[int]) -> None:
        if places:
            raise Dropped(places)

    async def _exchange(
        self, name: str, payload: bytes, room: Room, gone: Collection[int]
    ) -> Delivered:
        """Even those with nothing to add are waited for, or they could fall further behind."""

        async def note_decision() -> None:
            await broadcast.until_decided()
            self._since = trio.current_time()

        roster, timing, within = self.channel.roster, self.channel.timing, self.time_left()
        with trio.move_on_after(within + 2 * timing.agreement):
            channel = await self._open_broadcast(name)
            broadcast = Broadcast(channel, lambda place: SHORT_PAYLOAD_BYTES + room(place))
            self.expect(lambda place: place in gone or broadcast.has_heard(roster[place].peer))
            async with trio.open_nursery() as nursery:
                nursery.start_soon(note_decision)
                excused = [roster[place].peer for place in gone]
                delivered = await broadcast.exchange(payload, within, excused, patient=True)
            self.due = self._since + timing.decision_skew
            return delivered
        raise CutOff(f"the committee reached no agreement in the step {name!r}")

    async def _open_broadcast(self, name: str) -> Channel:
        """Its handlers and payloads last until the next broadcast has ended."""
        parent, child = self.channel, self.channel.child(name)
        self._open.append(scope := trio.CancelScope())
        return await keep_open(
            parent, parent.context, name, scope, child.key(""), child.payload_key("")
        )


async def keep_open(
    parent: Channel, context: ClusterContext, name: str, scope: trio.CancelScope, *erased: str
) -> Channel:
    """A child that ends with ``scope``. These prefixes are then erased in the parent's journal."""

    async def keep(task_status: trio.TaskStatus[Channel]) -> None:
        with scope:
            async with context.open(parent.child(name).topic) as channel:
                task_status.started(channel)
                await trio.sleep_forever()
        for prefix in erased:
            parent.journal.erase(prefix)

    return cast(Channel, await parent.start(keep))
