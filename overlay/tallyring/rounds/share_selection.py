"""Threshold decryption at the root: its members agree on the shares that open the total.

Any majority of valid shares gives the same plaintext. The root still agrees on one selection,
because a cluster can certify only what all its honest members say in the same bytes.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import trio

from tallyring.cluster.certificate import Attested, Certificate
from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.consensus.agreement import Agreement, Suspicion
from tallyring.consensus.item_pool import signed_pool
from tallyring.consensus.messages import Item, ItemEntry, ItemTable
from tallyring.crypto.threshold import DecryptionShare, verify_shares
from tallyring.errors import Malformed
from tallyring.keys.swarm_key import SwarmKey
from tallyring.rounds.partial_total import PartialTotal
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, message, require
from tallyring.wire.crypto import decode_share
from tallyring.wire.statement import Kind
from tallyring.wire.v1 import round_pb2 as pb


@message(pb.ShareSelection)
class ShareSelection:
    certificate: Certificate
    shares: ItemTable


class ShareSelector:
    """``channel`` is the one on which the holders send their shares."""

    def __init__(self, channel: Channel, key: SwarmKey, total: Attested, needed: int) -> None:
        self._channel = channel
        self._key = key
        self._total = total
        self._needed = needed
        self._pool = signed_pool(channel, key.holders, Kind.SHARE)
        self._patience = trio.current_time() + self._channel.timing.agreement
        self._verdicts: dict[ItemEntry, bool] = {}
        self._good_shares: set[bytes] = set()

    async def agree(self, suspect: Suspicion) -> tuple[Attested, tuple[bytes, ...]]:
        """The total with one certificate, and the shares for it, or none if too few came."""
        agreement = Agreement(self._channel, self, suspect)
        await self._channel.until(
            lambda: agreement.is_decided or len(self._pool.by_slot) >= self._needed,
            self._patience - trio.current_time(),
        )
        selection = decode(ShareSelection, await agreement.decide())
        items = await self._pool.get(selection.shares.entries, self._channel.roster.members)
        return Attested(selection.certificate, self._total.body), tuple(i.body for i in items)

    async def audit(self) -> None:
        """Check the shares that were not needed, only to name those who sent bad ones."""
        await self._valid(self._received())

    def has_verified(self, total: Attested, shares: Iterable[bytes]) -> bool:
        """Whether we have found each of these shares good, for that total."""
        return total.statement == self._total.statement and self._good_shares.issuperset(shares)

    def inform_leader(self, leader: Contact) -> None:
        """The holders send to every member, so a leader needs nothing from us."""

    async def propose(self) -> bytes:
        shares = ItemTable.of(item.entry for item in await self._select())
        self._pool.keep(shares.entries)
        return encode(ShareSelection(self._total.certificate, shares))

    async def validate(self, value: bytes, leader: Contact) -> None:
        selection = decode(ShareSelection, value)
        certificate, shares = selection.certificate, selection.shares
        require(certificate.statement == self._total.statement, "a selection is for another total")
        certificate.check(self._channel.roster)
        if not shares.entries:
            require(not await self._select(), "a selection gives up although there are shares")
            return
        require(shares.is_single, "a selection has two shares of one holder")
        require(len(shares.entries) == self._needed, "a selection has the wrong number of shares")
        items = await self._pool.get(shares.entries, [leader])
        require(await self._valid(items), "a selection has a bad share")

    def _received(self) -> list[Item]:
        return [items[0] for items in self._pool.by_slot.values()]

    async def _select(self) -> list[Item]:
        """Just enough valid shares, or none once our patience is over."""
        while True:
            received = self._received()
            hopeful = [item for item in received if self._verdicts.get(item.entry, True)]
            if len(hopeful) >= self._needed:
                if await self._valid(hopeful[: self._needed]):
                    return hopeful[: self._needed]
            elif not await self._wait_for_more_than(len(received)):
                return []

    async def _wait_for_more_than(self, count: int) -> bool:
        within = self._patience - trio.current_time()
        return await self._channel.until(lambda: len(self._pool.by_slot) > count, within)

    async def _valid(self, items: Sequence[Item]) -> bool:
        unchecked = [item for item in items if item.entry not in self._verdicts]
        if unchecked:
            good = await self._channel.context.compute(self._good_entries, unchecked)
            for item in unchecked:
                self._verdicts[item.entry] = item.entry in good
                if item.entry in good:
                    self._good_shares.add(item.body)
                else:
                    faults, holder = self._channel.context.faults, self._key.holders[item.slot]
                    faults.record(holder.peer, Offence.BAD_SHARE, item, self._total)
        return all(self._verdicts[item.entry] for item in items)

    def _good_entries(self, items: Iterable[Item]) -> set[ItemEntry]:
        shares: dict[ItemEntry, DecryptionShare] = {}
        for item in items:
            with suppress(Malformed):
                share = decode_share(item.body)
                require(share.index == item.slot + 1, "a share is another holder's")
                shares[item.entry] = share
        ciphertexts = decode(PartialTotal, self._total.body).values
        context = encode(self._total.statement)
        verdicts = verify_shares(self._key.key, ciphertexts, list(shares.values()), context)
        return {entry for entry, good in zip(shares, verdicts, strict=True) if good}
