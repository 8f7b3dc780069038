"""Secure broadcast within a cluster, built on agreement.

Guarantee, while a majority is honest and on time: all honest members deliver the same payloads,
and an honest sender's own is among them. A sender that signs two payloads has at most one
delivered, and none if the cluster has seen both.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import trio

from tallyring.background import open_background
from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.consensus.common_subset import CommonSubset
from tallyring.consensus.item_pool import Room, signed_pool
from tallyring.consensus.messages import Item
from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.codec import encode
from tallyring.wire.statement import Kind, digest_of

T = TypeVar("T")


@dataclass(frozen=True)
class Delivered:
    items: dict[PeerKey, Item]
    """In roster order. An empty body is a member that said that it has nothing to say."""
    absent: frozenset[PeerKey]
    """Members from whom nothing came in time."""

    def without(self, senders: Container[PeerKey]) -> Self:
        return replace(self, items={p: item for p, item in self.items.items() if p not in senders})


def stated_by(enough: int, lists: Iterable[Iterable[T]]) -> frozenset[T]:
    """What so many of the members' lists have."""
    counts = Counter(each for stated in lists for each in set(stated))
    return frozenset(each for each, count in counts.items() if count >= enough)


class Broadcast:
    """Every member broadcasts one payload, all in one agreement."""

    def __init__(self, channel: Channel, room: Room | None = None) -> None:
        """A payload that is longer than its ``room`` counts as one that did not come."""
        self._channel = channel
        self._roster = channel.roster
        self._pool = signed_pool(channel, self._roster, Kind.PAYLOAD, room)
        self._subset = CommonSubset(
            channel, self._pool, len(self._roster), lambda peer: not self.has_heard(peer)
        )

    @property
    def was_begun(self) -> bool:
        """Whether we sent our payload before a restart."""
        return self._channel.journal.get(self._channel.key("payload")) is not None

    def has_heard(self, peer: PeerKey) -> bool:
        return self._roster.index(peer) in self._pool.by_slot

    async def until_decided(self) -> None:
        """Honest members get here within the skew of a certificate, before they fetch anything."""
        await self._subset.wait(lambda: False, float("inf"))

    async def wait_for_others(self, unless: Callable[[], object]) -> None:
        """Wait until some member has begun."""
        await self._subset.wait(lambda: self._pool.by_slot or unless(), float("inf"))

    async def exchange(
        self,
        payload: bytes,
        within: float,
        excused: Collection[PeerKey] = (),
        patient: bool = False,
        *,
        unless_silent: float = 0,
    ) -> Delivered:
        """Broadcast ``payload``, and deliver everyone's.

        ``within`` is the longest that another honest member's payload may still take: its lag
        behind us, plus Δ. Those ``excused`` are not waited for. Members that answer pings get
        ``unless_silent`` more, and the time that a young epoch adds.

        Cheaters can give one member all payloads while the others wait, and fail view after view
        with it, so that views grow long. Where ``within`` can be longer than an agreement, be
        ``patient``: no leader is then timed before the others have stopped waiting.
        """
        context = self._channel.context
        payload = context.journal.first(self._channel.key("payload"), payload)
        signed = self._channel.sign(Kind.PAYLOAD, digest_of(payload))
        self._channel.send_all(Item(context.index, payload, encode(signed)))
        within = max(within, 0)
        deadline = trio.current_time() + within + unless_silent + context.lag()
        awaited = {slot for slot, member in enumerate(self._roster) if member.peer not in excused}
        with trio.move_on_at(deadline):
            await self._collect(awaited, within)
        agreed = await self._subset.agree(deadline if patient else -math.inf)
        items = {}
        for slot, signed_items in agreed.items():
            if len(signed_items) == 1:
                items[self._roster[slot].peer] = signed_items[0]
            else:
                context.faults.record(self._roster[slot].peer, Offence.EQUIVOCATE, *signed_items)
        absent = (member.peer for slot, member in enumerate(self._roster) if slot not in agreed)
        return Delivered(items, frozenset(absent))

    async def _collect(self, awaited: set[int], at_least: float) -> None:
        """Wait for these slots' payloads. After ``at_least``, not for a silent minority's."""
        channel, timing = self._channel, self._channel.timing

        def missing() -> list[Contact]:
            return [self._roster[slot] for slot in awaited - self._pool.by_slot.keys()]

        def rest_is_silent() -> bool:
            rest = missing()
            # If more seem silent, it is likelier that we were cut off ourselves.
            is_minority = len(rest) <= self._roster.most_cheaters
            return is_minority and all(channel.is_silent(each.peer) for each in rest)

        async def keep_pinging() -> None:
            await trio.sleep(max(at_least - timing.round_trip, timing.pause))
            while True:
                channel.ping(missing())
                await trio.sleep(timing.round_trip)
                channel.wake()

        async with open_background() as nursery:
            nursery.start_soon(keep_pinging)
            await self._subset.wait(lambda: self._pool.by_slot.keys() >= awaited, at_least)
            await self._subset.wait(rest_is_silent, math.inf)
