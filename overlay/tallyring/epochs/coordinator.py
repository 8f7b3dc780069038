"""The root's part in a change of epoch: the coin, the plan, and the header.

One coin serves the whole epoch. It is tossed after every cluster has fixed its joins and leaves,
and a later attempt reuses it with those same requests, so spoiling an attempt buys no new draw.
"""

import logging
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import trio

from tallyring.cluster.attestation import Attestations
from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import DAY
from tallyring.consensus.broadcast import Broadcast, Delivered
from tallyring.consensus.coin_toss import Coin
from tallyring.epochs.change_messages import (
    CensusCount,
    CensusOrder,
    ChangeOrder,
    ChangePhase,
    PrepareOrder,
    SealOrder,
    SealReply,
)
from tallyring.epochs.change_phases import ChangeAttempt, ChangeFailed
from tallyring.epochs.eviction import swarm_allowance
from tallyring.epochs.handover import ChangePlan, MoveOrder
from tallyring.epochs.membership_requests import MembershipRequests
from tallyring.epochs.next_rosters import longest_fetch
from tallyring.errors import Malformed
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.header import (
    ChainLink,
    DocumentDigests,
    Header,
    Seating,
    header_statement,
)
from tallyring.membership.vacancies import VacancyCount, lapse_time, recount
from tallyring.ring.chord import ROOT
from tallyring.ring.cluster_sets import ClusterRange, gaps
from tallyring.ring.cuckoo_placement import cluster_count, redraw_is_due, sizes_are_fine
from tallyring.ring.spans import Span
from tallyring.root_log.commands import CHANGE_EPOCH, UPGRADE, CommandKind, LogEntry
from tallyring.routing.router import Router
from tallyring.storage.signer import AlreadySigned
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind, Statement, fingerprint
from tallyring.wire.version import OLDEST_PROTOCOL

logger = logging.getLogger(__name__)

MAX_SEALS = 8
"""How often the root looks whether the moves have arrived, pausing twice as long each time."""
COIN_SHARES_PER_DELTA = 2048
"""A member checks m² shares before it can open the coin, and is allowed Δ for this many."""
STURDY_CLUSTER = 3
"""The smallest that outlives the silence of one member."""


@dataclass(frozen=True)
class RosterSummary:
    """What a header says of the ring."""

    peers: int
    clusters: int
    top: bytes
    root: Seating
    joins: int
    stated: int
    vacancies: tuple[VacancyCount, ...]
    term: int
    awaited: tuple[ClusterRange, ...] = ()
    lost: tuple[Span, ...] = ()
    """Of the ballot boxes that are not handed over."""


