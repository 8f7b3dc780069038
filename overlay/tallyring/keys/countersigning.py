"""The holders' signatures on headers, from which the short chain is made.

The holders that one header names countersign the next: each header while their key is in force,
and the first of the key after. The root's members ask them, and every other peer asks its parent
cluster. All of it comes after the header is in force, so no epoch waits for a holder.
"""

from functools import partial

import trio

from tallyring.cluster.certificate import QuorumCollector
from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.keys.share_store import ShareStore
from tallyring.keys.swarm_key import SwarmKey
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import ChainLink, countersignature_statement
from tallyring.ring.aggregation_schedule import Schedule, Shape
from tallyring.ring.chord import ROOT
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Signed, Statement, fingerprint

TRIES = 4
"""For one header, each after four times the pause of the last."""
RECENT_HEADERS = 2
"""How far back a holder signs: the journal has not forgotten those epochs."""

_NUMBER_BYTES = 8


class Countersigning:
    """``channel`` is the public one, which lasts for the peer's life."""

    def __init__(
        self, channel: Channel, client: ChainClient, sync: ChainSync, shares: ShareStore
    ) -> None:
        self._channel = channel
        self._timing = channel.timing
        self._client = client
        self._chain = client.chain
        self._shares = shares
        self._fetcher = Fetcher(channel.child("countersign"), self._sign, public=True)
        sync.seated.connect(self._on_seat)

    def _sign(self, key: bytes) -> bytes | None:
        """A holder has had a seat since before its key, and so has taken full links alone."""
        chain, number = self._chain, int.from_bytes(key)
        if chain.may_skip or not chain.length - RECENT_HEADERS <= number < chain.length:
            return None
        last, link = chain.link(number - 1), chain.link(number)
        if not last or not link or link.holders or not last.header.holders:
            return None
        if not self._shares.holds(last.header.documents.key):
            return None
        return encode(self._channel.context.signer.sign(self._statement(last, link)))

    def _statement(self, last: ChainLink, link: ChainLink) -> Statement:
        swarm, header = self._chain.charter.swarm, link.header
        holders = last.header.holders
        return countersignature_statement(swarm, holders, header.number, fingerprint(header))

    def _on_seat(self, epoch: Epoch) -> None:
        self._fetcher.serve_unmet()
        self._channel.spawn(self._obtain, epoch)

    async def _obtain(self, epoch: Epoch) -> None:
        """For this epoch's header, and for any change of key that we were away for."""
        chain, sources = self._chain, _sources(epoch)
        last = chain.link(epoch.number - 1)
        key = chain.load(SwarmKey, last.header.documents.key) if last else None
        for attempt in range(TRIES):
            if not chain.lacks_countersignature(epoch.number):
                break
            await trio.sleep(self._timing.delta * 4**attempt)
            if last and key and epoch.cluster == ROOT:
                await self._gather(last, key)
            await self._client.fetch_countersignature(epoch.number, sources)
        for number in chain.unsigned_key_changes:
            await self._client.fetch_countersignature(number, sources, or_earlier=True)

    async def _gather(self, last: ChainLink, key: SwarmKey) -> None:
        link = self._chain.link(last.header.number + 1)
        assert link is not None
        said = self._statement(last, link)
        collector = QuorumCollector(said.slot, key.holders, self._channel.context.faults)

        def accept(holder: Contact, data: bytes) -> None:
            signed = decode(Signed, data)
            require(signed.statement == said, "a countersignature is for another header")
            collector.add(holder.peer, signed)

        wanted = link.header.number.to_bytes(_NUMBER_BYTES)
        async with trio.open_nursery() as nursery:
            for holder in key.holders:
                nursery.start_soon(self._fetcher.fetch, wanted, [holder], partial(accept, holder))
            await self._channel.until(lambda: collector.certificate, self._timing.handover)
            nursery.cancel_scope.cancel()
        if certificate := collector.certificate:
            short = ChainLink(link.header, link.root, certificate, key.commitment)
            with self._channel.guard():
                self._chain.add_countersignature(short, last)
            self._client.serve_unmet()


def _sources(epoch: Epoch) -> list[Contact]:
    """Our parent cluster, or in the root each other."""
    tree = Schedule(Shape.TREE, epoch.clusters)
    above = (each for c, each in epoch.rosters.items() if epoch.cluster in tree.children(c))
    return list(next(above, epoch.roster))
