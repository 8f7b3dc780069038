"""Who keeps a place when more call than there is room for.

To turn newcomers away would let whoever came first keep everyone else out. So a full room makes
space instead, at the cost of whoever takes up most of it.
"""

from __future__ import annotations

import ipaddress
from collections import Counter
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from typing import Protocol

from tallyring.crypto.identity import PeerKey
from tallyring.transport.limits import Limits


class Occupant(Protocol):
    def abort(self) -> None: ...


def source_of(ip: str) -> str:
    """What one caller is taken to control: an IPv4 address, or an IPv6 network of 64 bits."""
    return str(ipaddress.ip_network((ip, 64), strict=False)) if ":" in ip else ip


class Room:
    """Over its capacity, it aborts the oldest occupant of the party that has the most."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._party_of: dict[Occupant, Hashable] = {}
        self._parties: dict[Hashable, dict[Occupant, None]] = {}

    def __len__(self) -> int:
        return len(self._party_of)

    def add(self, occupant: Occupant, party: Hashable) -> None:
        self._party_of[occupant] = party
        self._parties.setdefault(party, {})[occupant] = None
        if len(self) > self._capacity:
            largest = max(self._parties.values(), key=len)
            oldest = next(iter(largest))
            self.discard(oldest)
            oldest.abort()

    def discard(self, occupant: Occupant) -> None:
        if occupant in self._party_of:
            party = self._party_of.pop(occupant)
            del self._parties[party][occupant]
            if not self._parties[party]:
                del self._parties[party]

    @contextmanager
    def holding(self, occupant: Occupant, party: Hashable) -> Iterator[None]:
        self.add(occupant, party)
        try:
            yield
        finally:
            self.discard(occupant)


class Door:
    """Three rooms for inbound connections: handshakes, neighbours and strangers."""

    def __init__(self, limits: Limits) -> None:
        self.handshakes = Room(limits.handshakes)
        self._limits = limits
        self._favoured: frozenset[PeerKey] = frozenset()
        self._neighbours = Room(limits.inbound_connections)
        self._strangers = Room(limits.inbound_connections)
        self._guests: dict[Occupant, tuple[PeerKey | None, Hashable]] = {}
        self._excuses: Counter[Occupant] = Counter()

    def favour(self, peers: Collection[PeerKey]) -> None:
        self._favoured = frozenset(peers)
        self._neighbours = Room(self._limits.inbound_connections)
        self._strangers = Room(self._limits.stranger_connections)
        for guest in self._guests:
            self._seat(guest)

    def is_neighbour(self, peer: PeerKey | None) -> bool:
        return peer in self._favoured

    @contextmanager
    def admitting(self, guest: Occupant, peer: PeerKey | None, source: Hashable) -> Iterator[None]:
        """Count a connection that has finished its handshake."""
        self._guests[guest] = peer, source
        self._seat(guest)
        try:
            yield
        finally:
            del self._guests[guest]
            self._unseat(guest)

    @contextmanager
    def excusing(self, guest: Occupant) -> Iterator[None]:
        """Leave a connection out of the count while the relay's own bounds cover it."""
        self._excuses[guest] += 1
        self._unseat(guest)
        try:
            yield
        finally:
            self._excuses[guest] -= 1
            if not self._excuses[guest]:
                del self._excuses[guest]
                self._seat(guest)

    def _seat(self, guest: Occupant) -> None:
        if guest in self._guests and guest not in self._excuses:
            peer, source = self._guests[guest]
            if self.is_neighbour(peer):
                self._neighbours.add(guest, peer)
            else:
                self._strangers.add(guest, source)

    def _unseat(self, guest: Occupant) -> None:
        self._neighbours.discard(guest)
        self._strangers.discard(guest)


class Tab:
    """What strangers owe us in frames begun and not finished. The largest debtor is cut off."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._debts: dict[Occupant, int] = {}
        self._total = 0

    def note(self, debtor: Occupant, size: int) -> None:
        self._total += size - self._debts.pop(debtor, 0)
        if size:
            self._debts[debtor] = size
        while self._total > self._capacity:
            largest = max(self._debts, key=self._debts.__getitem__)
            self._total -= self._debts.pop(largest)
            largest.abort()
