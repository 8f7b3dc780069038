"""What a peer keeps of the swarm's history, and the rules by which its chain grows.

Nothing enters the store unchecked, and everything in it can be checked again by whoever is given
it. Gaps, countersignatures and documents each have a part of their own, which only reads the head.
"""

from collections.abc import Sequence
from itertools import pairwise

from tallyring.cluster.certificate import Certificate
from tallyring.errors import Malformed
from tallyring.membership.charter import Charter
from tallyring.membership.countersignature_store import (
    CountersignatureStore,
    countersignature_entries,
    unsigned_key,
)
from tallyring.membership.document_store import DocumentStore
from tallyring.membership.gap_store import Gap, GapStore, gap_key
from tallyring.membership.header import (
    ChainLink,
    Header,
    Holders,
    Pin,
    check_certificate,
    number_before,
)
from tallyring.membership.link_store import LENGTH_KEY, full_link_key, skipped_to_key
from tallyring.storage.journal import Journal
from tallyring.storage.seat_history import was_ever_seated
from tallyring.wire.codec import decode, encode, parse, require
from tallyring.wire.statement import digest_of
from tallyring.wire.v1 import membership_pb2 as pb
from tallyring.wire.version import PROTOCOL


class ChainStore(GapStore, CountersignatureStore, DocumentStore):
    def __init__(
        self, charter: Charter, journal: Journal, protocol: int = PROTOCOL, pin: Pin | None = None
    ) -> None:
        super().__init__(charter, journal, pin)
        self.protocol = protocol
        """The highest version that this peer speaks."""
        self._refused_protocol: int | None = None
        self.offered: ChainLink | None = None
        """A recovery that the authority has signed, and that this peer has not taken."""

    @property
    def needed_protocol(self) -> int | None:
        """A higher version than ours, if one is in force. A later Tallyring may have stored it."""
        in_force = self.head.header.protocol if self.head else 0
        return in_force if in_force > self.protocol else self._refused_protocol

    @property
    def latest_header(self) -> Header | None:
        """The latest whose documents we have. A later one may have come without."""
        return self.documented or (self.head.header if self.head else None)

    @property
    def may_skip(self) -> bool:
        """From its first seat on a peer takes full links alone, since it may become a holder."""
        return not was_ever_seated(self._journal)

    @property
    def awaited_pin(self) -> Pin | None:
        """The invite's header, until we have it. From then on our own head is the pin."""
        return self._pin if self._pin and self._pin.number >= self.length else None

    def contradicts(self, links: Sequence[ChainLink]) -> bool:
        """Whether a chain can be neither a part of ours, nor ours with more."""
        if self.head is None:
            return False
        edges = (self.link(n) for gap in self.gaps.values() for n in (gap.first - 1, gap.last))
        held = [link.header for link in (self.head, *edges) if link]
        return any(self._excludes(link.header) for link in links) or any(
            last.header.number < ours.number < link.header.number
            and link.holders is not None
            and last.header.holders != ours.holders
            for last, link in pairwise(links)
            for ours in held
        )

    def _excludes(self, header: Header) -> bool:
        """We have another for its epoch, or one of the two chains has a recovery in its place."""
        if held := self.link(header.number):
            return held.header != header
        if header.number < self.length:
            return self.gap(header.number) is None
        return header.recovered != self.recovered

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

    def note_pinned_version(self, data: bytes) -> None:
        """Learn from the invite's own header, which we may not decode, whether we are too old."""
        require(self._pin and digest_of(data) == self._pin.digest, "a header is not the invite's")
        if (protocol := parse(pb.Header, data).protocol) > self.protocol:
            self._refused_protocol = protocol

    def check_recovery(self, link: ChainLink) -> None:
        """It need not follow our head: we may have headers that the authority never saw."""
        require(link.header.is_recovery and self._is_later(link), "a recovery is out of date")
        link.check(self.charter, None)

    def _is_later(self, recovery: ChainLink) -> bool:
        """A root that has certified a header since a recovery was signed had not been lost."""
        time = self.head.header.time if self.head else 0
        return recovery.header.number >= self.length and recovery.header.time >= time

    def recover(self, link: ChainLink) -> None:
        """Only with the owner's consent. The links before it stay, for their receipts."""
        self.check_recovery(link)
        self._append(link)

    def _append(self, link: ChainLink) -> None:
        header, number, gap = link.header, link.header.number, None
        entries = {LENGTH_KEY: b"%d" % (number + 1)}
        if link.holders is not None:
            gap = Gap(self.length, number, header.pin)
            entries |= {skipped_to_key(number): encode(link), **countersignature_entries(link)}
        else:
            entries[full_link_key(number)] = encode(link)
            if (before := number_before(number, header.recovered)) >= self.length:
                gap = Gap(self.length, before, Pin(before, header.previous))
            if (
                self.head
                and header.holders
                and self.head.header.holders not in (b"", header.holders)
            ):
                entries[unsigned_key(number)] = b""
        if gap is not None:
            entries[gap_key(gap)] = encode(gap)
        self._journal.put_all(entries)
        self.head = link
        if gap is not None:
            self.gaps[gap.last] = gap
        if self.offered and not self._is_later(self.offered):
            self.offered = None
