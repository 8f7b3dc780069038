"""Random orders from the swarm's coin."""

from collections.abc import Iterable
from hashlib import sha256
from typing import TypeVar

from tallyring.plugin import Swarm

T = TypeVar("T", str, int)


class RandomDraws:
    """Tosses one coin, when it is first needed."""

    def __init__(self, swarm: Swarm) -> None:
        self.coin = b""
        self._swarm = swarm

    async def order(self, items: Iterable[T]) -> list[T]:
        """By the SHA-256 of the coin and each item's text, which anyone can work out again."""
        self.coin = self.coin or await self._swarm.toss()
        return sorted(items, key=lambda item: sha256(self.coin + str(item).encode()).digest())
