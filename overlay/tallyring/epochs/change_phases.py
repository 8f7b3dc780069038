"""Every cluster's part in a change of epoch. It runs wholly under the old rosters.

The root gives orders down the tree, and gathers the replies:

    CENSUS   each cluster agrees on its joins and leaves, and the counts are summed
    MOVE     each places its peers by the root's plan, and routes them to their assemblers
    SEAL     each assembler takes the transfers that are due, and the new Merkle tree is built
    PREPARE  each assembler gets its Merkle paths, and the rosters of its new clusters' neighbours

None of this changes anything. Only the header does, which the root's coordinator signs.

After the census a cluster's reply follows from certified messages alone, of which it needs all.
So below the root nothing more is agreed on. A member that misses one says nothing, and the root
agrees on whether the step has failed.
"""

import itertools
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import TypeVar

import trio

from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.crypto.identity import PeerKey
from tallyring.epochs.census import CensusResult
from tallyring.epochs.change_messages import (
    CensusCount,
    CensusOrder,
    ChangeOrder,
    ChangePhase,
    MoveReply,
    PrepareOrder,
    SealOrder,
    SealReply,
)
from tallyring.epochs.handover import (
    ChangePlan,
    MoveOrder,
    MultisetHash,
    NewCluster,
    Transfer,
    assemble,
    filled_vacancies,
    make_transfers,
)
from tallyring.epochs.membership_requests import MembershipRequests
from tallyring.epochs.next_rosters import NextRosters
from tallyring.errors import Malformed, TallyringError
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.header import Member
from tallyring.membership.roster_merkle_tree import Branch
from tallyring.ring.aggregation_schedule import Schedule, Shape
from tallyring.ring.chord import ROOT
from tallyring.ring.cluster_sets import ClusterRange, check_cover, includes, unite
from tallyring.routing.convergecast import Arrivals, Callees, Callers
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind

T = TypeVar("T")

_KINDS = Kind.ORDER, Kind.REPLY
_READY = b"ready"


class ChangeFailed(TallyringError):
    """A cluster below ours has failed a step, and no honest member of ours finds otherwise."""


