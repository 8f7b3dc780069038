"""Epoch headers, and the chain by which anyone checks a roster from the swarm ID alone.

The authority certifies the first header, and each epoch's root certifies the next. A header is
the one point at which the swarm switches: until it is certified, the old epoch stands whole.
If a root is lost for good, the authority certifies a *recovery* header, and the chain goes on.
"""

from __future__ import annotations

from functools import cached_property

from tallyring.cluster.certificate import Certificate
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import KEY_BYTES, Identity
from tallyring.membership.charter import Charter
from tallyring.ring.chord import ROOT
from tallyring.transport.interface import Contact
from tallyring.wire.codec import message, require
from tallyring.wire.statement import Kind, Statement, fingerprint
from tallyring.wire.v1 import membership_pb2 as pb
from tallyring.wire.version import OLDEST_PROTOCOL

MAX_ADDRESSES = 4
MAX_ADDRESS_CHARS = 256
RECOVERY_GAP = 1_000_000
"""From a header's number to that of a recovery after it. The lost root may have certified headers
that the authority never saw, and no number may name two epochs."""


def check_addresses(addresses: tuple[str, ...]) -> None:
    require(len(addresses) <= MAX_ADDRESSES, f"a peer has more than {MAX_ADDRESSES} addresses")
    require(all(len(each) <= MAX_ADDRESS_CHARS for each in addresses), "an address is too long")


@message(pb.Member)
class Member(Contact):
    position: int = 0
    serial: bytes = b""
    silent_since: int = 0
    may_ask: bool = False
    protocol: int = 0

    def __post_init__(self) -> None:
        require(len(self.peer) == KEY_BYTES, "a member has no key")
        require(len(self.serial) in (0, KEY_BYTES), "a member's serial has the wrong size")
        check_addresses(self.addresses)


@message(pb.Seating)
class Seating:
    cluster: int
    members: tuple[Member, ...]

    @cached_property
    def roster(self) -> Roster:
        return Roster(self.cluster, self.members)

    @property
    def stated(self) -> int:
        """The highest protocol version that every member states."""
        return max(min((each.protocol for each in self.members), default=0), OLDEST_PROTOCOL)


@message(pb.DocumentDigests)
class DocumentDigests:
    """Digests of the documents that are handed on from epoch to epoch."""

    key: bytes = b""
    open_questions: bytes = b""
    committee: bytes = b""
    revoked: bytes = b""
    census: bytes = b""
    """Passes only from one entry of the root's log to the next."""

    @property
    def digests(self) -> list[bytes]:
        return list(filter(None, (self.key, self.open_questions, self.committee, self.revoked)))


@message(pb.Header)
class Header:
    number: int
    previous: bytes
    time: int
    peers: int
    clusters: int
    rosters: bytes
    root: bytes
    joins: int
    documents: DocumentDigests
    protocol: int = 0
    stated: int = 0
    recovered: int = 0

    def __post_init__(self) -> None:
        require(1 <= self.clusters <= self.peers, "a header has too few or too many clusters")

    @property
    def is_recovery(self) -> bool:
        return 0 < self.recovered == self.number

    def statement(self, swarm: bytes) -> Statement:
        """What its certifiers sign. A member has one such slot in an epoch."""
        return header_statement(swarm, self.number, fingerprint(self))


def header_statement(swarm: bytes, number: int, digest: bytes = b"") -> Statement:
    epoch, instance = max(number - 1, 0), f"header/{number}"
    return Statement(swarm, epoch, ROOT, Kind.HEADER, instance, digest=digest)


@message(pb.ChainLink)
class ChainLink:
    header: Header
    root: Seating
    certificate: Certificate

    @classmethod
    def by_authority(
        cls, charter: Charter, authority: Identity, header: Header, root: Seating
    ) -> ChainLink:
        statement = header.statement(charter.swarm)
        signature = authority.sign(statement.signed_bytes)
        return cls(header, root, Certificate.of(statement, {0: signature}))

    def check(self, charter: Charter, last: ChainLink | None) -> None:
        """Refuse this link unless it follows ``last``, or with no last can begin a chain."""
        header = self.header
        if last is not None:
            require(_follows(header, last.header), "a header is out of line")
            require(header.protocol >= last.header.protocol, "a header lowers the protocol version")
        elif not header.is_recovery:
            place = header.number, header.previous, header.recovered
            require(place == (0, charter.swarm, 0), "a header is out of line")
        if header.is_recovery:
            kept = DocumentDigests(revoked=header.documents.revoked)
            require(header.documents == kept, "a recovery keeps a key or a question")
        require(fingerprint(self.root) == header.root, "a link's root is not its header's")
        require(self.root.roster.cluster == ROOT, "a link's root is another cluster")
        said = self.certificate.statement
        require(said == header.statement(charter.swarm), "a certificate is not for its header")
        self.certificate.check(certifiers(charter, None if header.is_recovery else last))


def _follows(header: Header, last: Header) -> bool:
    if header.previous != fingerprint(last):
        return False
    if header.is_recovery:
        return header.number == last.number + RECOVERY_GAP
    return (header.number, header.recovered) == (last.number + 1, last.recovered)


def certifiers(charter: Charter, last: ChainLink | None) -> Roster:
    """Of the header after ``last``."""
    return Roster(ROOT, (Contact(charter.authority),)) if last is None else last.root.roster


@message(pb.ChainPage)
class ChainPage:
    links: tuple[ChainLink, ...]
