from dataclasses import replace

import pytest

from tallyring.cluster.certificate import Attest, Note
from tallyring.consensus.messages import Commit, Item, Vote
from tallyring.crypto.identity import Identity
from tallyring.errors import Malformed
from tallyring.wire.codec import encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, Statement, digest_of
from tallyring.wire.v1 import frame_pb2

SWARM, SIGNER = digest_of(b"a swarm"), Identity(bytes(32))
TOPIC, BODY = "a question/ballots", b"a body"


def signed(kind=Kind.NOTE, **changes):
    statement = replace(Statement(SWARM, 7, 3, kind, TOPIC, 1, digest_of(BODY)), **changes)
    return Signed(statement, SIGNER.sign(statement.signed_bytes))


def sent(body):
    """Whatever is left out, the receiver gets what the sender meant."""
    frame = Frame(7, TOPIC, body)
    data = frame.encode(SWARM)
    assert Frame.decode(data, SWARM) == frame
    return data


@pytest.mark.parametrize(
    ("body", "digests"),
    [
        (Attest(signed(), BODY), 0),
        (Attest(signed()), 1),
        (Note(signed(), BODY), 0),
        (Item(2, BODY, encode(signed(Kind.PAYLOAD))), 0),
        (Vote(signed(Kind.VOTE), signed(Kind.PROPOSAL)), 1),
        (Commit(signed(Kind.COMMIT)), 1),
    ],
    ids=lambda each: type(each).__name__,
)
def test_nothing_is_said_twice(body, digests):
    data = sent(body)
    assert [data.count(each) for each in (SWARM, TOPIC.encode(), digest_of(BODY))] == [
        0,
        1,
        digests,
    ]


@pytest.mark.parametrize(
    "body",
    [
        Attest(signed(swarm=bytes(32))),
        Attest(signed(epoch=8)),
        Attest(signed(instance="")),
        Attest(signed(instance="another")),
        Attest(signed(digest=b"")),
        Attest(signed(), b"another body"),
        Item(2, BODY, b"\xff no signature"),
        Item(2, BODY, b""),
        Vote(signed(Kind.VOTE), signed(Kind.PROPOSAL, view=2)),
    ],
)
def test_what_differs_from_the_frame_arrives_as_it_was(body):
    sent(body)


@pytest.mark.parametrize("change", [{}, {"epoch": 8}, {"topic": "another"}], ids=str)
def test_a_signature_holds_only_where_it_was_made(change):
    frame = frame_pb2.Frame.FromString(sent(Commit(signed(Kind.COMMIT))))
    Frame.decode(frame.SerializeToString(), SWARM).body.signed.check(SIGNER.peer)
    frame.MergeFrom(frame_pb2.Frame(**change))
    moved = Frame.decode(frame.SerializeToString(), SWARM if change else bytes(32))
    with pytest.raises(Malformed, match="not its signer's"):
        moved.body.signed.check(SIGNER.peer)


@pytest.mark.parametrize(
    ("before", "after"),
    [(b"\x18\x05", b""), (b"\x10\x09", b""), (b"", b"\x78\x01"), (b"", b"\x0a\x01x")],
    ids=["a field twice", "an epoch", "an unknown field", "a swarm at the end"],
)
def test_an_abridged_statement_has_one_encoding(before, after):
    frame = frame_pb2.Frame.FromString(sent(Commit(signed(Kind.COMMIT))))
    frame.commit.signed.statement = before + frame.commit.signed.statement + after
    with pytest.raises(Malformed):
        Frame.decode(frame.SerializeToString(), SWARM)
