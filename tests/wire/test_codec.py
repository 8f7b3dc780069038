from contextlib import suppress
from dataclasses import dataclass, replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallyring.peer.peer  # noqa: F401 (binds every message)
from tallyring.consensus.messages import Proposal, Vote
from tallyring.crypto.identity import Identity
from tallyring.errors import Malformed
from tallyring.wire.bitmap import from_bitmap, to_bitmap
from tallyring.wire.codec import bind, decode, encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, Statement, digest_of
from tallyring.wire.v1 import statement_pb2 as pb

SIGNER = Identity(bytes(32))
STATEMENT = Statement(b"s" * 32, 7, 3, Kind.VOTE, "q/ballots", 2, digest_of(b"x"), (1, 2), 4, 5)
SIGNED = Signed(STATEMENT, SIGNER.sign(STATEMENT.signed_bytes))
FRAME = Frame(7, "q/ballots", Vote(SIGNED, SIGNED))


def test_a_frame_survives_the_wire():
    assert Frame.decode(FRAME.encode()) == FRAME
    assert decode(Proposal, encode(Proposal(SIGNED, b"value"))).lock is None


def test_the_signed_bytes_are_the_documented_ones():
    statement = Statement(b"s" * 32, 1, 0, Kind.BLAME, "a")
    expected = b"tallyring/1 statement\0\x0a\x20" + b"s" * 32 + b"\x10\x01\x20\x06\x2a\x01a"
    assert statement.signed_bytes == expected


def test_a_field_of_a_later_version_is_refused_at_any_depth():
    signed = encode(SIGNED) + b"\xf8\x07\x01"
    with pytest.raises(Malformed, match="does not know"):
        decode(Signed, signed)
    with pytest.raises(Malformed, match="does not know"):
        decode(Proposal, b"\x0a" + bytes([len(signed) % 128 + 128, len(signed) // 128]) + signed)


@pytest.mark.parametrize(
    ("padding", "why"),
    [(b"\xf8\x07\x01", "does not know"), (b"\x10\x07", "one encoding")],
    ids=["unknown", "repeated"],
)
def test_a_statement_in_another_encoding_is_refused(padding, why):
    padded = pb.Signed(statement=encode(STATEMENT) + padding, signature=SIGNED.signature)
    with pytest.raises(Malformed, match=why):
        decode(Signed, padded.SerializeToString())


@pytest.mark.parametrize(
    "change",
    [
        {"swarm": b"t" * 32},
        {"epoch": 8},
        {"cluster": 4},
        {"kind": Kind.COMMIT},
        {"instance": "r/ballots"},
        {"view": 3},
        {"digest": digest_of(b"y")},
        {"via": (1,)},
        {"next": 0},
        {"to": 0},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_signature_covers_every_field(change):
    SIGNED.check(SIGNER.peer)
    with pytest.raises(Malformed, match="signer"):
        Signed(replace(STATEMENT, **change), SIGNED.signature).check(SIGNER.peer)


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.integers(0, len(FRAME.encode())), st.integers(0, 8), st.binary(max_size=8))
def test_a_damaged_frame_is_a_frame_or_malformed(at, cut, junk):
    data = FRAME.encode()
    with suppress(Malformed):
        frame = Frame.decode(data[:at] + junk + data[at + cut :])
        assert Frame.decode(frame.encode()) == frame


@given(st.sets(st.integers(0, 299)))
def test_bitmaps_round_trip(numbers):
    assert from_bitmap(to_bitmap(numbers), 300) == sorted(numbers)


def test_a_bitmap_cannot_mark_beyond_its_size():
    with pytest.raises(Malformed):
        from_bitmap(to_bitmap([5]), 5)


def test_a_dataclass_must_match_its_message():
    @dataclass
    class Unsigned:
        statement: bytes

    with pytest.raises(TypeError, match="fields"):
        bind(pb.Signed, Unsigned)


@pytest.mark.parametrize("instance", ["short", "é" * 128])
def test_a_statement_that_comes_again_reads_as_it_did_at_first(instance):
    statement = replace(STATEMENT, instance=instance)
    for each in statement, replace(statement, view=3), statement:
        assert decode(Signed, encode(Signed(each, SIGNED.signature))).statement == each
