"""What a peer keeps of the swarm's history: the chain of headers, and recent epochs' documents.

A *document* is anything that is known by its digest: a seating, a registry, the key. Nothing enters
the store unchecked, and everything in it can be checked again by whoever is given it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from tallyring.cluster.certificate import Certificate
from tallyring.errors import Malformed
from tallyring.membership.admission import Revoked
from tallyring.membership.admission_registry import Registry
from tallyring.membership.charter import Charter
from tallyring.membership.epoch import Epoch, known_clusters
from tallyring.membership.header import (
    ChainLink,
    Header,
    Holders,
    Pin,
    Seating,
    check_certificate,
    number_before,
)
from tallyring.membership.roster_merkle_tree import InclusionProof
from tallyring.storage.journal import Journal
from tallyring.wire.codec import decode, encode, message, parse, require
from tallyring.wire.statement import digest_of
from tallyring.wire.v1 import membership_pb2 as pb
from tallyring.wire.version import PROTOCOL

T = TypeVar("T")


@message(pb.Gap)
class Gap:
    """Epochs whose full links were skipped. They are fetched from the last down."""

    first: int
    last: int
    next: Pin


class ChainStore:
    def __init__(
        self, charter: Charter, journal: Journal, protocol: int = PROTOCOL, pin: Pin | None = None
    ) -> None:
        self.charter = charter
        self.protocol = protocol
        """The highest version that this peer speaks."""
        self._refused_protocol: int | None = None
        self.offered: ChainLink | None = None
        """A recovery that the authority has signed, and that this peer has not taken."""
        self.gaps = {gap.last: gap for gap in journal.load_all(Gap, "chain/gap/")}
        self.wanted: set[int] = set()
        """The gaps in which another peer has asked for a link."""
        self._pin = pin
        self._journal = journal
        self.head = self.link(int(journal.get("chain/length") or 0) - 1)

    @property
    def needed_protocol(self) -> int | None:
        """A higher version than ours, if one is in force. A later Tallyring may have stored it."""
        in_force = self.head.header.protocol if self.head else 0
        return in_force if in_force > self.protocol else self._refused_protocol

    @property
    def length(self) -> int:
        return 0 if self.head is None else self.head.header.number + 1

    @property
    def recovered(self) -> int:
        """The epoch that the latest recovery began, or 0."""
        return 0 if self.head is None else self.head.header.recovered

    @property
    def may_skip(self) -> bool:
        """From its first seat on a peer takes full links alone, since it may become a holder."""
        return self._journal.get("seated") is None

    @property
    def awaited_pin(self) -> Pin | None:
        """The invite's header, until we have it. From then on our own head is the pin."""
        return self._pin if self._pin and self._pin.number >= self.length else None

    def link(self, number: int) -> ChainLink | None:
        """Full if we have that. ``ChainClient.fetch_link`` gets one that was skipped."""
        data = self.encoded_link(number) or self._journal.get(f"chain/skipped-to/{number}")
        return None if data is None else decode(ChainLink, data)

    def encoded_link(self, number: int) -> bytes | None:
        """A full one."""
        return self._journal.get(f"chain/{number}")

    def contradicts(self, links: Sequence[ChainLink]) -> bool:
        """Whether a chain has another header than ours, or goes round our head."""
        ours = ((self.link(link.header.number), link) for link in links)
        if any(held and held.header != link.header for held, link in ours):
            return True
        return self.head is not None and any(
            last.header.number < self.head.header.number < link.header.number
            and link.holders is not None
            and last.header.holders != self.head.header.holders
            for last, link in pairwise(links)
        )

    # Onwards

    def extend(self, link: ChainLink) -> None:
        """Check a link and add it, unless we have its epoch already. A recovery is only noted."""
        if link.header.number < self.length:
            return
        if link.header.is_recovery:
            self.check_recovery(link)
            if self.offered is None or self.offered.header.number < link.header.number:
                self.offered = link
        else:
            require(link.holders is None or self.may_skip, "a member takes only full links")
            link.check(self.charter, self.head)
            self._append(link)

    def extend_encoded(self, data: bytes) -> None:
        """As :meth:`extend`, for a link that may be of a later version than we can decode."""
        self.extend(self.read(data, self.head))

    def read(self, data: bytes, last: ChainLink | None) -> ChainLink:
        """Decode the link after ``last``, or learn from it that we are too old."""
        link = parse(pb.ChainLink, data)
        header = parse(pb.Header, link.header)
        if header.protocol <= self.protocol:
            return decode(ChainLink, data)
        number, holders = 0 if last is None else last.header.number + 1, None
        if link.HasField("holders"):
            require(self.may_skip, "a member takes only full links")
            number = max(number, header.number)
            holders = decode(Holders, link.holders.SerializeToString())
        certificate = decode(Certificate, link.certificate.SerializeToString())
        pin = Pin(number, digest_of(link.header))
        check_certificate(certificate, holders, pin, self.charter, last)
        self._refused_protocol = header.protocol
        raise Malformed("a header is of a later protocol version")

    def check_recovery(self, link: ChainLink) -> None:
        """It need not follow our head: we may have headers that the authority never saw."""
        header = link.header
        require(header.is_recovery and header.number >= self.length, "a recovery is out of date")
        link.check(self.charter, None)

    def recover(self, link: ChainLink) -> None:
        """Only with the owner's consent. The links before it stay, for their receipts."""
        self.check_recovery(link)
        self._append(link)

    def _append(self, link: ChainLink) -> None:
        header, number, gap = link.header, link.header.number, None
        entries = {"chain/length": b"%d" % (number + 1)}
        if link.holders is not None:
            gap = Gap(self.length, number, header.pin)
            entries |= {f"chain/skipped-to/{number}": encode(link), **_countersignature(link)}
        else:
            entries[f"chain/{number}"] = encode(link)
            if (before := number_before(number, header.recovered)) >= self.length:
                gap = Gap(self.length, before, Pin(before, header.previous))
            if (
                self.head
                and header.holders
                and self.head.header.holders not in (b"", header.holders)
            ):
                entries[f"chain/unsigned/{number:020}"] = b""
        if gap is not None:
            entries[_gap_key(gap)] = encode(gap)
        self._journal.put_all(entries)
        self.head = link
        if gap is not None:
            self.gaps[gap.last] = gap
        if self.offered and self.offered.header.number <= number:
            self.offered = None

    # Gaps

    def gap(self, number: int) -> Gap | None:
        return next((gap for gap in self.gaps.values() if gap.first <= number <= gap.last), None)

    def fill(self, gap: Gap, links: Sequence[ChainLink]) -> None:
        """Take full links from ``gap.next`` down. Each header's hash is in the one after it.

        So no past root or holder can put another history there. A link is stored once we also have
        the one before, whose root has certified it.
        """
        require(links and links[0].header.pin == gap.next, "a page is not for the gap")
        entries, rest = {}, None
        for link, earlier in zip(links, (*links[1:], None), strict=True):
            header = link.header
            is_lowest = number_before(header.number, header.recovered) < gap.first
            if is_lowest:
                earlier = None if header.is_recovery else self.link(gap.first - 1)
            elif earlier is None:
                rest = replace(gap, next=header.pin)
                break
            else:
                earlier.check_root()
            require(link.holders is None, "a gap takes only full links")
            link.check(self.charter, earlier)
            entries[f"chain/{header.number}"] = encode(link)
            if is_lowest:
                break
        require(entries, "a page has no new link")
        if rest is None:
            self._journal.put_all(entries)
            self._journal.erase(_gap_key(gap))
            del self.gaps[gap.last]
        else:
            self._journal.put_all({**entries, _gap_key(rest): encode(rest)})
            self.gaps[gap.last] = rest

    # Countersignatures

    def countersigned(self, holders: bytes, first: int, until: int) -> ChainLink | None:
        """The last link from ``first`` to ``until`` that we have from these holders."""
        numbers = map(int, self._journal.keys(f"chain/countersigned/{holders.hex()}/"))
        number = max((each for each in numbers if first <= each <= until), default=None)
        if number is None or (link := self.link(number)) is None:
            return None
        certificate = self._journal.load(Certificate, _countersignature_key(holders, number))
        assert certificate is not None
        signers = self._journal.load(Holders, f"chain/holders/{holders.hex()}")
        return ChainLink(link.header, link.root, certificate, signers)

    def lacks_countersignature(self, number: int) -> bool:
        """Whether we have this header and the one before, and its holders could sign it."""
        last = self.link(number - 1)
        if last is None or not last.header.holders or self.encoded_link(number) is None:
            return False
        return self._journal.get(_countersignature_key(last.header.holders, number)) is None

    @property
    def unsigned_key_changes(self) -> list[int]:
        """The first headers of keys, where we lack the countersignature of the holders before."""
        return [int(number) for number in self._journal.keys("chain/unsigned/")]

    def add_countersignature(self, link: ChainLink, last: ChainLink) -> None:
        """To a header that we have, by the holders that ``last`` names."""
        held = self.link(link.header.number)
        require(link.holders and held and held.header == link.header, "a link is not ours")
        link.check_root()
        check_certificate(link.certificate, link.holders, link.header.pin, self.charter, last)
        self._journal.put_all(_countersignature(link))
        if link.header.holders != last.header.holders:
            self._journal.erase(f"chain/unsigned/{link.header.number:020}")

    # Documents

    def keep_document(self, epoch: int, data: bytes) -> bytes:
        digest = digest_of(data)
        self._journal.first(f"epoch/{epoch}/paper/{digest.hex()}", data)
        return digest

    def forget_document(self, epoch: int, digest: bytes) -> None:
        self._journal.erase(f"epoch/{epoch}/paper/{digest.hex()}")

    def document(self, digest: bytes) -> bytes | None:
        return self._find(f"paper/{digest.hex()}")

    def load(self, cls: type[T], digest: bytes) -> T | None:
        data = digest and self.document(digest)
        return decode(cls, data) if data else None

    def keep_inclusion(self, epoch: int, rosters: bytes, inclusion: InclusionProof) -> None:
        key = f"epoch/{epoch}/leaf/{rosters.hex()}/{inclusion.leaf.cluster}"
        self._journal.first(key, encode(inclusion))

    def inclusion(self, rosters: bytes, cluster: int) -> InclusionProof | None:
        data = self._find(f"leaf/{rosters.hex()}/{cluster}")
        return None if data is None else decode(InclusionProof, data)

    def clusters(self, rosters: bytes) -> set[int]:
        """The clusters whose leaves we have."""
        prefixes = (f"epoch/{epoch}/leaf/{rosters.hex()}/" for epoch in self._recent)
        return {int(cluster) for prefix in prefixes for cluster in self._journal.keys(prefix)}

    def seating(self, rosters: bytes, cluster: int) -> Seating | None:
        inclusion = self.inclusion(rosters, cluster)
        data = self.document(inclusion.leaf.seating) if inclusion else None
        return None if data is None else decode(Seating, data)

    def epoch(self, header: Header, cluster: int) -> Epoch | None:
        """What a member of ``cluster`` needs, if we have it all. It is then kept for this epoch."""
        own = self.inclusion(header.rosters, cluster)
        registry = self.document(own.leaf.registry) if own else None
        if registry is None:
            return None
        seatings = {}
        for known in known_clusters(cluster, header.clusters):
            inclusion = self.inclusion(header.rosters, known)
            data = self.document(inclusion.leaf.seating) if inclusion else None
            if inclusion is None or data is None:
                return None
            self.keep_inclusion(header.number, header.rosters, inclusion)
            self.keep_document(header.number, data)
            seatings[known] = decode(Seating, data)
        self.keep_document(header.number, registry)
        rosters = {known: seating.roster for known, seating in seatings.items()}
        revoked = frozenset((self.load(Revoked, header.documents.revoked) or Revoked()).serials)
        return Epoch(
            self.charter, header, seatings[cluster], rosters, decode(Registry, registry), revoked
        )

    def kept_epochs(self) -> list[int]:
        """Those whose documents have not been erased, the latest first."""
        return sorted({int(key.split("/")[0]) for key in self._journal.keys("epoch/")})[::-1]

    def carry_over(self, header: Header) -> None:
        """Keep for this epoch what we have of its rosters from any earlier one.

        If our whole cluster slept through headers that left it alone, nobody else has its registry.
        """
        for epoch in self.kept_epochs():
            leaves = f"epoch/{epoch}/leaf/{header.rosters.hex()}/"
            for inclusion in self._journal.load_all(InclusionProof, leaves):
                for digest in inclusion.leaf.seating, inclusion.leaf.registry:
                    if data := self._journal.get(f"epoch/{epoch}/paper/{digest.hex()}"):
                        self.keep_document(header.number, data)
                self.keep_inclusion(header.number, header.rosters, inclusion)

    def kept_seatings(self, header: Header) -> Iterator[tuple[InclusionProof, Seating]]:
        """Those that were kept for this header's epoch, recent or not."""
        epoch = f"epoch/{header.number}"
        for each in self._journal.load_all(InclusionProof, f"{epoch}/leaf/{header.rosters.hex()}/"):
            if seating := self._journal.load(Seating, f"{epoch}/paper/{each.leaf.seating.hex()}"):
                yield each, seating

    def forget_before(self, epoch: int) -> None:
        """Erase the documents and promises of epochs in which this peer will never act again."""
        first, stop = int(self._journal.get("chain/forgotten") or 0), min(epoch, self.length - 2)
        if first < stop:
            for number in {int(key.partition("/")[0]) for key in self._journal.keys("epoch/")}:
                if first <= number < stop:
                    self._journal.erase(f"epoch/{number}/")
            self._journal.put("chain/forgotten", b"%d" % stop)

    @property
    def _recent(self) -> tuple[int, ...]:
        """The latest epoch, the one being prepared, and the one before."""
        return self.length - 1, self.length, self.length - 2

    def _find(self, name: str) -> bytes | None:
        found = (self._journal.get(f"epoch/{epoch}/{name}") for epoch in self._recent)
        return next((data for data in found if data is not None), None)


def _gap_key(gap: Gap) -> str:
    return f"chain/gap/{gap.last:020}"


def _countersignature_key(holders: bytes, number: int) -> str:
    return f"chain/countersigned/{holders.hex()}/{number}"


def _countersignature(link: ChainLink) -> dict[str, bytes]:
    """Its journal entries. The header and the root are stored already."""
    assert link.holders is not None
    digest = link.holders.digest
    return {
        _countersignature_key(digest, link.header.number): encode(link.certificate),
        f"chain/holders/{digest.hex()}": encode(link.holders),
    }
