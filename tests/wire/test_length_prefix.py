import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tallyring.errors import Malformed
from tallyring.wire.length_prefix import (
    HEARTBEAT,
    MAX_FRAME_BYTES,
    FrameDecoder,
    encode_frame,
    framed_size,
    length_prefix,
)


@pytest.mark.parametrize(
    ("length", "prefix"),
    [(0, "00"), (127, "7f"), (128, "8001"), (300, "ac02"), (16384, "808001"), (2**22, "80808002")],
)
def test_known_prefixes(length, prefix):
    frame = bytes(length)
    assert encode_frame(frame) == bytes.fromhex(prefix) + frame
    assert framed_size(frame) == len(prefix) // 2 + length
    assert FrameDecoder().feed(encode_frame(frame)) == [frame]


def test_a_heartbeat_is_the_empty_frame():
    assert FrameDecoder().feed(HEARTBEAT) == [b""]


@settings(deadline=None, database=None, derandomize=True)
@given(st.lists(st.integers(0, 300), max_size=10), st.integers(1, 400))
def test_frames_survive_any_chunking(lengths, step):
    frames = [bytes([length % 256]) * length for length in lengths]
    stream = b"".join(map(encode_frame, frames))
    decoder = FrameDecoder()
    chunks = [stream[start : start + step] for start in range(0, len(stream), step)]
    assert [frame for chunk in chunks for frame in decoder.feed(chunk)] == frames


@settings(deadline=None, database=None, derandomize=True)
@given(st.binary(max_size=200))
def test_what_decodes_has_one_encoding(stream):
    try:
        frames = FrameDecoder().feed(stream)
    except Malformed:
        return
    assert stream.startswith(b"".join(map(encode_frame, frames)))


@pytest.mark.parametrize(
    ("prefix", "reason"),
    [
        (length_prefix(MAX_FRAME_BYTES + 1), "over the limit"),
        (b"\x80\x00", "shortest form"),
        (b"\x85\x80\x00", "shortest form"),
        (b"\x80\x80\x80\x80", "runs past"),
    ],
)
def test_a_bad_prefix_is_refused_before_any_body(prefix, reason):
    decoder = FrameDecoder()
    assert decoder.feed(prefix[:-1]) == []
    with pytest.raises(Malformed, match=reason):
        decoder.feed(prefix[-1:])
