"""When the swarm needs a new key, and how one that is made reaches the root.

The root's members call the roll of the holders. They move for a ceremony when there is no key,
when it is old, or when the margin of live holders is thin. The committee's members then attest
the new key to whoever is the root by then, and it takes effect through a header.
"""

from __future__ import annotations

import itertools

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.keys.ceremony_runner import CeremonyRunner
from tallyring.keys.confirmation import KeyConfirmation
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.epoch import Epoch
from tallyring.ring.chord import ROOT
from tallyring.root_log.commands import Command, CommandKind
from tallyring.root_log.log import RootLog
from tallyring.wire.codec import encode, message, require
from tallyring.wire.v1 import keys_pb2 as pb

CHECK_DELTAS = 60


@message(pb.ProbeRequest)
class ProbeRequest:
    number: int
    digest: bytes


@message(pb.ProbeReply)
class ProbeReply:
    number: int


def healthy_holders(holders: int) -> int:
    """With fewer alive than this, half of the spare holders are gone, and the key is renewed."""
    spare = holders - (holders // 2 + 1)
    return holders - max(1, spare // 2) + 1


class Roll:
    """Both ends of a roll call."""

    def __init__(self, channel: Channel, epoch: Epoch, ceremonies: CeremonyRunner) -> None:
        self._channel = channel
        self._epoch = epoch
        self._ceremonies = ceremonies
        self._numbers = itertools.count()
        self._calls: dict[int, tuple[Roster, set[PeerKey]]] = {}
        channel.on(ProbeRequest, self._on_call)
        channel.on(ProbeReply, self._on_present)

    async def call(self, roster: Roster, digest: bytes, enough: int) -> int:
        """How many are present. It stops counting at ``enough``."""
        context, number, present = self._channel.context, next(self._numbers), set[PeerKey]()
        self._calls[number] = roster, present
        try:
            for member in roster:
                self._channel.send_once(member, ProbeRequest(number, digest))
            patience = 2 * context.timing.round_trip + context.lag(
                self._epoch.clusters.bit_length() + 1
            )
            await self._channel.until(lambda: len(present) >= enough, patience)
        finally:
            del self._calls[number]
        return len(present)

    def _on_call(self, sender: PeerKey, call: ProbeRequest) -> None:
        require(sender in self._epoch.rosters[ROOT], "only the root calls the roll")
        if self._ceremonies.is_present(call.digest):
            self._channel.send_once(sender, ProbeReply(call.number))

    def _on_present(self, sender: PeerKey, present: ProbeReply) -> None:
        if (call := self._calls.get(present.number)) and sender in call[0]:
            call[1].add(sender)


class KeyRenewal:
    """One root member's watch over the key."""

    def __init__(
        self, channel: Channel, epoch: Epoch, root_log: RootLog, roll: Roll, key: SwarmKey | None
    ) -> None:
        self.live_holders: int | None = None
        """At the last full roll call."""
        self._channel = channel
        self._epoch = epoch
        self._root_log = root_log
        self._roll = roll
        self._key = key
        self._committee: Committee | None = None
        self._watch = trio.CancelScope()
        self._is_watching = False

    @property
    def command(self) -> Command:
        """It names what it would replace, so that it is carried once."""
        return Command(CommandKind.CEREMONY, self._committee.digest if self._committee else b"")

    def review(self, committee: Committee | None) -> None:
        if not self._is_watching or committee != self._committee:
            self._watch.cancel()
            self._committee, self._watch, self._is_watching = committee, trio.CancelScope(), True
            self._channel.spawn(self._keep_watch, committee, self._watch)

    async def adopt(self, confirmation: KeyConfirmation, chain: ChainStore) -> None:
        key = await self._channel.wait_for(lambda: confirmation.key)
        chain.keep_document(self._epoch.number, encode(key))
        self._root_log.support(Command(CommandKind.KEY, key.digest))

    async def can_decrypt(self) -> bool:
        assert self._key is not None
        needed = self._key.key.threshold
        if await self._roll.call(self._key.holders, self._key.digest, needed) >= needed:
            return True
        self.demand()
        return False

    def demand(self) -> None:
        """The key is no use any more."""
        if self._committee is None:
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
        needed = committee.roster.quorum
        return await self._roll.call(committee.roster, committee.digest, needed) < needed

    async def _is_due(self) -> bool:
        key, charter = self._key, self._epoch.charter
        if key is None or (age := self._root_log.time - key.time) >= charter.key_seconds:
            return True
        if any(holder.serial in self._epoch.revoked for holder in key.members):
            return True
        # Holders that play dead could otherwise keep the root making keys without a pause.
        if age < charter.grace_seconds:
            return False
        holders = len(key.holders)
        self.live_holders = await self._roll.call(key.holders, key.digest, holders)
        is_outgrown = holders < self._epoch.roster.quorum
        return is_outgrown or self.live_holders < healthy_holders(holders)
