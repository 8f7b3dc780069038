"""Which peers are silent: nothing has come from them since a ping, and its answer is overdue.

Any running peer answers a ping at once, whatever it is busy with and whether or not it has entered
the sender's epoch. So a silent peer is offline, late or a cheater, and no deadline is owed to it.
That is one peer's own observation. It shortens waits, and convicts nobody.
"""

from collections.abc import Callable, Collection, Iterable

import trio

from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.codec import message
from tallyring.wire.frame import Frame
from tallyring.wire.v1 import messaging_pb2 as pb


@message(pb.Ping)
class Ping:
    pass


@message(pb.Pong)
class Pong:
    pass


class FailureDetector:
    """``introduce`` goes before a ping, or one who does not know us yet might have no budget."""

    def __init__(
        self,
        transmit: Callable[[Contact, bytes], None],
        introduce: Callable[[Contact], None],
        delta: float,
    ) -> None:
        self._transmit = transmit
        self._introduce = introduce
        self._round_trip = 2 * delta
        self._unanswered: dict[PeerKey, float] = {}
        """By peer, when the answer to the first ping since its last frame is due."""
        self._calls: dict[object, set[PeerKey]] = {}

    def is_silent(self, peer: PeerKey) -> bool:
        return peer in self._unanswered and trio.current_time() >= self._unanswered[peer]

    def ping(self, peers: Iterable[Contact]) -> None:
        for each in peers:
            self._unanswered.setdefault(each.peer, trio.current_time() + self._round_trip)
            self._introduce(each)
            self._transmit(each, Frame(0, "", Ping()).encode())

    async def find_silent(self, peers: Collection[Contact]) -> set[PeerKey]:
        """Those who do not answer a ping that is sent now, whatever else they send."""
        call = object()
        self._calls[call] = unanswered = {each.peer for each in peers}
        try:
            self.ping(peers)
            await trio.sleep(self._round_trip)
        finally:
            del self._calls[call]
        return unanswered

    def take(self, sender: Contact, kind: type) -> bool:
        """Note a frame's arrival, and say whether it was for the detector itself."""
        was_pinged = self._unanswered.pop(sender.peer, None) is not None
        if kind is Ping:
            self._transmit(sender, Frame(0, "", Pong()).encode())
        elif kind is Pong:
            for unanswered in self._calls.values():
                unanswered.discard(sender.peer)
        elif was_pinged:
            # It may have been away, or have restarted, and never have seen our ping.
            self.ping([sender])
        return kind in (Ping, Pong)

    def keep(self, is_known: Callable[[PeerKey], bool]) -> None:
        self._unanswered = {p: due for p, due in self._unanswered.items() if is_known(p)}
