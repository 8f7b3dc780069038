"""How much margin a peer's cluster, the root and the key have left, as this peer sees it now."""

from collections.abc import Iterator
from dataclasses import dataclass

import trio

from tallyring.cluster.liveness_probe import LivenessProbe
from tallyring.cluster.roster import Roster
from tallyring.keys.renewal import healthy_holders
from tallyring.keys.swarm_key import SwarmKey
from tallyring.membership.epoch import Epoch
from tallyring.ring.chord import ROOT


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


async def measure_health(
    probe: LivenessProbe, epoch: Epoch, key: SwarmKey | None, within: float
) -> Health:
    margins: dict[str, Margin] = {}

    async def count(part: str, name: str, roster: Roster, digest: bytes) -> None:
        margins[part] = Margin(name, len(roster), len(await probe.call(roster, digest, within)))

    root = "members of the root"
    async with trio.open_nursery() as nursery:
        ours = root if epoch.cluster == ROOT else "members of this cluster"
        nursery.start_soon(count, "cluster", ours, epoch.roster, b"")
        nursery.start_soon(count, "root", root, epoch.rosters[ROOT], b"")
        if key is not None:
            nursery.start_soon(count, "holders", "holders of the key", key.holders, key.digest)
    return Health(margins["cluster"], margins["root"], margins.get("holders"))
