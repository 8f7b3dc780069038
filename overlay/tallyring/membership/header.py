"""Epoch headers, and the chain by which anyone checks a roster from the swarm ID alone.

The authority certifies the first header, and each epoch's root certifies the next. A header is
the one point at which the swarm switches: until it is certified, the old epoch stands whole.
"""

from __future__ import annotations

from functools import cached_property

from tallyring.cluster.certificate import Certificate
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import KEY_BYTES
from tallyring.membership.charter import Charter
from tallyring.membership.vacancies import VacancyCount
from tallyring.ring.chord import ROOT
from tallyring.ring.cluster_sets import ClusterRange
from tallyring.transport.interface import Contact
from tallyring.wire.codec import message, require
from tallyring.wire.statement import Kind, Statement, fingerprint
from tallyring.wire.v1 import membership_pb2 as pb
from tallyring.wire.version import OLDEST_PROTOCOL

MAX_ADDRESSES = 4
MAX_ADDRESS_CHARS = 256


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
    executed: bytes = b""
    """These two pass only from one entry of the root's log to the next."""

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
    vacancies: tuple[VacancyCount, ...] = ()
    awaited: tuple[ClusterRange, ...] = ()
    awaited_since: int = 0

    def __post_init__(self) -> None:
        require(1 <= self.clusters <= self.peers, "a header has too few or too many clusters")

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

    def check(self, charter: Charter, last: ChainLink | None) -> None:
        """Refuse this link unless it follows ``last``, or with no last begins the chain."""
        header = self.header
        number, previous = 0, charter.swarm
        if last is not None:
            number, previous = last.header.number + 1, fingerprint(last.header)
            require(header.protocol >= last.header.protocol, "a header lowers the protocol version")
        require((header.number, header.previous) == (number, previous), "a header is out of line")
        require(fingerprint(self.root) == header.root, "a link's root is not its header's")
        require(self.root.roster.cluster == ROOT, "a link's root is another cluster")
        said = self.certificate.statement
        require(said == header.statement(charter.swarm), "a certificate is not for its header")
        self.certificate.check(certifiers(charter, last))


def certifiers(charter: Charter, last: ChainLink | None) -> Roster:
    """Of the header after ``last``."""
    return Roster(ROOT, (Contact(charter.authority),)) if last is None else last.root.roster


@message(pb.ChainPage)
class ChainPage:
    links: tuple[ChainLink, ...]
