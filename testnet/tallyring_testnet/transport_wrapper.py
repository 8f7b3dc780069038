"""The base of the transports by which the testnet watches a peer, or makes it cheat."""

from collections.abc import Collection

from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact, Traffic, Transport


class TransportWrapper:
    """Passes every call on."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    @property
    def contact(self) -> Contact:
        return self._transport.contact

    @property
    def traffic(self) -> Traffic:
        return self._transport.traffic

    def send(self, to: Contact, frame: bytes) -> None:
        self._transport.send(to, frame)

    async def receive(self) -> tuple[PeerKey, bytes]:
        return await self._transport.receive()

    async def connect(self, to: Contact) -> bool:
        return await self._transport.connect(to)

    def favour(self, peers: Collection[PeerKey]) -> None:
        self._transport.favour(peers)
