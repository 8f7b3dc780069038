"""Keeping up with the chain, and taking a seat in each new epoch.

Peers tell each other how long their chains are. Whoever is behind fetches the rest. Whoever has
all the documents for a cluster's seats tells its members, who fetch them and tell each other. So a
member that stays, one that is moved, a joiner and a peer that was away all get in the same way.
"""

import itertools
from collections.abc import Iterable

import trio

from tallyring.cluster.channel import Channel
from tallyring.crypto.identity import PeerKey
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.epoch import Epoch, known_clusters
from tallyring.membership.header import ChainLink, Header, Member
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.observers import Signal
from tallyring.ring.aggregation_schedule import Schedule, Shape
from tallyring.ring.chord import neighbours
from tallyring.transport.interface import Contact
from tallyring.wire.codec import message
from tallyring.wire.v1 import membership_pb2 as pb

BEATS_PER_GRACE = 4
MAX_FOLLOWED = 512
"""How many strangers' word for a longer chain we look into at once."""


@message(pb.ChainHead)
class ChainHead:
    links: int
    seat: int = 0


class ChainSync:
    def __init__(self, channel: Channel, client: ChainClient) -> None:
        self.header: Header | None = None
        """The latest whose documents we have."""
        self.epoch: Epoch | None = None
        """The latest in which we have had a seat."""
        self.seated: Signal[Epoch] = Signal()
        self.claimed: Signal[()] = Signal()
        """Someone says that it has more than we do, truly or not."""
        self._channel = channel
        self._timing = channel.timing
        self._me = channel.context.signer.peer
        self._client = client
        self._chain = client.chain
        self._seats: dict[PeerKey, int] = {}
        self._offered_to: list[Member] = []
        self._offered: set[int] = set()
        self._claims: dict[PeerKey, ChainHead] = {}
        self._strangers: dict[PeerKey, trio.CancelScope] = {}
        self._turn = trio.Lock()
        self._heard: ExpiringDict[PeerKey, bool] = ExpiringDict(self._chain.charter.grace_seconds)
        channel.on(ChainHead, self._on_head, public=True)

    @property
    def links(self) -> int:
        return 0 if self.header is None else self.header.number + 1

    @property
    def is_seated(self) -> bool:
        return self.epoch is not None and self.epoch.header == self.header

    @property
    def offered(self) -> list[Member]:
        """Those to whom we have offered a seat under the latest header."""
        return self._offered_to

    def has_heard(self, member: PeerKey) -> bool:
        """Whether a member of our cluster has shown a sign of life within the grace period."""
        return bool(self._heard.get(member))

    def send_head(self, peers: Iterable[Contact]) -> None:
        """Say how far we are. Those who are further will answer."""
        for peer in peers:
            self._channel.send_once(peer, ChainHead(self.links, self._seats.get(peer.peer, -1) + 1))

    async def settled(self) -> None:
        """Wait until we have looked into every word of a longer chain that has come."""
        await self._channel.until(lambda: not self._claims, self._timing.handover)

    def advance(self) -> None:
        """Act on what is now in the store: take our seat, and tell those who wait for us."""
        chain, last = self._chain, self.epoch
        if chain.head is None or chain.head.header.protocol > chain.protocol:
            return
        header, is_new = chain.head.header, chain.head.header != self.header
        documents = [chain.document(digest) for digest in header.documents.digests]
        if None in documents:
            return
        if is_new:
            if header.number > self.links:
                chain.carry_over(header)
            self.header, self._seats, self._offered, self._offered_to = header, {}, set(), []
            chain.keep_documents_of(header, filter(None, documents))
        for cluster in sorted(chain.clusters(header.rosters) - self._offered):
            if epoch := chain.epoch(header, cluster):
                self._offer(epoch)
        if is_new and last is not None:
            told = {peer for peer, head in self._claims.items() if head.links >= self.links}
            knowing = told | self._seats.keys()
            self.send_head(each for each in self._successors(last) if each.peer not in knowing)
        self._client.serve_unmet()
        self._channel.wake()

    async def beat(self) -> None:
        """Show our cluster that we are alive, and one peer outside it, in case all have lagged."""
        # A member that was moved while it was away learns of its seat from these beats alone.
        period = min(self._chain.charter.grace_seconds, self._timing.memory)
        for count in itertools.count():
            await trio.sleep(period / BEATS_PER_GRACE)
            if (epoch := self.epoch) is not None and self.is_seated:
                near = sorted(neighbours(epoch.cluster, epoch.clusters))
                outside = [self._counterpart(epoch, near[count % len(near)])] if near else []
                self.send_head([*epoch.roster, *outside])

    def _offer(self, epoch: Epoch) -> None:
        self._offered.add(epoch.cluster)
        self._offered_to += epoch.seating.members
        self._seats |= {member.peer: epoch.cluster for member in epoch.roster}
        if self._me in epoch.roster and not self.is_seated:
            self.epoch = epoch
            for member in epoch.roster:
                self._heard.put(member.peer, True)
            self.seated.emit(epoch)
        self.send_head(member for member in epoch.roster if member.peer != self._me)

    def _successors(self, last: Epoch) -> list[Contact]:
        """Who learns of a header from us: down the old tree, and sideways round a dead cluster."""
        children = Schedule(Shape.TREE, last.clusters).children(last.cluster)
        others = neighbours(last.cluster, last.clusters).difference(children)
        below = [member for child in children for member in last.rosters[child]]
        return [*last.roster, *below, *(self._counterpart(last, cluster) for cluster in others)]

    def _counterpart(self, epoch: Epoch, cluster: int) -> Contact:
        roster = epoch.rosters[cluster]
        return roster[epoch.roster.index(self._me) % len(roster)]

    def _on_head(self, sender: PeerKey, head: ChainHead) -> None:
        if self.epoch is not None and sender in self.epoch.roster:
            self._heard.put(sender, True)
        # It may have missed our offer. An offer names a seat, so none is answered in turn.
        may_lack_seat = head.links == self.links and not head.seat and sender in self._seats
        if head.links < self.links or may_lack_seat:
            self.send_head([self._channel.context.dispatcher.contact(sender)])
        elif self._is_news(head):
            if sender not in self._claims:
                self._start_following(self._channel.context.dispatcher.contact(sender))
            self._claims[sender] = head
            self.claimed.emit()

    def _start_following(self, source: Contact) -> None:
        """A true word is soon acted on, so in a crowd the stranger that has taken longest goes."""
        scope, patience = trio.CancelScope(), self._timing.follow
        if not source.addresses:
            if len(self._strangers) >= MAX_FOLLOWED:
                self._strangers.pop(next(iter(self._strangers))).cancel()
                patience = 0
            self._strangers[source.peer] = scope
        self._channel.spawn(self._follow, source, scope, patience)

    def _is_news(self, head: ChainHead) -> bool:
        has_seat_for_us = 0 < head.links == self.links and head.seat > 0 and not self.is_seated
        return head.links > self.links or has_seat_for_us

    async def _follow(self, source: Contact, scope: trio.CancelScope, patience: float) -> None:
        """Many tell us the same. They take turns, so that it is fetched once, unless one stalls."""
        has_turn = False
        try:
            with scope, self._channel.guard():
                with trio.move_on_after(patience):
                    await self._turn.acquire()
                    has_turn = True
                await self._catch_up(source)
        finally:
            del self._claims[source.peer]
            self._strangers.pop(source.peer, None)
            if has_turn:
                self._turn.release()
            self._channel.wake()

    async def _catch_up(self, source: Contact) -> None:
        tried = None
        unpinned: list[ChainLink] = []
        while (head := self._claims[source.peer]) != tried and self._is_news(head):
            tried = head
            with trio.move_on_after(self._timing.follow) as patience:
                while self._chain.length < head.links:
                    if not await self._client.fetch_page(source, head.links, unpinned):
                        return
                    patience.deadline = trio.current_time() + self._timing.follow
                await self._fetch_documents(source, head)
                self.advance()

    async def _fetch_documents(self, source: Contact, head: ChainHead) -> None:
        assert self._chain.head is not None
        header, client, cluster = self._chain.head.header, self._client, head.seat - 1
        async with trio.open_nursery() as nursery:
            digests = header.documents.digests
            nursery.start_soon(client.fetch_documents, header.number, digests, [source])
            if head.links == self._chain.length and 0 <= cluster < header.clusters:
                for known in known_clusters(cluster, header.clusters):
                    where = header.number, header.rosters, known
                    nursery.start_soon(client.fetch_seating, *where, [source], known == cluster)
