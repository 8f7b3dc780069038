"""When the swarm needs a new key.

The root's members probe the holders. They call for a ceremony when there is no key, when it is
old, when a holder is revoked, when the holders are too few or their margin is thin, or when a
member that its ceremony dropped is back.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.liveness_probe import LivenessProbe
from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import DAY
from tallyring.keys.ceremony.cost_model import time_budget
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.ring.chord import ROOT
from tallyring.root_log.commands import Command, CommandKind
from tallyring.root_log.log import RootLog
from tallyring.transport.interface import Contact

C = TypeVar("C", bound=Contact)

CHECK_DELTAS = 60


def healthy_holders(holders: int) -> int:
    """With fewer alive than this, half of the spare holders are gone, and the key is renewed."""
    spare = holders - (holders // 2 + 1)
    return holders - max(1, spare // 2) + 1


class KeyRenewal:
    """One root member's watch over the key."""

    def __init__(
        self,
        channel: Channel,
        root_log: RootLog,
        probe: LivenessProbe,
        keys: Mapping[bytes, SwarmKey],
    ) -> None:
        self.committee: Committee | None = None
        self._channel = channel
        self._epoch = root_log.epoch
        self._root_log = root_log
        self._probe = probe
        self._keys = keys
        self._key = keys.get(self._epoch.header.documents.key)
        self._watch = trio.CancelScope()
        self._is_watching = False

    @property
    def command(self) -> Command:
        """It names what it would replace, so that it is executed once."""
        return Command(CommandKind.CEREMONY, self.committee.digest if self.committee else b"")

    @property
    def retries(self) -> int:
        """For the next committee."""
        return self._key.retries + 1 if self._key and self._key.dropped else 0

    def review(self, committee: Committee | None) -> None:
        if not self._is_watching or committee != self.committee:
            self._watch.cancel()
            self.committee, self._watch, self._is_watching = committee, trio.CancelScope(), True
            self._channel.spawn(self._keep_watch, committee, self._watch)

    async def can_decrypt(self, named: bytes = b"") -> bool:
        """Whether a round may begin, under the key in force or one that is ``named``."""
        key = self._keys[named] if named else self._key
        assert key is not None
        needed, is_usable = key.key.threshold, bool(named) or self.takes_ballots(key.digest)
        if is_usable and await self._count_alive(key.holders, key.digest, needed) >= needed:
            return True
        self.demand(named)
        return False

    def takes_ballots(self, digest: bytes) -> bool:
        """Whether it is the key in force, and has enough holders. With too few it is renewed."""
        if self._key is None or self._key.digest != digest:
            return False
        if is_too_small := self._key.is_too_small(self._epoch.roster):
            self.demand()
        return not is_too_small

    def takes_cast_ballots(self, digest: bytes) -> bool:
        """Not if it is lost, since the question would be called off at once. Its asker waits."""
        if not self.takes_ballots(digest):
            return False
        if is_lost := self.is_lost(digest):
            self.demand()
        return not is_lost

    def is_lost(self, digest: bytes) -> bool:
        """Whether half of a key's holders are revoked or, as far as we can know it, unseated."""
        key = self._keys[digest]
        left = [
            each
            for each in self._may_be_seated(key.members)
            if each.serial not in self._epoch.revoked
        ]
        return len(left) < key.key.threshold

    async def all_holders_answer(self) -> bool:
        """Never while a committee is at work, whose members are about to be holders."""
        if self._key is None:
            return False
        everyone = len(self._key.holders)
        alive = await self._count_alive(self._key.holders, self._key.digest, everyone)
        return alive == everyone and self.committee is None

    def demand(self, named: bytes = b"") -> None:
        """The key is no use any more, unless another has been ``named``."""
        if self.committee is None and named in (b"", self._epoch.header.documents.key):
            self._root_log.support(self.command)

    async def _keep_watch(self, committee: Committee | None, watch: trio.CancelScope) -> None:
        interval = CHECK_DELTAS * self._channel.timing.delta
        with watch:
            if committee is not None and committee.epoch == self._epoch.number:
                await trio.sleep(interval)
            while True:
                if await (self._has_failed(committee) if committee else self._is_due()):
                    self._root_log.support(self.command)
                await trio.sleep(interval)

    async def _has_failed(self, committee: Committee) -> bool:
        timing = replace(self._channel.timing, members=len(committee.members))
        budget = await self._channel.context.compute(
            time_budget, self._epoch.charter.key_bits, timing
        )
        if self._root_log.time - committee.time > budget:
            return True
        needed = committee.roster.quorum
        return await self._count_alive(committee.roster, committee.digest, needed) < needed

    async def _is_due(self) -> bool:
        key, charter = self._key, self._epoch.charter
        if key is None or (age := self._root_log.time - key.time) >= charter.key_seconds:
            return True
        # One that still sits in the root would be on the committee, and hold the next key too.
        revoked = (holder for holder in key.members if holder.serial in self._epoch.revoked)
        if any(holder.peer not in self._epoch.roster for holder in revoked):
            return True
        # Holders that play dead could otherwise keep the root making keys without a pause.
        if age < charter.grace_seconds:
            return False
        holders = len(key.holders)
        alive = await self._count_alive(key.holders, key.digest, holders)
        is_thin = key.is_too_small(self._epoch.roster) or alive < healthy_holders(holders)
        return is_thin or await self._has_dropped_back(key, age)

    async def _has_dropped_back(self, key: SwarmKey, age: float) -> bool:
        """A member may drop out of every ceremony on purpose, so each retry waits twice as long."""
        pause = min(self._epoch.charter.grace_seconds << min(key.retries, DAY.bit_length()), DAY)
        if not key.dropped or age < pause:
            return False
        return await self._count_alive(Roster(ROOT, key.dropped), b"", 1) > 0

    async def _count_alive(self, roster: Roster, digest: bytes, enough: int) -> int:
        """Only a member answers, so we wait for nobody who is known to be none."""
        lag = self._channel.context.lag(self._epoch.clusters.bit_length() + 1)
        patience, asked = 2 * self._channel.timing.round_trip, self._may_be_seated(roster)
        return len(await self._probe.call(asked, digest, patience + lag, enough, every=patience))

    def _may_be_seated(self, peers: Iterable[C]) -> list[C]:
        if not self._epoch.knows_all_rosters:
            return list(peers)
        seated = {member.peer for member in self._epoch.known_members}
        return [each for each in peers if each.peer in seated]
