"""Frames that outlast a broken link or a restart.

The protocols assume that what an honest peer sends arrives in the end. The transport loses
frames when a link breaks, so a peer keeps recent frames, now and then lists the unconfirmed
ones to their receiver, and sends again those that were missed. None of this is in a round's way.

A frame ages only while its receiver answers. So a cluster that has stalled for want of a member
goes on when that member is back, however long it was away.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import trio

from tallyring.crypto.identity import PeerKey
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.transport.interface import Contact
from tallyring.wire.codec import message
from tallyring.wire.frame import Envelope, Frame
from tallyring.wire.statement import digest_of
from tallyring.wire.v1 import messaging_pb2 as pb

MEMORY_DELTAS = 600
"""For how many Δ a peer keeps what it has sent, for those who missed it."""


@message(pb.AckRequest)
class AckRequest:
    tags: tuple[bytes, ...]


@message(pb.Ack)
class Ack:
    received: tuple[bytes, ...]
    missed: tuple[bytes, ...]


@message(pb.Restarted)
class Restarted:
    pass


CHECK_DELTAS = 16
MAX_FRAMES_KEPT = 1024
"""For each peer and direction. Past this, the oldest is forgotten."""

_OURS = AckRequest, Ack, Restarted


@dataclass
class _RecentFrames:
    """Recent frames to and from one peer, by tag, oldest first."""

    contact: Contact
    sent: dict[bytes, tuple[float, bytes]] = field(default_factory=dict)
    unconfirmed: set[bytes] = field(default_factory=set)
    received: dict[bytes, None] = field(default_factory=dict)
    quiet_until: float = 0.0


class Retransmitter:
    def __init__(self, transmit: Callable[[Contact, bytes], None], delta: float) -> None:
        self._transmit = transmit
        self._delta = delta
        self._exchanges: ExpiringDict[PeerKey, _RecentFrames] = ExpiringDict(MEMORY_DELTAS * delta)
        self._announced_at: dict[PeerKey, float] = {}
        """When we told a peer of our restart, if we have not heard from it since."""

    def send(self, recipients: Iterable[Contact], frame: bytes) -> None:
        tag, record = _tag(frame), (trio.current_time(), frame)
        for to in recipients:
            exchange = self._exchange(to)
            exchange.sent.pop(tag, None)
            exchange.sent[tag] = record
            exchange.unconfirmed.add(tag)
            if len(exchange.sent) > MAX_FRAMES_KEPT:
                _forget_oldest(exchange)
            self._transmit(to, frame)

    def take(self, sender: Contact, frame: bytes, envelope: Envelope) -> bool:
        """Note a frame's arrival, and say whether it was for the retransmitter itself."""
        exchange = self._exchange(sender)
        announced_at = self._announced_at.pop(sender.peer, math.inf)
        if trio.current_time() > announced_at + 2 * self._delta:
            # We may have come up before the link did.
            self._tell(sender, Restarted())
        match envelope.open() if envelope.kind in _OURS else None:
            case AckRequest(tags):
                tags = tags[:MAX_FRAMES_KEPT]
                received = tuple(tag for tag in tags if tag in exchange.received)
                missed = tuple(tag for tag in tags if tag not in exchange.received)
                self._tell(sender, Ack(received, missed))
            case Ack(received, missed):
                exchange.unconfirmed.difference_update(received)
                self._resend(exchange, set(missed))
                self._forget_old(exchange)
            case Restarted():
                exchange.unconfirmed = set(exchange.sent)
                self._resend(exchange, exchange.unconfirmed)
            case _:
                exchange.received[_tag(frame)] = None
                if len(exchange.received) > MAX_FRAMES_KEPT:
                    del exchange.received[next(iter(exchange.received))]
                return False
        return True

    def announce_restart(self, peers: Iterable[Contact]) -> None:
        for peer in peers:
            self._announced_at[peer.peer] = trio.current_time()
            self._tell(peer, Restarted())

    async def run(self, is_awaited: Callable[[PeerKey], bool]) -> None:
        """``is_awaited`` says whether we still work with a peer, and so keep its frames for it."""
        while True:
            await trio.sleep(CHECK_DELTAS * self._delta)
            for exchange in self._exchanges.values():
                if exchange.unconfirmed and is_awaited(exchange.contact.peer):
                    self._exchanges.put(exchange.contact.peer, exchange)
                else:
                    self._forget_old(exchange)
                if exchange.unconfirmed:
                    self._tell(exchange.contact, AckRequest(tuple(sorted(exchange.unconfirmed))))

    def _forget_old(self, exchange: _RecentFrames) -> None:
        horizon = trio.current_time() - MEMORY_DELTAS * self._delta
        while exchange.sent and next(iter(exchange.sent.values()))[0] < horizon:
            _forget_oldest(exchange)

    def _exchange(self, contact: Contact) -> _RecentFrames:
        exchange = self._exchanges.get(contact.peer) or _RecentFrames(contact)
        if contact.addresses:
            exchange.contact = contact
        self._exchanges.put(contact.peer, exchange)
        return exchange

    def _resend(self, exchange: _RecentFrames, tags: set[bytes]) -> None:
        """Once a round trip at most, or a few bytes from a cheater would buy many of ours."""
        if tags and trio.current_time() >= exchange.quiet_until:
            exchange.quiet_until = trio.current_time() + 2 * self._delta
            for tag, (_, frame) in exchange.sent.items():
                if tag in tags:
                    self._transmit(exchange.contact, frame)

    def _tell(self, to: Contact, body: object) -> None:
        self._transmit(to, Frame(0, "", body).encode())


def _tag(frame: bytes) -> bytes:
    return digest_of(frame)[:8]


def _forget_oldest(exchange: _RecentFrames) -> None:
    tag = next(iter(exchange.sent))
    del exchange.sent[tag]
    exchange.unconfirmed.discard(tag)
