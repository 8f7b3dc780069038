"""The proof that an admission has had a seat, which stands in for its registrar's lost record.

A peer keeps the proof of its latest seat, and the members that it knew then. It shows only that
the permit was used in time, by this peer. Whether it is seated or revoked now, the registrar knows.
"""

from tallyring.membership.admission import Admission, Application
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Header, Member, Seating
from tallyring.membership.roster_merkle_tree import InclusionProof
from tallyring.storage.journal import Journal
from tallyring.wire.codec import encode, message, require
from tallyring.wire.statement import fingerprint
from tallyring.wire.v1 import membership_pb2 as pb


@message(pb.PastSeat)
class PastSeat:
    header: Header
    inclusion: InclusionProof
    seating: Seating

    def seats(self, admission: Admission) -> bool:
        wanted = admission.peer, admission.permit.serial
        return any((member.peer, member.serial) == wanted for member in self.seating.members)

    def check(self, admission: Admission) -> None:
        """All but that the header is of the swarm's chain."""
        require(self.seats(admission), "a past seat is another peer's")
        require(fingerprint(self.seating) == self.inclusion.leaf.seating, "a false roster")
        self.inclusion.check(self.header.rosters, self.seating.cluster)


@message(pb.Reapplication)
class Reapplication:
    application: Application
    seat: PastSeat


@message(pb.LastSeat)
class LastSeat:
    proof: PastSeat
    known: tuple[Member, ...]


class LastSeatStore:
    """It lies outside any epoch's part of the journal, and so outlasts the documents."""

    _KEY = "last-seat"

    def __init__(self, journal: Journal, chain: ChainStore, admission: Admission) -> None:
        self.seat = journal.load(LastSeat, self._KEY)
        self._journal = journal
        self._chain = chain
        self._admission = admission
        # A home of version 1 has no such entry, but has the documents of its last epochs.
        for number in () if self.seat else chain.kept_epochs():
            if self.seat is None and (link := chain.link(number)):
                self.keep(link.header)

    def keep(self, header: Header) -> None:
        """If the documents that we have show a seat of ours under this header."""
        seats = [PastSeat(header, *each) for each in self._chain.kept_seatings(header)]
        if proof := next((each for each in seats if each.seats(self._admission)), None):
            others = (m for each in seats if each is not proof for m in each.seating.members)
            self.seat = LastSeat(proof, tuple(Member(m.peer, m.addresses) for m in others))
            self._journal.put(self._KEY, encode(self.seat))

    @property
    def members(self) -> tuple[Member, ...]:
        """Everyone whom we knew when we last had a seat."""
        return (*self.seat.proof.seating.members, *self.seat.known) if self.seat else ()
