"""A body with one member's signature, or with a cluster's. ``cluster.proto`` has the fields."""

from tallyring.cluster.certificate import Certificate, QuorumCollector
from tallyring.crypto.identity import PeerKey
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


def add_note(collector: QuorumCollector, signer: PeerKey, note: Note) -> Attested | None:
    """Count a note, and return it with its certificate if a majority has signed the same."""
    collector.add(signer, note.signed)
    certificate = collector.certificate
    if certificate is None or certificate.statement != note.signed.statement:
        return None
    return Attested(certificate, note.body)
