"""One peer's part in every round of one epoch.

root --START--> every cluster --PARTIAL--> root --TOTAL--> holders --SHARE--> root
root --RESULT--> every cluster
"""

from typing import Protocol

import trio

from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.crypto.identity import Identity
from tallyring.durations import in_words
from tallyring.membership.header import Seating
from tallyring.ring.aggregation_schedule import Schedule
from tallyring.ring.chord import ROOT
from tallyring.rounds.cluster_tally import ClusterTally
from tallyring.rounds.question import Question
from tallyring.rounds.result import OpenedTotal, Result, ResultProof, check_result, packing_for
from tallyring.rounds.round import CloseBox, InputSource, Round, extra_agreements
from tallyring.rounds.share_release import CertifiedTotals
from tallyring.rounds.step import StepService
from tallyring.routing.convergecast import time_limit
from tallyring.routing.dissemination import Disseminator
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require, unseal
from tallyring.wire.statement import Kind

_NO_RESULT = "no result came in time: the root may lack a majority, or be out of reach"


class RoundObserver(Protocol):
    """The side of a peer that keeps questions and takes results."""

    def closed(self, question: Question, epoch: int) -> None: ...

    def tallied(self, question: Question, seating: Seating, tally: ClusterTally) -> None: ...

    def concluded(self, result: Result, proof: ResultProof | None) -> None:
        """Without a proof this peer has only given up waiting, and one may yet come."""

    def result(self, question_id: str) -> Result | None: ...


class RoundService:
    def __init__(
        self,
        channel: Channel,
        router: Router,
        totals: CertifiedTotals,
        observer: RoundObserver,
        source: InputSource,
        identity: Identity,
        close_box: CloseBox,
    ) -> None:
        self._channel = channel
        self._router = router
        self._epoch = router.epoch
        self._totals = totals
        self._observer = observer
        self._source = source
        self._identity = identity
        self._close_box = close_box
        self._rounds: dict[str, tuple[Round, Channel]] = {}
        self._started: set[str] = set()
        router.watch(channel, Kind.START, None, self._on_start)
        self._results = Disseminator(channel, router, Kind.RESULT, self._on_opened, are_long=True)

    def read(self, data: bytes) -> Question:
        """A question that this swarm can run, or ``Malformed`` with the reason why not."""
        question = unseal(Question, data)
        require(question.swarm == self._epoch.charter.swarm, "a question is for another swarm")
        packing_for(question, self._epoch.header, self._totals.key_for(question.key).key)
        lifetime = self._epoch.charter.key_seconds
        require(
            not question.is_cast or question.open_seconds <= lifetime,
            f"a cast question cannot stay open for longer than a key lasts, {in_words(lifetime)}",
        )
        return question

    async def close(self, question: Question) -> Result:
        """At the root: start the round, and return when it has ended."""

        def has_started() -> bool:
            return question.id in self._started or self._observer.result(question.id) is not None

        self._router.send(ROOT, Kind.START, question.id, encode(question), until=has_started)
        return await self._wait_for_end(question)

    def time_limit(self, question: Question) -> float:
        schedule = Schedule(question.shape, self._epoch.clusters)
        return 2 * time_limit(self._channel, schedule, ROOT, extra_agreements(question))

    async def _wait_for_end(self, question: Question) -> Result:
        with trio.move_on_after(self.time_limit(question)):
            return await self._channel.wait_for(lambda: self._observer.result(question.id))
        failed = Result(question, self._epoch.number, None, _NO_RESULT)
        self._observer.concluded(failed, None)
        return failed

    def _on_start(self, start: Attested) -> None:
        question, caller = self.read(start.body), start.statement.origin
        subtree = Schedule(question.shape, self._epoch.clusters).subtree(caller)
        require(start.statement.instance == question.id, "a start is for another question")
        require(self._epoch.cluster in subtree, "a start is not from an ancestor")
        if question.id not in self._started and not self._observer.result(question.id):
            self._started.add(question.id)
            self._observer.closed(question, self._epoch.number)
            self._channel.spawn(self._run, question, start)

    async def _run(self, question: Question, start: Attested) -> None:
        async with self._channel.context.open(question.id) as channel:
            round_ = Round(
                channel, self._router, self._totals.key_for(question.key), question, self._close_box
            )
            self._rounds[question.id] = round_, channel
            channel.on_close(lambda: self._rounds.pop(question.id))
            channel.spawn(self._take_part, round_, start)
            await self._wait_for_end(question)
            await channel.linger()
        self._started.discard(question.id)

    async def _take_part(self, round_: Round, start: Attested) -> None:
        with self._channel.guard():
            if round_.question.service is StepService.TOSS:
                partial = await round_.toss(self._identity)
            else:
                partial = await round_.aggregate(start, self._source, self._observer.tallied)
            if self._epoch.cluster == ROOT:
                opened = await round_.decrypt(partial, self._totals)
                self._results.spread(opened.question.id, opened.question.shape, encode(opened))

    def _on_opened(self, data: bytes) -> None:
        self._channel.spawn(self._learn, data)

    async def _learn(self, data: bytes) -> None:
        with self._channel.guard():
            epoch, opened = self._epoch, decode(OpenedTotal, data)
            proof = ResultProof(opened, self._totals.key_for(opened.question.key))
            setting = epoch.charter, epoch.header, epoch.rosters[ROOT]
            running = self._rounds.get(opened.question.id)
            is_verified = running is not None and running[0].has_verified_shares(opened)
            result = await self._channel.context.compute(check_result, proof, *setting, is_verified)
            if running := self._rounds.get(result.question.id):
                round_, channel = running
                await round_.audit()
                has_ballots = result.question.service is not StepService.TOSS
                if has_ballots and epoch.cluster not in result.missing_clusters:
                    # Our cluster has decided, but we may be the last of its members to hear of it.
                    await channel.until(lambda: round_.local, self._channel.timing.agreement)
            self._observer.concluded(result, proof)