class ChangeAttempt:
    """One attempt at one cluster. Each step has its own instance, numbered from zero."""

    def __init__(
        self, channel: Channel, router: Router, client: ChainClient, requests: MembershipRequests
    ) -> None:
        self.formed: list[NewCluster] = []
        self._channel = channel
        self._router = router
        self._epoch = router.epoch
        self._client = client
        self._requests = requests
        self._schedule = Schedule(Shape.TREE, self._epoch.clusters)
        self._steps = (channel.child(str(number)) for number in itertools.count())
        self._result = CensusResult(0, ())
        self._counts: dict[int, CensusCount] = {}
        self._moves: tuple[ChangePlan, Arrivals] | None = None
        self._kept: dict[int, bytes] = {}
        """Our transfer to ourselves, which every member makes alike."""
        self._branch: Branch | None = None
        self._callers: Callers | None = None
        """Of the step at hand. The root has none."""
        self._orders_given = 0
        """Since the census."""

    def next_step(self) -> Channel:
        return next(self._steps)

    def is_absent(self, member: PeerKey) -> bool:
        return member in self._result.absent

    async def obey(self) -> None:
        """Below the root: carry out one order after another."""
        while True:
            step = self.next_step()
            self._callers = callers = Callers(step, self._router, self._schedule, _KINDS)
            call = await callers.first()
            try:
                callers.reply(await self._carry_out(step, decode(ChangeOrder, call.body), call))
            except (ChangeFailed, Malformed):
                callers.reply(b"")

    async def _carry_out(self, step: Channel, order: ChangeOrder, call: Attested) -> bytes:
        match order.phase:
            case ChangePhase.CENSUS:
                return encode(await self.census(step, decode(CensusOrder, order.body), call))
            case ChangePhase.MOVE:
                return encode(await self.move(step, decode(MoveOrder, order.body)))
            case ChangePhase.SEAL:
                return encode(await self.seal(step, decode(SealOrder, order.body)))
            case ChangePhase.PREPARE:
                if not await self.prepare(step, decode(PrepareOrder, order.body)):
                    # The others may be ready, so we cannot say no for all. We say nothing.
                    if self._callers is not None:
                        self._callers.fall_silent()
                    await trio.sleep_forever()
                return _READY

    async def census(self, step: Channel, census: CensusOrder, call: Attested) -> CensusCount:
        """The one step that goes on without a dead cluster. The later ones need all who replied."""
        here = self._epoch.cluster
        callees = Callees(step, self._router, self._schedule, _KINDS, self._read_count)
        callees.call(dict.fromkeys(self._schedule.children(here), call.body))
        is_heard = not census.fixed or includes(census.fixed, here)
        self._result = result = await self._requests.census(census.time, call, is_heard)

        replies = await callees.whole_subtree(call.body, self.is_absent)
        self._counts = {c: self._read_count(c, body) for c, body in replies.items()}
        covers, leaves = (ClusterRange.of(here),), (here,) * len(result.leavers)
        ours = CensusCount(
            covers,
            len(result.stayers),
            len(result.joiners),
            leaves,
            (here,) * len(result.silent),
            tuple(vacancy.until for vacancy in filled_vacancies(self._epoch, result)),
            self._count_revoked(replies),
            (here,) * (result.box is None),
        )
        counts = ours, *self._counts.values()
        return CensusCount(
            unite(run for count in counts for run in count.covers),
            sum(count.stayers for count in counts),
            sum(count.joins for count in counts),
            tuple(cluster for count in counts for cluster in count.leaves),
            tuple(cluster for count in counts for cluster in count.silent),
            tuple(until for count in counts for until in count.filled),
            sum(count.revoked for count in counts),
            tuple(sorted({cluster for count in counts for cluster in count.lost_boxes})),
        )

    def _count_revoked(self, replied: Collection[int]) -> int:
        """In the dead clusters that we have called ourselves, as far as we know their rosters."""
        epoch, schedule = self._epoch, self._schedule
        return sum(
            isinstance(member, Member) and member.serial in epoch.revoked
            for cluster, roster in epoch.rosters.items()
            if schedule.is_above(epoch.cluster, cluster)
            and not any(cluster in schedule.subtree(other) for other in replied)
            for member in roster
        )

    async def move(self, step: Channel, move: MoveOrder) -> MoveReply:
        """Ranks and join numbers are prefix sums: ours come first, then each subtree's."""
        require(move.plan.living and move.plan.living[0].start == ROOT, "a plan has no root")
        here, orders = self._epoch.cluster, {}
        result = self._result.sparing(move.plan.spared.count(here))
        rank = move.first_rank + len(result.stayers) + len(result.joiners)
        join = move.first_join + len(result.joiners)
        for cluster, count in self._counts.items():
            orders[cluster] = encode(replace(move, first_rank=rank, first_join=join))
            spared = sum(includes(count.covers, each) for each in move.plan.spared)
            rank, join = rank + count.stayers + spared + count.joins, join + count.joins
        callees = self._order(step, ChangePhase.MOVE, orders)

        moves = step.child("moves")
        arrivals = Arrivals(moves, self._router, Kind.MOVES, lambda _, b: decode(Transfer, b))
        self._moves = move.plan, arrivals
        transfers = {to: encode(t) for to, t in make_transfers(self._epoch, result, move).items()}
        self._kept = {here: transfers[here]} if here in transfers else {}
        for assembler, transfer in transfers.items():
            if assembler != here:
                self._router.send(assembler, Kind.MOVES, moves.topic, transfer)
        ours = MoveReply.of(here, transfers, self._epoch.clusters)
        return sum(await self._replies(callees, self._read_moves), ours)

    async def seal(self, step: Channel, seal: SealOrder) -> SealReply:
        if self._moves is None:
            raise Malformed("nothing has been moved")
        (plan, arrivals), epoch = self._moves, self._epoch
        here, runs = epoch.cluster, {c: self._schedule.subtree(c) for c in self._counts}
        below = {c: SealOrder(seal.due[c - here : run.stop - here]) for c, run in runs.items()}
        callees = self._order(step, ChangePhase.SEAL, {c: encode(o) for c, o in below.items()})
        arrived = await self._arrived(step, arrivals, seal.due[0] if seal.due else 0)
        arrived = dict(sorted((arrived | self._kept).items()))
        transfers = [decode(Transfer, body) for body in arrived.values()]
        ours = plan.new_clusters(epoch.cluster, epoch.clusters)
        self.formed = assemble(transfers, ours, plan.clusters)

        parts = [SealReply.of(each) for each in self.formed]
        parts += await self._replies(callees, lambda body: decode(SealReply, body))
        checksums = [MultisetHash.of(c, epoch.cluster, body) for c, body in arrived.items()]
        checksum = sum((*checksums, *(part.arrived for part in parts)), MultisetHash())
        parts = [part for part in parts if part.nodes]
        self._branch = Branch(tuple(part.nodes[0] for part in parts)) if parts else None
        return SealReply(
            checksum,
            (self._branch.node,) if self._branch else (),
            sum(part.peers for part in parts),
            min((part.smallest for part in parts), default=0),
            max((part.largest for part in parts), default=0),
            min((part.stated for part in parts), default=0),
        )

    async def _arrived(self, step: Channel, arrivals: Arrivals, due: int) -> dict[int, bytes]:
        """The transfers from other clusters. Only so many were sent, so there is one such set."""

        def have_come() -> bool:
            return len(arrivals.by_origin) >= due

        patience = self._drift(ROOT) + step.timing.decision_skew
        if self._callers is None:
            origins = range(self._epoch.clusters)
            return await arrivals.agree(
                origins, self.is_absent, lambda subset: subset.wait(have_come, patience)
            )
        if not await step.until(have_come, patience):
            self._callers.fall_silent()
            await step.until(have_come)
        if due and len(arrivals.by_origin) > due:
            # A captured cluster has sent one more than it said, which others may not have yet.
            self._callers.fall_silent()
            await trio.sleep_forever()
        return arrivals.bodies if due else {}

    async def prepare(self, step: Channel, prepare: PrepareOrder) -> bool:
        """Say whether this member now has every document that our new clusters will need."""
        if self._moves is None or self._branch is None:
            return True
        epoch, rosters, path = self._epoch, prepare.rosters, (self._branch, *prepare.path)
        orders = dict.fromkeys(self._counts, encode(PrepareOrder(path, rosters)))
        callees = self._order(step, ChangePhase.PREPARE, orders)
        for each in self.formed:
            each.keep(self._client.chain, epoch.number + 1, rosters, path)
        self._client.serve_unmet()

        needed = NextRosters(step.child("rosters"), self._client, epoch, self._moves[0], rosters)
        has_all = await needed.fetch(self._result.absent)
        await self._replies(callees, lambda body: require(body == _READY, "a cluster is not ready"))
        return has_all

    def _drift(self, cluster: int) -> float:
        """With no agreement to gather them, members drift apart at each hop down and up again.

        A slow member begins a step only when it has finished the last, so the steps add up.
        """
        levels = self._schedule.height(ROOT) + self._schedule.height(cluster)
        return self._orders_given * (levels * self._router.hop + self._router.longest_transit)

    def _order(self, step: Channel, phase: ChangePhase, bodies: Mapping[int, bytes]) -> Callees:
        self._orders_given += 1
        callees = Callees(
            step, self._router, self._schedule, _KINDS, lambda *_: None, drift=self._drift
        )
        callees.call({c: encode(ChangeOrder(phase, body)) for c, body in bodies.items()})
        return callees

    async def _replies(self, callees: Callees, read: Callable[[bytes], T]) -> list[T]:
        if self._callers is None:
            replies = await callees.replies(self.is_absent)
        else:
            replies = await callees.every_reply(self._callers.fall_silent)
        if failed := [cluster for cluster in self._counts if not replies.get(cluster)]:
            raise ChangeFailed(f"cluster {failed[0]} or one below it did not finish a step")
        return [read(replies[cluster]) for cluster in self._counts]

    def _read_moves(self, body: bytes) -> MoveReply:
        moves = decode(MoveReply, body)
        require(len(moves.due) <= self._epoch.clusters, "a transfer is due at no cluster")
        return moves

    def _read_count(self, cluster: int, body: bytes) -> CensusCount:
        count = decode(CensusCount, body)
        check_cover(count.covers, self._schedule.subtree(cluster))
        return count


def obey_orders(
    channel: Channel, router: Router, client: ChainClient, requests: MembershipRequests
) -> None:
    """Below the root: take part in each attempt for which an ancestor orders a census."""
    schedule, begun = Schedule(Shape.TREE, router.epoch.clusters), set[str]()

    def on_order(call: Attested) -> None:
        number = call.statement.instance.removeprefix(f"{channel.topic}/").removesuffix("/0")
        is_ancestor = schedule.is_above(call.statement.origin, router.epoch.cluster)
        if is_ancestor and number.isdecimal() and number not in begun:
            begun.add(number)
            channel.spawn(ChangeAttempt(channel.child(number), router, client, requests).obey)

    router.watch(channel, Kind.ORDER, None, on_order)
