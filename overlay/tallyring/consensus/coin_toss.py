"""A cluster's coin toss: share every contribution, fix the set of them, and only then open it.

Source: the paper's section 4.2 commits and reveals, which lets t colluders choose among 2^t coins
by holding back reveals. Here any majority opens the coin, by :mod:`tallyring.crypto.pvss`.

Assumption: that of agreement, and fewer than half of the members collude.
Guarantee: all honest members get the same coin. Nobody can predict it before the set is fixed, and
nobody can change it after. Late members delay the toss at worst, and still learn the coin.
"""

from collections.abc import Mapping

from tallyring.cluster.certificate import Note
from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.consensus.broadcast import Broadcast
from tallyring.consensus.messages import Item
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.crypto.pvss import CombinedSharing, Dealing, Reveal, Sharing
from tallyring.errors import Malformed
from tallyring.wire.codec import bind, decode, encode, require
from tallyring.wire.statement import Kind
from tallyring.wire.v1 import consensus_pb2 as pb

bind(pb.CoinDealing, Dealing)
bind(pb.CoinReveal, Reveal)


class Coin:
    """Listens from its creation, and takes part from :meth:`toss` until the channel closes.

    Keep the channel open after the toss, for members who lag. A topic is good for one coin.
    """

    def __init__(self, channel: Channel, identity: Identity) -> None:
        self._channel = channel
        self._context = channel.context
        self._identity = identity
        self._slot = channel.statement(Kind.NOTE)
        self._sharing = Sharing(encode(self._slot), [each.peer for each in self._channel.roster])
        self._attempt = 0
        self._broadcast = Broadcast(channel.child("deal/0"))
        self._notes: dict[PeerKey, Note] = {}
        self._is_tossed = False
        self._value = self._channel.journal.get(channel.key("coin"))
        channel.on(Note, self._on_note)

    async def toss(self, within: float) -> bytes:
        """The coin's 32 bytes. A second call, or one after a restart, gives the same.

        ``within`` is as in :meth:`Broadcast.exchange`: an honest member's lag behind us, plus Δ.
        """
        if not self._is_tossed:
            self._is_tossed = True
            self._channel.spawn(self._take_part, within)
        return await self._channel.wait_for(lambda: self._value)

    async def _take_part(self, within: float) -> None:
        dealing = await self._context.compute(self._sharing.deal, self._identity.peer)
        # The others deal first too, which is light work.
        dealings = await self._fix_set(dealing, within + self._channel.timing.delta)
        combined = await self._context.compute(CombinedSharing, self._sharing, dealings)
        await self._reveal(combined)
        await self._open(combined)

    async def _fix_set(self, ours: Dealing, within: float) -> list[Dealing]:
        """Agree on a majority's valid dealings, so that one of them is honest.

        Fewer are delivered only if honest members are late. Nothing has been opened then, so
        trying again, with more patience, gives nobody a choice between coins.
        """
        while True:
            delivered = await self._broadcast.exchange(encode(ours), within)
            dealings = await self._valid_dealings(delivered.items)
            if len(dealings) >= self._channel.roster.quorum:
                return dealings
            self._attempt, within = self._attempt + 1, 2 * within
            self._broadcast = Broadcast(self._channel.child(f"deal/{self._attempt}"))

    async def _valid_dealings(self, items: Mapping[PeerKey, Item]) -> list[Dealing]:
        valid = []
        for dealer, item in items.items():
            if not item.body:
                continue
            try:
                dealing = decode(Dealing, item.body)
                await self._context.compute(self._sharing.check, dealer, dealing)
            except Malformed:
                self._context.faults.record(dealer, Offence.BAD_COIN, item)
            else:
                valid.append(dealing)
        return valid

    async def _reveal(self, combined: CombinedSharing) -> None:
        body = encode(await self._context.compute(combined.reveal, self._identity))
        self._channel.send_all(self._channel.note(body))

    async def _open(self, combined: CombinedSharing) -> None:
        """Open at a majority of valid reveals, and check the rest only to name cheaters."""
        checked: set[PeerKey] = set()
        reveals: dict[PeerKey, Reveal] = {}
        while len(checked) < len(self._channel.roster):
            await self._channel.until(lambda: len(self._notes) > len(checked))
            holder = next(peer for peer in self._notes if peer not in checked)
            checked.add(holder)
            if reveal := await self._valid_reveal(combined, holder):
                reveals[holder] = reveal
            if self._value is None and len(reveals) == self._channel.roster.quorum:
                value = await self._context.compute(combined.open, reveals)
                self._value = self._channel.journal.first(self._channel.key("coin"), value)
                self._channel.wake()

    async def _valid_reveal(self, combined: CombinedSharing, holder: PeerKey) -> Reveal | None:
        note = self._notes[holder]
        try:
            reveal = decode(Reveal, note.body)
            # In a forked cluster an honest member may hold other dealings, so that proves nothing.
            if reveal.combined != combined.name:
                return None
            await self._context.compute(combined.check, holder, reveal)
        except Malformed:
            self._context.faults.record(holder, Offence.BAD_COIN, note)
            return None
        return reveal

    def _on_note(self, sender: PeerKey, note: Note) -> None:
        require(sender in self._channel.roster, "a reveal is not a member's")
        require(note.signed.statement.slot == self._slot, "a reveal is signed for something else")
        note.signed.check(sender)
        first = self._notes.setdefault(sender, note)
        if first.body != note.body:
            self._context.faults.record(sender, Offence.EQUIVOCATE, first.signed, note.signed)
