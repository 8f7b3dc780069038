"""Asking peers whether they are there, and still have what a digest names."""

import itertools
import math
from collections.abc import Callable, Collection

from tallyring.cluster.channel import Channel
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.codec import message, require
from tallyring.wire.v1 import cluster_pb2 as pb


@message(pb.ProbeRequest)
class ProbeRequest:
    number: int
    digest: bytes


@message(pb.ProbeReply)
class ProbeReply:
    number: int


class LivenessProbe:
    """Both ends. It answers ``callers``, or anyone if there are none, for what it ``has``."""

    def __init__(
        self,
        channel: Channel,
        has: Callable[[bytes], bool],
        callers: Roster | None = None,
        first_number: int = 0,
    ) -> None:
        self._channel = channel
        self._has = has
        self._callers = callers
        self._numbers = itertools.count(first_number)
        self._calls: dict[int, tuple[set[PeerKey], set[PeerKey]]] = {}
        """Who was asked, and who has answered."""
        channel.on(ProbeRequest, self._on_request, public=callers is None)
        channel.on(ProbeReply, self._on_reply, public=callers is None)

    async def call(
        self,
        peers: Collection[Contact],
        digest: bytes,
        within: float,
        enough: float = math.inf,
        every: float = math.inf,
    ) -> set[PeerKey]:
        """Those who answer in time. It stops waiting at ``enough``.

        A peer that is down never gets the request, so a long call repeats it ``every`` so often.
        """
        number, asked, present = next(self._numbers), {p.peer for p in peers}, set[PeerKey]()
        self._calls[number] = asked, present

        def has_enough() -> bool:
            return len(present) >= min(enough, len(asked))

        try:
            while True:
                for peer in peers:
                    if peer.peer not in present:
                        self._channel.send_once(peer, ProbeRequest(number, digest))
                if await self._channel.until(has_enough, min(within, every)) or within <= every:
                    break
                within -= every
        finally:
            del self._calls[number]
        return present

    def _on_request(self, sender: PeerKey, request: ProbeRequest) -> None:
        require(self._callers is None or sender in self._callers, "the sender may not probe us")
        if self._has(request.digest):
            self._channel.send_once(sender, ProbeReply(request.number))

    def _on_reply(self, sender: PeerKey, reply: ProbeReply) -> None:
        asked, present = self._calls.get(reply.number, (set(), set()))
        present |= asked & {sender}
