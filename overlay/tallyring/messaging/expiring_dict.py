"""A mapping that forgets."""

import math
from collections import OrderedDict
from typing import Generic, TypeVar

import trio

K = TypeVar("K")
V = TypeVar("V")


class ExpiringDict(Generic[K, V]):
    """Each entry lasts for ``lifetime`` seconds from when it was last put.

    Past ``capacity``, the oldest goes at once.
    """

    def __init__(self, lifetime: float, capacity: float = math.inf) -> None:
        self._capacity = capacity
        self._lifetime = lifetime
        self._entries: OrderedDict[K, tuple[float, V]] = OrderedDict()

    def put(self, key: K, value: V) -> None:
        self._entries[key] = self.expire() + self._lifetime, value
        self._entries.move_to_end(key)
        if len(self._entries) > self._capacity:
            self._entries.popitem(last=False)

    def get(self, key: K) -> V | None:
        entry = self._entries.get(key)
        return entry[1] if entry and entry[0] > trio.current_time() else None

    def discard(self, key: K) -> None:
        self._entries.pop(key, None)

    def values(self) -> list[V]:
        self.expire()
        return [value for _, value in self._entries.values()]

    def expire(self) -> float:
        """Drop what is too old, and return the time."""
        now = trio.current_time()
        while self._entries and next(iter(self._entries.values()))[0] <= now:
            self._entries.popitem(last=False)
        return now

    def __len__(self) -> int:
        self.expire()
        return len(self._entries)
