"""Python values between the testnet and a process that it started. Never for the network."""

import pickle
from typing import Any

import trio

_PREFIX_BYTES = 8


class Pipe:
    """Both directions raise ``EOFError`` once the other process is gone."""

    def __init__(self, outgoing: trio.abc.SendStream, incoming: trio.abc.ReceiveStream) -> None:
        self._outgoing = outgoing
        self._incoming = incoming

    async def send(self, value: object) -> None:
        data = pickle.dumps(value)
        try:
            await self._outgoing.send_all(len(data).to_bytes(_PREFIX_BYTES) + data)
        except trio.BrokenResourceError:
            raise EOFError from None

    async def receive(self) -> Any:
        size = int.from_bytes(await self._read(_PREFIX_BYTES))
        return pickle.loads(await self._read(size))

    async def _read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            chunk = await self._incoming.receive_some(min(size - len(data), 1 << 20))
            if not chunk:
                raise EOFError
            data += chunk
        return bytes(data)
