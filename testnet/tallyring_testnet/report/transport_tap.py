"""A tap on one peer's transport, by which the testnet sees what the peer sends."""

from collections.abc import Collection
from dataclasses import dataclass

from tallyring.cluster.timeouts import Clock
from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact, Traffic, Transport


@dataclass(frozen=True, slots=True)
class Sent:
    """One frame, and everyone to whom it went in one go."""

    time: float
    frame: bytes
    receivers: list[PeerKey]


class Tap:
    """Keeps frames as they are, so that reading them costs the round nothing."""

    def __init__(self, transport: Transport, peer: PeerKey, clock: Clock) -> None:
        self._transport = transport
        self._peer = peer
        self._clock = clock
        self._log: list[Sent] | None = None

    def start(self) -> None:
        self._log = []

    def stop(self) -> list[Sent]:
        log, self._log = self._log, None
        return log or []

    def send(self, to: Contact, frame: bytes) -> None:
        if self._log is not None and to.peer != self._peer:
            if not self._log or self._log[-1].frame is not frame:
                self._log.append(Sent(self._clock(), frame, []))
            self._log[-1].receivers.append(to.peer)
        self._transport.send(to, frame)

    @property
    def contact(self) -> Contact:
        return self._transport.contact

    @property
    def traffic(self) -> Traffic:
        return self._transport.traffic

    async def receive(self) -> tuple[PeerKey, bytes]:
        return await self._transport.receive()

    async def connect(self, to: Contact) -> bool:
        return await self._transport.connect(to)

    def favour(self, peers: Collection[PeerKey]) -> None:
        self._transport.favour(peers)
