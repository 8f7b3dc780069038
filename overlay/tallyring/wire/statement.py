"""Statements: the only thing that a peer ever signs."""

import hashlib
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from typing import Self

from tallyring.crypto.identity import SIGNATURE_BYTES, PeerKey, is_signed_by
from tallyring.wire.codec import encode, message, require, seal
from tallyring.wire.v1 import statement_pb2 as pb
from tallyring.wire.work_meter import meter

DIGEST_BYTES = 32
MAX_INSTANCE_CHARS = 128
MAX_HOPS = 64

_DOMAIN = b"tallyring/1 statement\0"

CheckedSignatures = set[tuple[bytes, PeerKey, bytes]]
"""Those that have been found good, each with its signer and all that it signs."""


def digest_of(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def fingerprint(value: object) -> bytes:
    """The digest of a message."""
    return digest_of(encode(value))


class Kind(IntEnum):
    PAYLOAD = pb.KIND_PAYLOAD
    REPORT = pb.KIND_REPORT
    PROPOSAL = pb.KIND_PROPOSAL
    VOTE = pb.KIND_VOTE
    COMMIT = pb.KIND_COMMIT
    BLAME = pb.KIND_BLAME
    REQUEST = pb.KIND_REQUEST
    ANNOUNCEMENT = pb.KIND_ANNOUNCEMENT
    START = pb.KIND_START
    WORKING = pb.KIND_WORKING
    PARTIAL = pb.KIND_PARTIAL
    RESULT = pb.KIND_RESULT
    RECEIVED = pb.KIND_RECEIVED
    TOTAL = pb.KIND_TOTAL
    SHARE = pb.KIND_SHARE
    COMMAND = pb.KIND_COMMAND
    NOTE = pb.KIND_NOTE
    KEY = pb.KIND_KEY
    PERMIT = pb.KIND_PERMIT
    ADMISSION = pb.KIND_ADMISSION
    APPLICATION = pb.KIND_APPLICATION
    CHANGE_REQUEST = pb.KIND_CHANGE_REQUEST
    ORDER = pb.KIND_ORDER
    REPLY = pb.KIND_REPLY
    MOVES = pb.KIND_MOVES
    HEADER = pb.KIND_HEADER
    REVOCATION = pb.KIND_REVOCATION
    CALL_OFF = pb.KIND_CALL_OFF
    CALLED_OFF = pb.KIND_CALLED_OFF
    COUNTERSIGNATURE = pb.KIND_COUNTERSIGNATURE
    ENTRY = pb.KIND_ENTRY
    NO_COMMIT = pb.KIND_NO_COMMIT
    SILENT = pb.KIND_SILENT


@message(pb.Statement)
class Statement:
    swarm: bytes
    epoch: int
    cluster: int
    kind: Kind
    instance: str
    view: int = 0
    digest: bytes = b""
    via: tuple[int, ...] = ()
    next: int = 0
    to: int = 0

    def __post_init__(self) -> None:
        require(len(self.swarm) == DIGEST_BYTES, "a statement names no swarm")
        require(len(self.digest) in (0, DIGEST_BYTES), "a statement's digest has the wrong size")
        require(len(self.instance) <= MAX_INSTANCE_CHARS, "a statement's instance is too long")
        require(len(self.via) <= MAX_HOPS, "a statement has made too many hops")

    @cached_property
    def slot(self) -> Self:
        """The statement less what it says. An honest peer signs one digest for each slot."""
        return replace(self, digest=b"")

    @property
    def origin(self) -> int:
        """The cluster that first said it."""
        return self.via[0] if self.via else self.cluster

    @cached_property
    def signed_bytes(self) -> bytes:
        return _DOMAIN + seal(self)


@message(pb.Signed)
class Signed:
    statement: Statement
    signature: bytes

    def __post_init__(self) -> None:
        require(len(self.signature) == SIGNATURE_BYTES, "a signature has the wrong size")

    def check(self, signer: PeerKey, checked: CheckedSignatures | None = None) -> None:
        """``checked`` spares the work of a signature that has come before."""
        said = self.statement.signed_bytes
        if checked is None or (said, signer, self.signature) not in checked:
            meter.signatures += 1
            require(is_signed_by(signer, said, self.signature), "a signature is not its signer's")
            if checked is not None:
                checked.add((said, signer, self.signature))

    def check_is(
        self, expected: Statement, signer: PeerKey, checked: CheckedSignatures | None = None
    ) -> None:
        require(self.statement == expected, "a signature is for something else")
        self.check(signer, checked)
