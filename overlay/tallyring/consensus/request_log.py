"""A cluster's log of its members' requests, which all members deliver in the same order."""

from __future__ import annotations

from collections.abc import Callable

import trio

from tallyring.cluster.channel import Channel
from tallyring.consensus.replicated_log import Series
from tallyring.crypto.identity import PeerKey
from tallyring.errors import TallyringError
from tallyring.messaging.budgets import Bucket, Rate
from tallyring.wire.codec import require

MAX_QUEUED_POSTS = 64
_HOUR = 3600


class Bulletin:
    """Any member posts at any time, and all members deliver the same posts in the same order.

    The exception is a member that posts too often: each cuts it off by its own clock.
    """

    def __init__(
        self, channel: Channel, deliver: Callable[[PeerKey, bytes], None], posts_per_hour: int = 60
    ) -> None:
        self._seat = channel.seat
        self._deliver = deliver
        rate = Rate(posts_per_hour + MAX_QUEUED_POSTS, posts_per_hour / _HOUR)
        self._quotas = {each.peer: Bucket(rate, trio.current_time()) for each in self._seat.roster}
        self._queue: list[bytes] = []
        self._series = Series(channel)
        channel.spawn(self._series.run, self._issue, lambda: None)

    def post(self, payload: bytes) -> None:
        if len(self._queue) >= MAX_QUEUED_POSTS:
            raise TallyringError("this peer's cluster is not taking new messages: try again later")
        self._queue.append(payload)
        self._series.wake()

    async def _issue(self) -> bytes:
        """A post that misses this issue, because we lag, stays queued for the next."""
        queue = self._queue
        delivered = await self._series.exchange(lambda: queue, lambda: queue[0] if queue else b"")
        was_in_vain = True
        for sender, item in delivered.items.items():
            if sender == self._seat.signer.peer and item.body in queue:
                queue.remove(item.body)
            if item.body:
                with self._seat.post.guard():
                    self._take(sender, item.body)
                    was_in_vain = False
        await self._series.rest(was_in_vain)
        return b""

    def _take(self, sender: PeerKey, post: bytes) -> None:
        require(self._quotas[sender].has_room(trio.current_time()), "a member posts too often")
        self._quotas[sender].spend(1)
        self._deliver(sender, post)
