"""Signed statements on the wire, less what their frame and their receiver already know.

A statement without a swarm is *abridged*. It stands for the one with the receiver's swarm and the
frame's epoch, with the frame's topic unless it names an instance, and with the digest of the body
beside it unless it has one. A vote's proposal is then the same statement, but for its kind.

What is signed and checked is always the whole statement. So a frame that is read in another swarm,
or moved to another topic, has a false signature.
"""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from tallyring.errors import Malformed
from tallyring.wire.codec import parse, require
from tallyring.wire.v1 import cluster_pb2, consensus_pb2, statement_pb2

ABRIDGED_BODIES = (
    cluster_pb2.Attest,
    cluster_pb2.Note,
    consensus_pb2.Item,
    consensus_pb2.Vote,
    consensus_pb2.Commit,
)

_MAX_STATEMENT_BYTES = 1024


@dataclass(frozen=True)
class Implied:
    """By a frame and its receiver."""

    swarm: bytes
    epoch: int
    topic: str


def abridge(body: Any, implied: Implied) -> Any:
    """One of ``ABRIDGED_BODIES``. It stays as it is unless it would be restored to the byte."""
    short = type(body)()
    short.CopyFrom(body)
    with suppress(Malformed):
        signed = _signed(short)
        statement = parse(statement_pb2.Statement, signed.statement)
        statement.swarm, statement.epoch = b"", 0
        if statement.instance == implied.topic:
            statement.instance = ""
        if statement.digest == _enclosed_digest(short):
            statement.digest = b""
        _set_statement(short, signed, statement.SerializeToString())
        if isinstance(short, consensus_pb2.Vote):
            short.proposal.statement = b""
        restored = type(body)()
        restored.CopyFrom(short)
        if restore(restored, implied) and restored == body:
            return short
    return body


def restore(body: Any, implied: Implied) -> bool:
    """Fill in one of ``ABRIDGED_BODIES``, and say whether it was abridged."""
    try:
        signed = _signed(body)
    except Malformed:
        return False  # An item's proof may be of another type, which its pool judges.
    short = signed.statement
    if not 0 < len(short) <= _MAX_STATEMENT_BYTES or short.startswith(_SWARM_TAG):
        return False
    whole = _whole(short, implied, _enclosed_digest(body))
    _set_statement(body, signed, whole)
    if isinstance(body, consensus_pb2.Vote) and not body.proposal.statement:
        body.proposal.statement = _proposal_of(whole)
    return True


_SWARM_TAG = statement_pb2.Statement(swarm=b"?").SerializeToString()[:1]


@lru_cache(maxsize=256)
def _whole(short: bytes, implied: Implied, enclosed: bytes) -> bytes:
    """Every member of a cluster sends the same statement, so it is restored only once."""
    statement = parse(statement_pb2.Statement, short)
    is_plain = statement.SerializeToString() == short and not statement.epoch
    require(is_plain, "an abridged statement is not in its one encoding")
    statement.swarm, statement.epoch = implied.swarm, implied.epoch
    statement.instance = statement.instance or implied.topic
    statement.digest = statement.digest or enclosed
    return statement.SerializeToString()


@lru_cache(maxsize=64)
def _proposal_of(vote: bytes) -> bytes:
    statement = parse(statement_pb2.Statement, vote)
    statement.kind = statement_pb2.KIND_PROPOSAL
    return statement.SerializeToString()


def _enclosed_digest(body: Any) -> bytes:
    if isinstance(body, consensus_pb2.Vote | consensus_pb2.Commit):
        return b""
    return hashlib.sha256(body.body).digest()


def _signed(body: Any) -> Any:
    is_item = isinstance(body, consensus_pb2.Item)
    return parse(statement_pb2.Signed, body.proof) if is_item else body.signed


def _set_statement(body: Any, signed: Any, statement: bytes) -> None:
    signed.statement = statement
    if isinstance(body, consensus_pb2.Item):
        body.proof = signed.SerializeToString()
