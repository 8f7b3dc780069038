"""The table: one committee playing the steps of one batch over the network.

Deals go from member to member, and everything else by broadcast, so all honest members keep the
same minutes and take the same turn. A member that lacks a deal complains, and the dealer must
broadcast it, still sealed. A complaint thus exposes nothing and accuses nobody.

Guarantee: a member leaves the committee only if a broadcast lacks its payload, which names nobody,
or on its own signed message. A prompt honest member is in every broadcast, and never leaves.
"""

from __future__ import annotations

import secrets
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import ClassVar, TypeVar

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.cluster.messages import Note
from tallyring.consensus.broadcast import Broadcast
from tallyring.consensus.item_pool import MAX_ITEM_BYTES
from tallyring.consensus.messages import Item
from tallyring.crypto import curve
from tallyring.crypto.identity import PeerKey
from tallyring.errors import Malformed, TallyringError
from tallyring.keys.ceremony.batch_replay import Inquest, Minutes
from tallyring.keys.ceremony.member_secrets import SEED_BYTES, Hand, Step, pledge_of
from tallyring.keys.ceremony.messages import (
    MAX_RECEIPT_BYTES,
    Disclosure,
    Publication,
    Receipt,
    Redeal,
)
from tallyring.keys.ceremony.parameters import Plan
from tallyring.keys.ceremony.shared_arithmetic import Spoiled, check
from tallyring.wire.bitmap import from_bitmap, to_bitmap
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind, digest_of

T = TypeVar("T")


class Dropped(TallyringError):
    """All members agree that these leave the committee. That ends the batch."""

    def __init__(self, peers: Iterable[PeerKey]) -> None:
        super().__init__("members left the committee")
        self.peers = frozenset(peers)


class Absent(Dropped):
    """A broadcast has no payload of these members. ``items`` are the others', by place."""

    def __init__(self, peers: Iterable[PeerKey], items: Mapping[int, Item]) -> None:
        super().__init__(peers)
        self.items = items


class CutOff(TallyringError):
    """A broadcast did not end in time. The committee may have gone on without us."""


