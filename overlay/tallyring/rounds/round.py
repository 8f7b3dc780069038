"""One round, from the certified start to this cluster's partial total or the root's opened total.

Source: the paper's section 4.3. Ballots are encrypted and proved valid, each cluster agrees on
its own and multiplies them, and partial totals are certified on their way to the root.
"""

from collections.abc import Awaitable, Callable, Sequence

import trio

from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.consensus.broadcast import Broadcast
from tallyring.consensus.coin_toss import Coin
from tallyring.crypto.ballot import make_ballot
from tallyring.crypto.identity import Identity
from tallyring.crypto.packing import Packing
from tallyring.keys.swarm_key import SwarmKey
from tallyring.membership.header import Seating
from tallyring.ring.aggregation_schedule import Schedule
from tallyring.ring.cluster_sets import ClusterRange
from tallyring.rounds.cluster_tally import ClusterTally, tally
from tallyring.rounds.partial_total import PartialTotal, merge
from tallyring.rounds.question import Question
from tallyring.rounds.result import OpenedTotal, packing_for
from tallyring.rounds.share_release import CertifiedTotals
from tallyring.rounds.share_selection import ShareSelector
from tallyring.rounds.step import BroadcastMessage, StepService
from tallyring.routing.convergecast import Callees, Callers
from tallyring.routing.dissemination import detour
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode
from tallyring.wire.crypto import encode_ballot
from tallyring.wire.statement import Kind

PROOF_BITS_PER_DELTA = 512
"""Proving is allowed Δ, and another Δ for this many bits."""

PLUGIN_SECONDS = 4
"""Allowed for a plugin to make an input, the start of its process included."""

Input = Sequence[int] | str
"""One integer a slot, or the text for a broadcast."""

InputSource = Callable[[Question], Awaitable[Input | None]]
"""The owner's input to a question, or None to abstain."""

Tallied = Callable[[Question, Seating, ClusterTally], None]
"""Is told our cluster and its valid ballots."""

CloseBox = Callable[[Channel, Question, Packing, float], Awaitable[ClusterTally]]
"""For a cast question. The last argument is the time that a seat's plugin is allowed."""

BOX_AGREEMENTS = 8
"""What a cluster may take to close its box, besides what it has in any round."""

_KINDS = Kind.START, Kind.PARTIAL


def extra_agreements(question: Question) -> int:
    return BOX_AGREEMENTS if question.is_cast else 0


class Round:
    def __init__(
        self,
        channel: Channel,
        router: Router,
        key: SwarmKey,
        question: Question,
        close_box: CloseBox,
    ) -> None:
        self._close_box = close_box
        self.local: ClusterTally | None = None
        self._channel = channel
        self._router = router
        self._key = key
        self.question = question
        self._packing = packing_for(question, router.epoch.header, key.key)
        self._schedule = Schedule(question.shape, router.epoch.clusters)
        self._selector: ShareSelector | None = None

    async def aggregate(
        self, start: Attested, source: InputSource, tallied: Tallied
    ) -> PartialTotal:
        """Sum our subtree, and reply with it to every ancestor that calls."""
        channel, router, schedule = self._channel, self._router, self._schedule
        extra = extra_agreements(self.question)
        callers = Callers(channel, router, schedule, _KINDS, extra)
        callees = Callees(channel, router, schedule, _KINDS, self._read_partial, extra)
        callees.call(dict.fromkeys(schedule.children(router.epoch.cluster), start.body))

        self.local = local = await self._tally_cluster(start, source)
        tallied(self.question, router.epoch.seating, local)
        channel.wake()
        replies = await callees.whole_subtree(start.body, local.absent.__contains__)
        below = [self._read_partial(cluster, body) for cluster, body in replies.items()]
        partial = merge(self._packing, [local.partial, *below])
        callers.reply(encode(partial))
        return partial

    async def toss(self, identity: Identity) -> PartialTotal:
        """At the root, whose coin stands for the whole swarm. No other cluster is called."""
        timing = self._channel.timing
        coin = await Coin(self._channel.child("coin"), identity).toss(timing.skew + timing.delta)
        return PartialTotal((ClusterRange(0, self._router.epoch.clusters),), 0, 0, b"", coin=coin)

    async def decrypt(self, total: PartialTotal, totals: CertifiedTotals) -> OpenedTotal:
        """At the root: certify the total, and have the holders open it if enough contributed."""
        if total.has_other_contributors(self.question):
            total = total.emptied()
        certified = await totals.certify(self.question.id, total)
        enough = total.contributors >= self._router.epoch.charter.min_contributors
        needed = self._key.key.threshold if enough and total.values else 0
        self._selector = ShareSelector(self._channel.child("shares"), self._key, certified, needed)
        absent = self.local.absent if self.local else frozenset()
        return OpenedTotal(self.question, *await self._selector.agree(absent.__contains__))

    def has_verified_shares(self, opened: OpenedTotal) -> bool:
        selector = self._selector
        return selector is not None and selector.has_verified(opened.total, opened.shares)

    async def audit(self) -> None:
        if self._selector is not None:
            await self._selector.audit()

    async def _tally_cluster(self, start: Attested, source: InputSource) -> ClusterTally:
        if self.question.is_cast:
            self._router.synchronise(self._channel, start, lambda member: False)
            return await self._close_box(
                self._channel, self.question, self._packing, self._thinking
            )
        timing, broadcast = self._channel.timing, Broadcast(self._channel.child("ballots"))
        within = self._router.synchronise(self._channel, start, broadcast.has_heard)
        proving = timing.delta * (1 + self._packing.schema.proof_bits / PROOF_BITS_PER_DELTA)
        deadline = trio.current_time() + within + self._thinking + proving
        ballot = await self._ballot(source)
        left = max(deadline - trio.current_time(), 0)
        lag = min(self._last_result, left)
        agreed = await broadcast.exchange(ballot, left - lag, unless_silent=lag)
        agreed = agreed.without(self._router.epoch.revoked_members)
        return await tally(self._channel.context, self.question, self._packing, agreed)

    @property
    def _thinking(self) -> float:
        """For the plugin's run. Before a later step, also for the last result to arrive."""
        timing = self._channel.timing
        runs = 1 if self.question.step is None else 2
        return self._last_result + min(runs * PLUGIN_SECONDS, timing.view(0))

    @property
    def _last_result(self) -> float:
        timing, question = self._channel.timing, self.question
        if question.step is None:
            return 0
        return timing.decision_skew + detour(self._router, timing, question.shape)

    async def _ballot(self, source: InputSource) -> bytes:
        """Our ballot, or no bytes to abstain. An answer is used in one round and never again."""
        context, question, values = self._channel.context, self.question, None
        now = b"%d" % context.epoch
        if context.journal.first(f"answered/{question.id}", now) == now:
            with trio.move_on_after(self._thinking + context.timing.delta / 2):
                values = await source(question)
        if values is None:
            return b""
        if isinstance(values, str):
            return encode(BroadcastMessage(context.signer.peer, values))
        binding = question.binding(context.signer.peer)
        return encode_ballot(await context.compute(make_ballot, self._packing, values, binding))

    def _read_partial(self, cluster: int, body: bytes) -> PartialTotal:
        partial = decode(PartialTotal, body)
        partial.check_key(self.question)
        is_encrypted = self.question.service is StepService.AGGREGATE
        partial.check(self._packing, self._schedule.subtree(cluster), is_encrypted=is_encrypted)
        return partial
