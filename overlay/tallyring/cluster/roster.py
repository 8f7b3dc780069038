"""Who sits in a cluster, and how many of them speak for it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.codec import require


@dataclass(frozen=True)
class Roster:
    cluster: int
    members: tuple[Contact, ...]

    def __post_init__(self) -> None:
        require(self.members, "a roster is empty")
        require(len(self._indices) == len(self.members), "a roster lists a peer twice")

    @property
    def quorum(self) -> int:
        """More than half. "At least half" is a number that two halves can both reach."""
        return len(self) // 2 + 1

    @property
    def most_cheaters(self) -> int:
        """Among any more members than this, one is honest."""
        return len(self) - self.quorum

    @property
    def supermajority(self) -> int:
        """About three quarters. Two such sets share more members than there can be cheaters."""
        return (len(self) + self.most_cheaters) // 2 + 1

    def index(self, peer: PeerKey) -> int:
        require(peer in self, "the sender is not a member")
        return self._indices[peer]

    def member(self, peer: PeerKey) -> Contact:
        return self[self.index(peer)]

    def __contains__(self, peer: object) -> bool:
        return peer in self._indices

    def __getitem__(self, index: int) -> Contact:
        return self.members[index]

    def __iter__(self) -> Iterator[Contact]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def _indices(self) -> dict[PeerKey, int]:
        return {member.peer: index for index, member in enumerate(self.members)}
