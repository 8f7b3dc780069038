"""A body with one member's signature, or with a cluster's. ``cluster.proto`` has the fields."""

from __future__ import annotations

from tallyring.cluster.certificate import Certificate
from tallyring.wire.codec import message, require
from tallyring.wire.statement import Signed, Statement, digest_of
from tallyring.wire.v1 import cluster_pb2 as pb


@message(pb.Note)
class Note:
    signed: Signed
    body: bytes

    def __post_init__(self) -> None:
        require(
            digest_of(self.body) == self.signed.statement.digest, "a note is not the signed one"
        )


@message(pb.Attest)
class Attest:
    signed: Signed
    body: bytes = b""


@message(pb.Attested)
class Attested:
    certificate: Certificate
    body: bytes

    def __post_init__(self) -> None:
        require(digest_of(self.body) == self.statement.digest, "a body is not the certified one")

    @property
    def statement(self) -> Statement:
        return self.certificate.statement
