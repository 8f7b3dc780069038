"""What Noise runs on, be it a socket or a circuit: exact reads, and a cap on a stranger's bytes."""

import math
from abc import abstractmethod

from libp2p.abc import IRawConnection
from libp2p.io.exceptions import ConnectionClosedError, MessageTooLarge

HANDSHAKE_BYTES = 16 * 1024
RECEIVE_BYTES = 64 * 1024


class RawConnection(IRawConnection):
    """A stream of bytes with one reader and one writer."""

    def __init__(self, is_initiator: bool) -> None:
        self.is_initiator = is_initiator
        self._buffer = bytearray()
        # libp2p's negotiation believes any length that it is told, and buffers that much.
        self._allowance: float = HANDSHAKE_BYTES

    @abstractmethod
    async def receive_some(self) -> bytes | bytearray:
        """Up to ``RECEIVE_BYTES``, and nothing at the end."""

    @abstractmethod
    def abort(self) -> None: ...

    def end_handshake(self) -> None:
        self._allowance = math.inf

    async def read(self, n: int | None = None) -> bytes:
        """Read exactly n bytes, since libp2p gives up on a message after 100 short reads."""
        wanted = 1 if n is None else n
        if wanted > self._allowance:
            raise MessageTooLarge(f"a handshake may take {HANDSHAKE_BYTES} bytes")
        while len(self._buffer) < wanted:
            chunk = await self.receive_some()
            if not chunk:
                raise ConnectionClosedError("the other end closed the connection")
            self._buffer += chunk
        data = bytes(self._buffer[:n])
        del self._buffer[:n]
        self._allowance -= len(data)
        return data

    async def close(self) -> None:
        self.abort()
