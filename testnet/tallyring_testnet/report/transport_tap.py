"""A tap on one peer's transport, by which the testnet sees what the peer sends."""

from dataclasses import dataclass

from tallyring.cluster.timeouts import Clock
from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact, Transport
from tallyring_testnet.transport_wrapper import TransportWrapper


@dataclass(frozen=True, slots=True)
class Sent:
    """One frame, and everyone to whom it went in one go."""

    time: float
    frame: bytes
    receivers: list[PeerKey]


class Tap(TransportWrapper):
    """Keeps frames as they are, so that reading them costs the round nothing."""

    def __init__(self, transport: Transport, peer: PeerKey, clock: Clock) -> None:
        super().__init__(transport)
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
