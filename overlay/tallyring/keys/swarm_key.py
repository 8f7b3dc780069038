"""The key in force with the peers that hold it, and the committee that makes the next."""

from functools import cached_property

from tallyring.cluster.roster import Roster
from tallyring.crypto.threshold import ThresholdKey
from tallyring.membership.header import Holders, Member
from tallyring.ring.chord import ROOT
from tallyring.wire.codec import message, require
from tallyring.wire.crypto import decode_key
from tallyring.wire.statement import fingerprint
from tallyring.wire.v1 import keys_pb2 as pb


@message(pb.SwarmKey)
class SwarmKey:
    """Holders are no cluster: they keep their shares wherever on the ring they sit."""

    encoded: bytes
    members: tuple[Member, ...]
    time: int
    dropped: tuple[Member, ...] = ()
    """The members of its committee that got no share."""
    retries: int = 0

    def __post_init__(self) -> None:
        require(len(self.holders) == self.key.holders, "a key does not have one share a holder")

    def is_too_small(self, root: Roster) -> bool:
        """Its holders are fewer than a majority of the root, so no ballot is made under it."""
        return len(self.holders) < root.quorum

    @cached_property
    def key(self) -> ThresholdKey:
        return decode_key(self.encoded)

    @cached_property
    def holders(self) -> Roster:
        """The holder at index i has share i + 1."""
        return Roster(ROOT, self.members)

    @cached_property
    def commitment(self) -> Holders:
        """What a header says of the holders, so that a link need not carry the key."""
        return Holders(self.digest, tuple(member.peer for member in self.members))

    @cached_property
    def digest(self) -> bytes:
        return fingerprint(self)


@message(pb.Committee)
class Committee:
    """The root's members when a ceremony began. They finish it wherever they are moved."""

    members: tuple[Member, ...]
    time: int
    epoch: int
    entry: int
    retries: int = 0
    """How many ceremonies in a row before this one dropped members."""

    @cached_property
    def roster(self) -> Roster:
        return Roster(ROOT, self.members)

    @cached_property
    def digest(self) -> bytes:
        return fingerprint(self)

    @property
    def topic(self) -> str:
        return f"key/{self.epoch}/{self.entry}"
