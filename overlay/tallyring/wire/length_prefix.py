"""Frames on a byte stream: an unsigned-varint length, then that many opaque bytes."""

from tallyring.errors import Malformed

MAX_FRAME_BYTES = 4 * 1024 * 1024

HEARTBEAT = b"\x00"
"""A frame of length zero, as it stands on the stream. It says only that the link is alive."""

_MAX_PREFIX_BYTES = (MAX_FRAME_BYTES.bit_length() + 6) // 7


def check_frame(frame: bytes) -> None:
    """Refuse a frame that a caller may not send."""
    if not 0 < len(frame) <= MAX_FRAME_BYTES:
        raise ValueError(f"a frame holds 1 to {MAX_FRAME_BYTES} bytes, not {len(frame)}")


def framed_size(frame: bytes) -> int:
    """The bytes that a frame takes on the stream, with its prefix."""
    length = len(frame)
    return length + ((length | 1).bit_length() + 6) // 7


def length_prefix(length: int) -> bytes:
    prefix = bytearray()
    while length >= 0x80:
        prefix.append(length & 0x7F | 0x80)
        length >>= 7
    prefix.append(length)
    return bytes(prefix)


def encode_frame(frame: bytes) -> bytes:
    return length_prefix(len(frame)) + frame


class FrameDecoder:
    """Cuts a stream into frames, wherever its chunks happen to end."""

    def __init__(self) -> None:
        self._unfinished = bytearray()

    def feed(self, chunk: bytes) -> list[bytes]:
        """Return the frames that this chunk completes. A heartbeat is ``b""``.

        A bad prefix raises ``Malformed`` as soon as it is seen, without waiting for a body.
        The stream cannot be read past it.
        """
        buffer = self._unfinished
        buffer += chunk
        frames = []
        position = 0
        while (body := _locate_body(buffer, position)) and body.stop <= len(buffer):
            frames.append(bytes(buffer[body]))
            position = body.stop
        del buffer[:position]
        return frames


def _locate_body(buffer: bytearray, position: int) -> slice | None:
    """Read the prefix at a position, unless it is still incomplete."""
    length = 0
    for index, byte in enumerate(buffer[position : position + _MAX_PREFIX_BYTES]):
        length |= (byte & 0x7F) << 7 * index
        if byte >= 0x80:
            continue
        if byte == 0 and index > 0:
            raise Malformed("a frame's length is not in its shortest form")
        if length > MAX_FRAME_BYTES:
            raise Malformed(f"a frame of {length} bytes is over the limit of {MAX_FRAME_BYTES}")
        start = position + index + 1
        return slice(start, start + length)
    if len(buffer) - position >= _MAX_PREFIX_BYTES:
        raise Malformed(f"a frame's length runs past {_MAX_PREFIX_BYTES} bytes")
    return None