class Table:
    """The channel's seat has the committee for its roster."""

    hand_type: ClassVar[type[Hand]] = Hand

    def __init__(self, channel: Channel, plan: Plan, lag: float) -> None:
        self.channel = channel
        self.plan = plan
        self.lag = lag
        """How much later than we another honest member may make the next move."""
        self.seed = secrets.token_bytes(SEED_BYTES)
        self.receipts: list[Receipt] = []
        self.hand: Hand
        self._seat = channel.seat
        self._peers = [member.peer for member in channel.seat.roster]
        self._pledges: list[bytes] = []
        self._minutes: list[Minutes] = []

    async def call_roll(self) -> None:
        """Have every member pledge the seed from which all its moves will follow."""

        def read(place: int, pledge: bytes) -> bytes:
            curve.parse(pledge)
            return pledge

        self._pledges = self.parse(await self.exchange("roll", pledge_of(self.seed)), read)
        self.hand = self.hand_type(self.plan, self._seat.index, self.seed, self._pledges)

    async def play(self, step: Step[T]) -> T:
        """Deal, publish, and read the result. Raises ``Spoiled`` or ``Dropped``."""
        channel = self.channel.child(f"{step.name}/deal")
        slots = [channel.statement(Kind.NOTE, view=place) for place in range(self.plan.members)]
        minutes = Minutes(step, slots)
        self._minutes.append(minutes)
        if step.lots:
            minutes.published = await self._deal_and_publish(channel, minutes)
        else:
            minutes.published = await self.exchange(step.name, await self._publication(step))
        try:
            result = await self._seat.compute(lambda: _read(step, minutes.published))
        except Spoiled:
            minutes.is_spoiled = True
            raise
        minutes.result = result
        return result

    async def disclose(self) -> None:
        """Give the batch up, open its seeds, and drop whoever spoiled it."""
        items: Mapping[int, Item]
        try:
            items = dict(enumerate(await self.exchange("disclose", encode(self.disclosure()))))
        except Absent as absent:
            items = absent.items
        disclosures = self._sift(items, self._read_disclosure, Offence.BAD_SEED)
        leaving = set(range(self.plan.members)) - set(disclosures)
        inquest = Inquest(self.plan, self._peers, self._pledges, self._minutes, disclosures)
        if await self._seat.compute(inquest.is_needed):
            # A replay is every member's work in every step.
            self.lag += self.plan.members * len(self._minutes) * self.plan.step_seconds
            for each in await self._seat.compute(lambda: list(inquest.replay())):
                peer = self._peers[each.place]
                self._seat.faults.record(peer, each.offence, each.evidence, items[each.place])
                leaving.add(each.place)
        self.drop(leaving)

    def disclosure(self) -> Disclosure:
        return Disclosure(self.seed, tuple(self.receipts))

    async def exchange(self, name: str, payload: bytes, extra: float = 0) -> list[Item]:
        """Every member's item of one broadcast, which others may begin ``extra`` later still."""
        timing = self._seat.timing
        within = self.lag + extra + timing.delta
        self.lag = timing.decision_skew + self.plan.step_seconds
        with trio.move_on_after(within + 2 * timing.agreement):
            delivered = await Broadcast(self.channel.child(name)).exchange(payload, within)
            items = {item.slot: item for item in delivered.items.values()}
            if absent := [peer for peer in self._peers if peer not in delivered.items]:
                raise Absent(absent, items)
            return [items[place] for place in range(self.plan.members)]
        raise CutOff(f"the committee reached no agreement in the step {name!r}")

    def parse(
        self,
        items: Sequence[Item],
        read: Callable[[int, bytes], T],
        offence: Offence = Offence.BAD_KEY_STEP,
    ) -> list[T]:
        """Read each member's item, and drop the authors of those that are ``Malformed``."""
        values = self._sift(dict(enumerate(items)), read, offence)
        self.drop(place for place in range(len(items)) if place not in values)
        return list(values.values())

    def drop(self, places: Iterable[int]) -> None:
        if peers := [self._peers[place] for place in places]:
            raise Dropped(peers)

    def send_deal(self, channel: Channel, to: int, deal: bytes) -> None:
        """Once is enough, since a lost deal is complained of."""
        channel.send_once(self._peers[to], _note(channel, to, deal))

    def missing(self, notes: Mapping[int, Note]) -> Collection[int]:
        return [dealer for dealer in range(self.plan.members) if dealer not in notes]

    def _sift(
        self, items: Mapping[int, Item], read: Callable[[int, bytes], T], offence: Offence
    ) -> dict[int, T]:
        """Read the items by place, and name the authors of those that are ``Malformed``."""
        values = {}
        for place, item in items.items():
            try:
                values[place] = read(place, item.body)
            except Malformed:
                self._seat.faults.record(self._peers[place], offence, item)
        return values

    async def _deal_and_publish(self, channel: Channel, minutes: Minutes) -> list[Item]:
        step, patience = minutes.step, self.lag + self._seat.timing.delta
        deals = await self._seat.compute(self.hand.deal, step)
        for to, deal in enumerate(deals):
            if to != self.hand.place:
                self.send_deal(channel, to, deal)
        # Another member may wait out all its patience before it computes and publishes.
        slowest = trio.current_time() + patience + self.plan.step_seconds
        missing = await self._take_deals(channel, minutes, deals[self.hand.place], patience)
        complaint = encode(Publication(missing=to_bitmap(missing)))
        ours = complaint if missing else await self._publication(step)
        items = await self.exchange(step.name, ours, max(slowest - trio.current_time(), 0))

        complaints = self.parse(items, partial(self._read_complaint, step))
        if not any(complaints):
            return items
        await self._redeal(minutes, deals, complaints)
        if missing:
            redealt = {dealer: minutes.redealt[dealer, self.hand.place][0] for dealer in missing}
            await self._seat.compute(self._take, step, redealt)
            ours = await self._publication(step)
        return await self.exchange(f"{step.name}/again", ours)

    async def _take_deals(
        self, channel: Channel, minutes: Minutes, own: bytes, within: float
    ) -> set[int]:
        """Take the deals that come in time, keep their receipts, and say whose are missing."""
        notes = {self.hand.place: _note(channel, self.hand.place, own)}

        def on_note(sender: PeerKey, note: Note) -> None:
            dealer = self._seat.roster.index(sender)
            slot = minutes.slots[self.hand.place]
            require(note.signed.statement.slot == slot, "a deal is signed for something else")
            note.signed.check(sender)
            if len(note.body) != minutes.step.deal_bytes:
                # We alone have seen it, so it names the dealer and costs it no seat.
                self._seat.faults.record(sender, Offence.BAD_DEAL, note)
                raise Malformed("a deal has the wrong length")
            notes.setdefault(dealer, note)

        async with self._seat.open(channel.topic) as inbox:
            inbox.on(Note, on_note)
            await inbox.until(lambda: len(notes) == self.plan.members, within)
        missing, number = set(self.missing(notes)), len(self._minutes) - 1
        taken = {dealer: note for dealer, note in notes.items() if dealer not in missing}
        self.receipts += [Receipt(number, dealer, note.signed) for dealer, note in taken.items()]
        await self._seat.compute(self._take, minutes.step, {d: n.body for d, n in taken.items()})
        return missing

    async def _redeal(
        self, minutes: Minutes, deals: Sequence[bytes], complaints: Sequence[Collection[int]]
    ) -> None:
        """Have the missing deals broadcast, as many at a time as fit into an item."""
        step, places = minutes.step, range(self.plan.members)
        owed = [[to for to in places if dealer in complaints[to]] for dealer in places]
        at_once = max(1, (MAX_ITEM_BYTES - 1024) // (step.deal_bytes + 8))

        def read(due: Sequence[Sequence[int]], dealer: int, body: bytes) -> dict[int, bytes]:
            sent = decode(Redeal, body).deals
            lengths = [step.deal_bytes] * len(due[dealer])
            require([len(deal) for deal in sent] == lengths, "these are not the missing deals")
            return dict(zip(due[dealer], sent, strict=True))

        for start in range(0, max(map(len, owed)), at_once):
            due = [receivers[start : start + at_once] for receivers in owed]
            ours = Redeal(tuple(deals[to] for to in due[self.hand.place]))
            items = await self.exchange(f"{step.name}/redeal/{start}", encode(ours))
            for dealer, sent in enumerate(self.parse(items, partial(read, due), Offence.BAD_DEAL)):
                minutes.redealt |= {(dealer, to): (d, items[dealer]) for to, d in sent.items()}

    def _read_complaint(self, step: Step[T], place: int, body: bytes) -> list[int]:
        missing = from_bitmap(Publication.read(body, step.shape).missing, self.plan.members)
        require(place not in missing, "a member complains of its own deal")
        return missing

    def _read_disclosure(self, place: int, body: bytes) -> Disclosure:
        receipts = self.plan.members * sum(bool(each.step.lots) for each in self._minutes)
        require(len(body) <= (receipts + 1) * MAX_RECEIPT_BYTES, "a disclosure is too long")
        disclosure = decode(Disclosure, body)
        require(pledge_of(disclosure.seed) == self._pledges[place], "not the pledged seed")
        return disclosure

    def _take(self, step: Step[T], deals: Mapping[int, bytes]) -> None:
        for dealer, deal in deals.items():
            self.hand.take(step, dealer, deal)

    async def _publication(self, step: Step[T]) -> bytes:
        return await self._seat.compute(lambda: encode(Publication.of(self.hand.publish(step))))


def _note(channel: Channel, to: int, deal: bytes) -> Note:
    return Note(channel.sign(Kind.NOTE, digest_of(deal), view=to), deal)


def _read(step: Step[T], items: Sequence[Item]) -> T:
    try:
        published = [Publication.read(item.body, step.shape).numbers() for item in items]
    except Malformed as error:
        raise Spoiled(str(error)) from None
    check(all(published), "a complaint stands where numbers are due")
    return step.read(list(zip(*published, strict=True)))
