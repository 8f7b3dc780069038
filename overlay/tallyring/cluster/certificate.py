"""Certificates: a cluster has said what more than half of its roster has signed."""

from collections import Counter
from collections.abc import Mapping
from typing import Self

from tallyring.cluster.faults import FaultLog, Offence
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import SIGNATURE_BYTES, PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.bitmap import from_bitmap, to_bitmap
from tallyring.wire.codec import message, require
from tallyring.wire.statement import CheckedSignatures, Signed, Statement, digest_of
from tallyring.wire.v1 import cluster_pb2 as pb


@message(pb.Certificate)
class Certificate:
    statement: Statement
    signers: bytes
    signatures: bytes

    @classmethod
    def of(cls, statement: Statement, signatures: Mapping[int, bytes]) -> Self:
        """Assemble signatures that are keyed by roster index."""
        ordered = b"".join(signatures[index] for index in sorted(signatures))
        return cls(statement, to_bitmap(signatures), ordered)

    def members(self, roster: Roster) -> list[Contact]:
        return [roster[index] for index in from_bitmap(self.signers, len(roster))]

    def is_by_supermajority(self, roster: Roster) -> bool:
        return len(self.signatures) >= roster.supermajority * SIGNATURE_BYTES

    def check(self, roster: Roster, checked: CheckedSignatures | None = None) -> None:
        """``checked`` spares the work of signatures that other certificates have had too."""
        members, size = self.members(roster), SIGNATURE_BYTES
        require(self.statement.cluster == roster.cluster, "a certificate is another cluster's")
        require(len(members) >= roster.quorum, "a certificate lacks a majority")
        require(len(self.signatures) == len(members) * size, "a certificate is cut short")
        for i, member in enumerate(members):
            signature = self.signatures[i * size : (i + 1) * size]
            Signed(self.statement, signature).check(member.peer, checked)


class QuorumCollector:
    """The signatures of one roster for one slot, on their way to a certificate.

    A member's first signature stands. A second one for another digest is a fault.
    """

    def __init__(self, slot: Statement, roster: Roster, faults: FaultLog) -> None:
        self.slot = slot
        self.roster = roster
        self.signed: dict[PeerKey, Signed] = {}
        self.certificate: Certificate | None = None
        self._counts: Counter[bytes] = Counter()
        self._faults = faults

    @property
    def has_supermajority(self) -> bool:
        return max(self._counts.values(), default=0) >= self.roster.supermajority

    def certify_by_supermajority(self) -> Certificate | None:
        if self.certificate is None or not self.has_supermajority:
            return None
        return self._certify(self.certificate.statement)

    def add(self, signer: PeerKey, signed: Signed) -> None:
        statement, first = signed.statement, self.signed.get(signer)
        require(signer in self.roster, "the signer is not a member")
        require(statement.slot == self.slot, "a signature is for another slot")
        if first is not None and first.statement == statement:
            return
        signed.check(signer)
        if first is not None:
            self._faults.record(signer, Offence.EQUIVOCATE, first, signed)
            return
        self.signed[signer] = signed
        self._counts[statement.digest] += 1
        if self._counts[statement.digest] == self.roster.quorum:
            self.certificate = self._certify(statement)

    def _certify(self, statement: Statement) -> Certificate:
        signatures = {
            self.roster.index(peer): each.signature
            for peer, each in self.signed.items()
            if each.statement == statement
        }
        return Certificate.of(statement, signatures)


@message(pb.Note)
class Note:
    signed: Signed
    body: bytes

    def __post_init__(self) -> None:
        require(
            digest_of(self.body) == self.signed.statement.digest, "a note is not what is signed"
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
