"""A cluster's log of its members' requests, which all members deliver in the same order."""

from collections.abc import Callable

import trio

from tallyring.cluster.channel import Channel
from tallyring.consensus.replicated_log import ReplicatedLog
from tallyring.crypto.identity import PeerKey
from tallyring.errors import TallyringError
from tallyring.messaging.budgets import Rate, TokenBucket
from tallyring.wire.codec import require

MAX_QUEUED_REQUESTS = 64
_HOUR = 3600


class RequestLog:
    """A member that submits too often is cut off, by each member's own clock."""

    def __init__(
        self, channel: Channel, deliver: Callable[[PeerKey, bytes], None], per_hour: int = 60
    ) -> None:
        self._channel = channel
        self._deliver = deliver
        rate = Rate(per_hour + MAX_QUEUED_REQUESTS, per_hour / _HOUR)
        self._quotas = {m.peer: TokenBucket(rate, trio.current_time()) for m in channel.roster}
        self._queue: list[bytes] = []
        self._log = ReplicatedLog(channel)
        channel.spawn(self._log.run, self._next_entry, lambda: None)

    def submit(self, payload: bytes) -> None:
        if len(self._queue) >= MAX_QUEUED_REQUESTS:
            raise TallyringError("this peer's cluster is not taking new messages: try again later")
        self._queue.append(payload)
        self._log.wake()

    async def _next_entry(self) -> bytes:
        """A request that misses this entry, because we lag, stays queued for the next."""
        queue = self._queue
        delivered = await self._log.exchange(lambda: queue, lambda: queue[0] if queue else b"")
        was_in_vain = True
        for sender, item in delivered.items.items():
            if sender == self._channel.context.signer.peer and item.body in queue:
                queue.remove(item.body)
            if item.body:
                with self._channel.guard():
                    self._take(sender, item.body)
                    was_in_vain = False
        await self._log.back_off(was_in_vain)
        return b""

    def _take(self, sender: PeerKey, request: bytes) -> None:
        require(self._quotas[sender].has_room(trio.current_time()), "a member submits too often")
        self._quotas[sender].spend(1)
        self._deliver(sender, request)