class EpochCoordinator:
    def __init__(
        self,
        channel: Channel,
        router: Router,
        client: ChainClient,
        requests: MembershipRequests,
        coin: Coin,
    ) -> None:
        self._channel = channel
        self._router = router
        self._epoch = router.epoch
        self._client = client
        self._requests = requests
        self._coin = coin
        self._certified: Attested | None = None
        self._opened: Broadcast | None = Broadcast(channel.child("opened"))
        self._headers = Attestations(channel, self._speaker, self._on_header)
        self._calls: dict[str, Attested] = {}
        """By step. The router would forget one that came while we lagged."""
        router.watch(channel, Kind.ORDER, None, self._on_call)

    @property
    def unchanged(self) -> RosterSummary:
        header = self._epoch.header
        return RosterSummary(
            header.peers,
            header.clusters,
            header.rosters,
            self._epoch.seating,
            header.joins,
            header.stated,
            header.vacancies,
            header.term,
            header.awaited,
        )

    async def reshuffle(self, entry: LogEntry, census: CensusOrder) -> RosterSummary | CensusOrder:
        """One attempt. If it fails, it fails for all honest members, and nothing has changed.

        It then returns the census for the next attempt, with what this one has fixed.
        """
        channel = self._channel.child(str(entry.number))
        attempt = ChangeAttempt(channel, self._router, self._client, self._requests)
        try:
            count = await self._census(attempt, census)
            dissolved = self._count_dissolved(count)
            spare = swarm_allowance(self._epoch, census.time, count.filled) - dissolved
            if spare < 0:
                return self._wait_for_dead(count, census, entry.time)
            census = replace(census, fixed=census.fixed or count.covers)
            time = 0 if entry.is_of_version_1 else max(entry.time, 1)
            plan = self._plan(count, _spared(count.silent, spare), await self._toss(), time)
            sealed = await self._move(attempt, plan)
            if not plan.redraw and not self._is_balanced(sealed, plan, count):
                plan = replace(plan, redraw=True, leaves=())
                sealed = await self._move(attempt, plan)
            require(sealed.smallest > 0, "a cluster would be empty")
            top = fingerprint(sealed.nodes[0])
            await self._prepare(attempt, top)
        except (ChangeFailed, Malformed) as error:
            logger.warning("epoch %d stays in force: %s", self._epoch.number, error)
            await trio.sleep(self._channel.timing.view(0))
            return census
        joins = 0 if plan.redraw else self._epoch.header.joins + plan.joins
        root = attempt.formed[0].seating
        emptied = dissolved + len(count.silent) - len(plan.spared)
        new = VacancyCount(lapse_time(plan.time), emptied)
        vacancies = recount(self._epoch.header.vacancies, plan.time, new, count.filled)
        term, clusters = self._epoch.number + 1, self._epoch.clusters
        boxless = *gaps(count.covers, clusters), *map(ClusterRange.of, count.lost_boxes)
        lost = tuple(Span.of(each.start, each.stop, clusters) for each in boxless)
        return RosterSummary(
            sealed.peers, plan.clusters, top, root, joins, sealed.stated, vacancies, term, (), lost
        )

    async def sign(
        self, rosters: RosterSummary, documents: DocumentDigests, entry: LogEntry, holders: bytes
    ) -> None:
        """Certify the next header, and put it in our chain."""
        last = self._epoch.header
        # Only what the seats both state now, and stated when the holders were probed.
        raised = min(last.stated, rosters.stated) if UPGRADE in entry.commands else 0
        time = max(entry.time, last.time)
        # Any other header would only put off the next try, and a revocation may end the wait.
        is_tried = CHANGE_EPOCH in entry.commands and not entry.arguments(CommandKind.REVOKE)
        since = (last.awaited_since or max(time, 1)) if is_tried else 0
        header = Header(
            number=last.number + 1,
            previous=fingerprint(last),
            time=time,
            peers=rosters.peers,
            clusters=rosters.clusters,
            rosters=rosters.top,
            root=fingerprint(rosters.root),
            joins=rosters.joins,
            documents=documents,
            protocol=max(last.protocol, raised, OLDEST_PROTOCOL),
            stated=rosters.stated,
            vacancies=rosters.vacancies,
            awaited=rosters.awaited,
            awaited_since=since if rosters.awaited else 0,
            recovered=last.recovered,
            holders=holders,
            seated_in=rosters.term,
        )
        if entry.is_of_version_1 and not header.awaited:
            header = replace(header, protocol=0, stated=0, vacancies=(), holders=b"", seated_in=0)
        body, root = encode(header), self._epoch.roster.members
        try:
            said = await self._headers.certify(self._slot, body, root, lambda: self._certified)
        except AlreadySigned:
            logger.warning(
                "this peer signed another header %d before its upgrade, so that epoch needs a "
                "majority of the root's other members",
                header.number,
            )
            await trio.sleep_forever()
        self._client.chain.extend(ChainLink(header, rosters.root, said.certificate))

    def _count_dissolved(self, count: CensusCount) -> int:
        """The seats in dead clusters, but for those of the revoked."""
        return max(self._epoch.peers - count.stayers - len(count.leaves) - count.revoked, 0)

    def _wait_for_dead(self, count: CensusCount, census: CensusOrder, time: int) -> RosterSummary:
        """Keep the rosters, under a header that says why. The next epoch has a fresh census.

        It also has a fresh coin. So if ours has been opened, we hold on to it for a day.
        """
        if census.fixed and time < census.time + DAY:
            raise ChangeFailed("the dead clusters hold too many seats to be dissolved")
        return replace(self.unchanged, awaited=gaps(count.covers, self._epoch.clusters))

    def _plan(
        self, count: CensusCount, spared: tuple[int, ...], coin: bytes, time: int
    ) -> ChangePlan:
        epoch, peers = self._epoch, count.stayers + len(spared) + count.joins
        clusters = cluster_count(peers, epoch.charter.cluster_size, epoch.clusters)
        redraw = (
            clusters != epoch.clusters
            or count.covers != (ClusterRange(0, epoch.clusters),)
            or redraw_is_due(epoch.header.joins + count.joins, peers)
        )
        leaves = (
            () if redraw else tuple(sorted((Counter(count.leaves) - Counter(spared)).elements()))
        )
        return ChangePlan(
            coin, peers, clusters, count.joins, leaves, redraw, count.covers, spared, time
        )

    async def _census(self, attempt: ChangeAttempt, census: CensusOrder) -> CensusCount:
        """We order ourselves as well, so that our deadlines too run from a certified message."""
        step = attempt.next_step()
        order = encode(ChangeOrder(ChangePhase.CENSUS, encode(census)))
        find = partial(self._calls.get, step.topic)
        self._router.send(ROOT, Kind.ORDER, step.topic, order, until=find)
        call = await step.wait_for(find)
        certified = decode(CensusOrder, decode(ChangeOrder, call.body).body)
        return await attempt.census(step, certified, call)

    def _on_call(self, call: Attested) -> None:
        require(call.statement.origin == ROOT, "only the root orders the root")
        self._calls.setdefault(call.statement.instance, call)

    async def _toss(self) -> bytes:
        """Members open the coin at their own speeds, so they meet before any deadline runs."""
        timing = self._channel.timing
        coin = await self._coin.toss(timing.round_trip + timing.delta)
        if (opened := self._opened) is not None:
            opening = timing.delta * timing.members**2 / COIN_SHARES_PER_DELTA
            await opened.exchange(
                b"", opening, unless_silent=timing.decision_skew + timing.round_trip
            )
            self._opened = None
        return coin

    async def _move(self, attempt: ChangeAttempt, plan: ChangePlan) -> SealReply:
        moved = await attempt.move(attempt.next_step(), MoveOrder(plan, 0, 0))
        for look in range(MAX_SEALS):
            sealed = await attempt.seal(attempt.next_step(), SealOrder(moved.due))
            if sealed.arrived == moved.sent:
                ranges = [(node.start, node.stop) for node in sealed.nodes]
                require(ranges == [(0, plan.clusters)], "the new rosters are not the planned ones")
                return sealed
            await trio.sleep(self._channel.timing.delta * ((1 << look) - 1))
        raise ChangeFailed("the moves that arrived are not those that were sent")

    def _is_balanced(self, sealed: SealReply, plan: ChangePlan, count: CensusCount) -> bool:
        # Where members are falling asleep, the next of them must not take a cluster with it.
        if count.silent and sealed.smallest < STURDY_CLUSTER <= plan.peers // plan.clusters:
            return False
        target = self._epoch.charter.cluster_size
        return sizes_are_fine(sealed.smallest, sealed.largest, target, plan.clusters)

    async def _prepare(self, attempt: ChangeAttempt, top: bytes) -> None:
        """Other clusters show that they are ready by a certified reply. We do by a broadcast.

        Cheaters can hurry one honest member through it while others still fetch. So if too few
        are ready, a second one waits as long as a fetch may take.
        """
        step, timing = attempt.next_step(), self._channel.timing
        broadcast = Broadcast(step.child("ready"))
        is_ready = await attempt.prepare(step, PrepareOrder((), top))
        word, patience = b"yes" if is_ready else b"", timing.decision_skew + timing.delta
        if self._are_ready(await broadcast.exchange(word, 0, unless_silent=patience)):
            return
        patience += longest_fetch(timing, self._epoch.clusters)
        again = Broadcast(step.child("again/ready"))
        if not self._are_ready(await again.exchange(word, 0, patient=True, unless_silent=patience)):
            raise ChangeFailed("the root lacks its next neighbours' rosters")

    def _are_ready(self, said: Delivered) -> bool:
        return sum(bool(item.body) for item in said.items.values()) >= self._epoch.roster.quorum

    @property
    def _slot(self) -> Statement:
        return header_statement(self._epoch.charter.swarm, self._epoch.number + 1)

    def _speaker(self, statement: Statement) -> Roster:
        require(statement.slot == self._slot, "a statement is not the next header")
        return self._epoch.roster

    def _on_header(self, certified: Attested) -> None:
        self._certified = certified


def _spared(silent: tuple[int, ...], allowed: int) -> tuple[int, ...]:
    """The cluster of each silent member beyond the allowance, on which clusters draw in turn."""
    turns = sorted((turn, c) for c, count in Counter(silent).items() for turn in range(count))
    return tuple(sorted(cluster for _, cluster in turns[allowed:]))
