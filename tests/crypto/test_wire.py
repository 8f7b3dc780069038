import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tallyring.crypto import integer_sharing
from tallyring.crypto.ballot import make_ballot
from tallyring.crypto.packing import Packing
from tallyring.crypto.paillier import MAX_KEY_BITS
from tallyring.crypto.schema import Constraint, Product, Schema, Slot
from tallyring.crypto.threshold import KeyShare, exponent_bits, make_share
from tallyring.errors import InputError, Malformed
from tallyring.wire import crypto as wire
from tallyring.wire.v1 import crypto_pb2 as pb
from tests.crypto.support import (
    CONTEXT,
    ONE_OF_FOUR,
    ballot_passes,
    examples,
    schemas_with_values,
    share_passes,
)

KINDS = ["ballot", "share", "key", "key_share", "schema", "integers"]
edits = st.tuples(st.integers(0, 5000), st.integers(0, 3), st.binary(max_size=3))


@pytest.fixture(scope="module")
def samples(key, key_shares):
    return {
        "ballot": make_ballot(Packing(ONE_OF_FOUR, key.public, 9), [0, 1, 0, 0], CONTEXT),
        "share": make_share(key, key_shares[0], [2, 3], CONTEXT),
        "key": key,
        "key_share": KeyShare(2, -key_shares[1].secret),
        "schema": Schema(
            (Slot(-3, 0), Slot(0, 9, hidden=True)),
            (Constraint((0, -2), -4, 0),),
            (Product(0, 0, 1),),
        ),
        "integers": (0, 1, 2**4000),
    }


def codec(kind):
    return getattr(wire, f"encode_{kind}"), getattr(wire, f"decode_{kind}")


def edited(data, place, removed, inserted):
    place %= len(data)
    return data[:place] + inserted + data[place + removed :]


@pytest.mark.parametrize("kind", KINDS)
def test_a_value_comes_back_and_has_no_other_encoding(samples, kind):
    encode, decode = codec(kind)
    data = encode(samples[kind])
    assert decode(data) == samples[kind]
    with pytest.raises(Malformed, match="not canonical"):
        decode(data + b"\x78\x01")
    with pytest.raises(Malformed, match="longer than"):
        decode(bytes(4 << 20))


@examples(30)
@given(schemas_with_values())
def test_any_schema_comes_back(case):
    assert wire.decode_schema(wire.encode_schema(case[0])) == case[0]


@pytest.mark.parametrize("kind", KINDS)
@examples(60)
@given(edit=edits, noise=st.binary(max_size=30))
def test_damaged_bytes_are_malformed_or_another_value(samples, kind, edit, noise):
    encode, decode = codec(kind)
    for data in (edited(encode(samples[kind]), *edit), noise):
        with contextlib.suppress(Malformed):
            assert encode(decode(data)) == data


def test_no_changed_byte_leaves_a_proof_valid(key, samples):
    packing = Packing(ONE_OF_FOUR, key.public, 9)
    verifiers = {
        "ballot": lambda ballot: ballot_passes(packing, ballot),
        "share": lambda share: share_passes(key, [2, 3], share),
    }
    for kind, passes in verifiers.items():
        encode, decode = codec(kind)
        data = encode(samples[kind])
        assert passes(decode(data))
        for place in range(0, len(data), 13):
            with contextlib.suppress(Malformed):
                assert not passes(decode(edited(data, place, 1, bytes([data[place] ^ 1]))))


TERM = pb.Schema.Term(slot=1, weight=b"\2")


@pytest.mark.parametrize(
    ("kind", "message", "cause"),
    [
        ("integers", pb.Integers(values=[b"\0\1"]), "not canonical"),
        ("integers", pb.Integers(values=[b"\1" * 2049]), "too long"),
        ("integers", pb.Integers(values=[b""] * 2049), "too many"),
        ("ballot", pb.Ballot(challenge=b"\1" * 17), "too long"),
        ("ballot", pb.Ballot(bits=[pb.Ballot.Bit()]), "wrong length"),
        ("ballot", pb.Ballot(bits=[pb.Ballot.Bit()] * 4097), "too many"),
        ("ballot", pb.Ballot(products=[{}] * 513), "too many"),
        ("ballot", pb.Ballot(products=[{"rest_response": b"\1" * 33}]), "too long"),
        ("share", pb.DecryptionShare(index=0), "no holder"),
        ("key", pb.ThresholdKey(version=2), "version 2"),
        ("key", pb.ThresholdKey(version=1, modulus=b"\x0f"), "a key has 512"),
        ("key_share", pb.KeyShare(index=1), "version 0"),
        ("schema", pb.Schema(), "is empty"),
        ("schema", pb.Schema(slots=[{}], constraints=[{"terms": [TERM]}]), "names no slot"),
        ("schema", pb.Schema(slots=[{}], constraints=[{"terms": [TERM] * 8193}]), "too many"),
        ("schema", pb.Schema(slots=[{}], products=[{"result": 1}]), "does not have"),
        ("schema", pb.Schema(slots=[{}], products=[{}] * 513), "too many"),
        ("schema", pb.Schema(slots=[{"hidden": True}]), "not hidden"),
    ],
)
def test_a_refusal_names_its_cause(kind, message, cause):
    with pytest.raises(Malformed, match=cause):
        codec(kind)[1](message.SerializeToString())


def test_the_largest_key_share_fits_with_room_for_a_response():
    holders = integer_sharing.MAX_HOLDERS
    bits = integer_sharing.share_bits(exponent_bits(MAX_KEY_BITS, holders), holders)
    share = KeyShare(holders, -(1 << (bits + 258)))
    assert wire.decode_key_share(wire.encode_key_share(share)) == share


def test_a_negative_integer_is_the_callers_mistake():
    with pytest.raises(InputError):
        wire.encode_integers([-1])
