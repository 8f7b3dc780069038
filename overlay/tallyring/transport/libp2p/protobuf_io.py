"""Small protobuf messages on a stream, each after its length, as libp2p's protocols send them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TypeVar

from google.protobuf.message import Message
from multiaddr import Multiaddr  # type: ignore[import-untyped, unused-ignore]

from tallyring.transport.libp2p.yamux import Stream
from tallyring.wire.codec import parse, require
from tallyring.wire.length_prefix import encode_frame

MAX_MESSAGE_BYTES = 4096

M = TypeVar("M", bound=Message)


def packed(addresses: Iterable[str]) -> Iterator[bytes]:
    """Multiaddrs in binary, less those with a name that resolves but is not IDNA, like ``a_b``."""
    for address in addresses:
        with suppress(ValueError):
            yield Multiaddr(address).to_bytes()


async def read_exactly(stream: Stream, size: int) -> bytes:
    data = b""
    while len(data) < size:
        data += await stream.read(size - len(data))
    return data


async def read_message(stream: Stream, proto: type[M]) -> M:
    """Takes no byte beyond the message, since a circuit's traffic follows on the same stream."""
    (size,) = await stream.read(1)
    if size >= 0x80:
        (high,) = await stream.read(1)
        size = size & 0x7F | high << 7
    require(size <= MAX_MESSAGE_BYTES, f"a message is longer than {MAX_MESSAGE_BYTES} bytes")
    return parse(proto, await read_exactly(stream, size))


async def write_message(stream: Stream, message: Message) -> None:
    await stream.write(encode_frame(message.SerializeToString()))
