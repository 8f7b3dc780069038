"""How much margin a peer's cluster, the root and the key have left, as this peer sees it now."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.keys.renewal import ProbeReply, ProbeRequest, healthy_holders
from tallyring.peer.epoch_session import EpochSession
from tallyring.ring.chord import ROOT
from tallyring.transport.interface import Contact


@dataclass(frozen=True)
class Margin:
    name: str
    size: int
    alive: int

    @property
    def needed(self) -> int:
        return self.size // 2 + 1

    @property
    def is_lost(self) -> bool:
        return self.alive < self.needed

    @property
    def warning(self) -> str | None:
        counts = f"{self.alive} of {self.size} {self.name} answer, and it takes {self.needed}"
        if self.is_lost:
            return f"only {counts}"
        return f"thin margin: {counts}" if self.alive < healthy_holders(self.size) else None


@dataclass(frozen=True)
class Health:
    cluster: Margin
    root: Margin
    holders: Margin | None

    @property
    def is_stalled(self) -> bool:
        return any(margin.is_lost for margin in self._margins)

    @property
    def blockage(self) -> str | None:
        """Why nothing that this peer asks for can be decided. The root replaces lost holders."""
        return next((each.warning for each in (self.root, self.cluster) if each.is_lost), None)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(each.warning for each in self._margins if each.warning))

    @property
    def _margins(self) -> Iterator[Margin]:
        return filter(None, (self.cluster, self.root, self.holders))


class Probe:
    """A roll call in the lobby: are you there, with this key's share or a seat by this header?"""

    def __init__(self, channel: Channel, has: Callable[[bytes], bool]) -> None:
        self._channel = channel
        self._has = has
        self._numbers = itertools.count()
        self._calls: dict[int, dict[PeerKey, bool]] = {}
        channel.on(ProbeRequest, self._on_call, public=True)
        channel.on(ProbeReply, self._on_present, public=True)

    async def call(self, peers: Iterable[Contact], digest: bytes, within: float) -> set[PeerKey]:
        number, peers = next(self._numbers), list(peers)
        present = self._calls[number] = {peer.peer: False for peer in peers}
        try:
            for peer in peers:
                self._channel.send_once(peer, ProbeRequest(number, digest))
            await self._channel.until(lambda: all(present.values()), within)
        finally:
            del self._calls[number]
        return {peer for peer, is_there in present.items() if is_there}

    async def health(self, session: EpochSession, within: float) -> Health:
        epoch, key, margins = session.epoch, session.key, dict[str, Margin]()

        async def count(part: str, name: str, roster: Roster, digest: bytes) -> None:
            margins[part] = Margin(name, len(roster), len(await self.call(roster, digest, within)))

        root = "members of the root"
        async with trio.open_nursery() as nursery:
            ours = root if epoch.cluster == ROOT else "members of this cluster"
            nursery.start_soon(count, "cluster", ours, epoch.roster, b"")
            nursery.start_soon(count, "root", root, epoch.rosters[ROOT], b"")
            if key is not None:
                nursery.start_soon(count, "holders", "holders of the key", key.holders, key.digest)
        return Health(margins["cluster"], margins["root"], margins.get("holders"))

    def _on_call(self, sender: PeerKey, call: ProbeRequest) -> None:
        if not call.digest or self._has(call.digest):
            self._channel.send_once(sender, ProbeReply(call.number))

    def _on_present(self, sender: PeerKey, present: ProbeReply) -> None:
        if sender in self._calls.get(present.number, ()):
            self._calls[present.number][sender] = True
