"""A bounded buffer for what senders leave with us, in which a flood pushes out only its own."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from tallyring.crypto.identity import PeerKey

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


@dataclass(frozen=True)
class Capacity:
    count: float
    size: float


@dataclass(frozen=True, eq=False)
class Buffered(Generic[K, V]):
    sender: PeerKey
    label: K
    value: V
    size: int


class BoundedBuffer(Generic[K, V]):
    """A sender past its own capacity loses its oldest. Past the whole, the largest sender does."""

    def __init__(self, each: Capacity, whole: Capacity) -> None:
        self._each = each
        self._whole = whole
        self._by_label: dict[K, dict[Buffered[K, V], None]] = {}
        self._by_sender: dict[PeerKey, dict[Buffered[K, V], None]] = {}
        self._sizes: dict[PeerKey, int] = {}
        self._count = self._size = 0

    def put(self, sender: PeerKey, label: K, value: V, size: int = 0) -> int:
        """Returns how many were pushed out."""
        held = Buffered(sender, label, value, size)
        self._by_label.setdefault(label, {})[held] = None
        self._by_sender.setdefault(sender, {})[held] = None
        self._sizes[sender] = self._sizes.get(sender, 0) + size
        self._count += 1
        self._size += size
        count = self._count
        while (loser := self._loser(sender)) is not None:
            self._remove(next(iter(self._by_sender[loser])))
        return count - self._count

    def take(self, label: K) -> list[Buffered[K, V]]:
        """Oldest first."""
        return [self._remove(held) for held in list(self._by_label.get(label, ()))]

    def take_if(self, wanted: Callable[[Buffered[K, V]], object]) -> list[Buffered[K, V]]:
        """Each sender's oldest first."""
        everything = [held for its in self._by_sender.values() for held in its]
        return [self._remove(held) for held in everything if wanted(held)]

    def _loser(self, latest: PeerKey) -> PeerKey | None:
        senders, sizes = self._by_sender, self._sizes
        if len(senders.get(latest, ())) > self._each.count:
            return latest
        if sizes.get(latest, 0) > self._each.size:
            return latest
        if self._size > self._whole.size:
            return max(sizes, key=sizes.__getitem__)
        if self._count > self._whole.count:
            return max(senders, key=lambda sender: len(senders[sender]))
        return None

    def _remove(self, held: Buffered[K, V]) -> Buffered[K, V]:
        self._count -= 1
        self._size -= held.size
        self._sizes[held.sender] -= held.size
        del self._by_label[held.label][held], self._by_sender[held.sender][held]
        if not self._by_label[held.label]:
            del self._by_label[held.label]
        if not self._by_sender[held.sender]:
            del self._by_sender[held.sender], self._sizes[held.sender]
        return held
