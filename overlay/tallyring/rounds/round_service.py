"""One peer's part in the life of every question during one epoch.

asker --bulletin--> its cluster --REQUEST--> root --ANNOUNCEMENT--> every cluster
root --START--> every cluster --PARTIAL--> root --TOTAL--> holders --SHARE--> root
root --RESULT--> every cluster

asker --bulletin--> its cluster --CALL_OFF--> root --CALLED_OFF--> every cluster
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.messages import Attested
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.crypto.threshold import KeyShare
from tallyring.keys.swarm_key import SwarmKey
from tallyring.membership.header import Member
from tallyring.questions.call_off import CalledOff, CallOff, Cause, Petition
from tallyring.ring.aggregation_schedule import Schedule
from tallyring.ring.chord import ROOT
from tallyring.rounds.question import Notice, Question
from tallyring.rounds.result import Outcome, Result, Verdict, check_verdict, packing_for
from tallyring.rounds.round import InputSource, Round
from tallyring.rounds.share_release import Totals
from tallyring.rounds.step import Service
from tallyring.routing.convergecast import time_limit
from tallyring.routing.dissemination import Spreader, Wave
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require, unseal
from tallyring.wire.statement import Kind

_NO_RESULT = "no result came in time: the root may lack a majority, or be out of reach"


class Owner(Protocol):
    """The side of a peer that keeps questions and takes results."""

    @property
    def questions(self) -> list[Question]:
        """Those that are open."""

    def announced(self, notice: Notice, epoch: int) -> float:
        """Returns when the question closes, by this peer's own clock."""

    def closed(self, question: Question, epoch: int) -> None: ...

    def called_off(self, called_off: CalledOff) -> None: ...

    def tallied(self, question: Question, cluster: int, counted: Sequence[PeerKey]) -> None: ...

    def concluded(self, result: Result, verdict: Verdict | None) -> None:
        """Without a verdict this peer has only given up waiting, and one may yet come."""

    def result(self, question_id: str) -> Result | None: ...


class Desk:
    def __init__(
        self,
        channel: Channel,
        router: Router,
        key: SwarmKey,
        share: KeyShare | None,
        owner: Owner,
        source: InputSource,
        identity: Identity,
    ) -> None:
        self._channel = channel
        self._seat = channel.seat
        self._router = router
        self._epoch = router.epoch
        self._key = key
        self._owner = owner
        self._source = source
        self._identity = identity
        self._rounds: dict[str, tuple[Round, Channel]] = {}
        self._started: set[str] = set()
        self._totals = Totals(channel.child("totals"), self._epoch, key, share)
        self._announcements = Spreader(channel, router, Kind.ANNOUNCEMENT, self._on_announcement)
        self._results = Spreader(channel, router, Kind.RESULT, self._on_outcome)
        self._call_offs = Spreader(channel, router, Kind.CALLED_OFF, self._on_called_off)
        self._announcements.listen()
        router.watch(channel, Kind.START, None, self._on_start)
        self._results.listen()
        self._call_offs.listen()

    def read(self, data: bytes) -> Question:
        """A question that this swarm can run, or ``Malformed`` with the reason why not."""
        question = unseal(Question, data)
        require(question.swarm == self._seat.swarm, "a question is for another swarm")
        packing_for(question, self._epoch.header, self._key.key)
        return question

    def request(self, asker: PeerKey, data: bytes) -> None:
        """Take a question or a call-off from our cluster's bulletin to the root."""
        if (call_off := decode(Petition, data).call_off) is not None:
            self._petition(asker, call_off)
            return
        question = self.read(data)
        require(question.asker == asker, "a question is asked in another's name")
        require(self.may_ask(asker), "a member has no leave to ask")
        is_ours = question.serial == self._member(asker).serial
        require(is_ours or question.step, "a question does not name its asker's invite")
        self._router.send(ROOT, Kind.REQUEST, question.id, data)

    def may_ask(self, member: PeerKey) -> bool:
        return self._member(member).may_ask or not self._epoch.charter.asking_needs_leave

    def announce(self, notice: Notice) -> None:
        """At the root."""
        self._announcements.spread(notice.question.id, Wave(notice.question.shape, encode(notice)))

    def call_off(self, called_off: CalledOff) -> None:
        """At the root."""
        question = called_off.question
        self._call_offs.spread(question.id, Wave(question.shape, encode(called_off)))

    def deadline(self, notice: Notice) -> float:
        return self._owner.announced(notice, self._epoch.number)

    async def close(self, question: Question) -> Result:
        """At the root: start the round, and return when it has ended."""

        def start() -> None:
            self._router.send(ROOT, Kind.START, question.id, encode(question))

        def has_started() -> bool:
            return question.id in self._started or self._owner.result(question.id) is not None

        self._channel.spawn(self._channel.insist, start, has_started)
        return await self._wait_for_end(question)

    def time_limit(self, question: Question) -> float:
        return 2 * time_limit(self._channel, Schedule(question.shape, self._epoch.clusters), ROOT)

    async def _wait_for_end(self, question: Question) -> Result:
        with trio.move_on_after(self.time_limit(question)):
            return await self._channel.wait_for(lambda: self._owner.result(question.id))
        failed = Result(question, self._epoch.number, None, _NO_RESULT)
        self._owner.concluded(failed, None)
        return failed

    def _member(self, peer: PeerKey) -> Member:
        seating = self._epoch.seating
        return seating.members[seating.roster.index(peer)]

    def _petition(self, sender: PeerKey, call_off: CallOff) -> None:
        require(call_off.asker == sender, "a question is called off in another's name")
        require(call_off.cause is not Cause.REVOKED, "only the authority revokes")
        # No refusal: members may differ on what is open, and must rest alike after a post.
        if any(map(call_off.covers, self._owner.questions)):
            # It has one slot, so the root hears it once in an epoch however often it is posted.
            body = encode(call_off)
            self._router.send(ROOT, Kind.CALL_OFF, call_off.series, body, view=call_off.cause)

    def _on_called_off(self, data: bytes) -> None:
        called_off = unseal(CalledOff, data)
        self.read(encode(called_off.question))
        self._owner.called_off(called_off)

    def _on_announcement(self, data: bytes) -> None:
        notice = decode(Notice, data)
        self.read(encode(notice.question))
        self._owner.announced(notice, self._epoch.number)

    def _on_start(self, start: Attested) -> None:
        question, caller = self.read(start.body), start.statement.origin
        subtree = Schedule(question.shape, self._epoch.clusters).subtree(caller)
        require(start.statement.instance == question.id, "a start is for another question")
        require(self._epoch.cluster in subtree, "a start is not from an ancestor")
        if question.id not in self._started and not self._owner.result(question.id):
            self._started.add(question.id)
            self._owner.closed(question, self._epoch.number)
            self._channel.spawn(self._run, question, start)

    async def _run(self, question: Question, start: Attested) -> None:
        async with self._seat.open(question.id) as channel:
            round_ = Round(channel, self._router, self._key, question)
            self._rounds[question.id] = round_, channel
            channel.on_close(lambda: self._rounds.pop(question.id))
            channel.spawn(self._take_part, round_, start)
            await self._wait_for_end(question)
            await channel.linger()
        self._started.discard(question.id)

    async def _take_part(self, round_: Round, start: Attested) -> None:
        with self._seat.post.guard():
            if round_.question.service is Service.TOSS:
                partial = await round_.toss(self._identity)
            else:
                partial = await round_.aggregate(start, self._source, self._owner.tallied)
            if self._epoch.cluster == ROOT:
                outcome = await round_.decrypt(partial, self._totals)
                question = outcome.question
                self._results.spread(question.id, Wave(question.shape, encode(outcome)))

    def _on_outcome(self, data: bytes) -> None:
        self._channel.spawn(self._learn, data)

    async def _learn(self, data: bytes) -> None:
        with self._seat.post.guard():
            epoch, verdict = self._epoch, Verdict(decode(Outcome, data), self._key)
            setting = epoch.charter, epoch.header, epoch.rosters[ROOT]
            result = await self._seat.compute(check_verdict, verdict, *setting)
            if running := self._rounds.get(result.question.id):
                round_, channel = running
                await round_.audit()
                has_ballots = result.question.service is not Service.TOSS
                if has_ballots and epoch.cluster not in result.missing_clusters:
                    # Our cluster has decided, but we may be the last of its members to hear of it.
                    await channel.until(lambda: round_.local, self._seat.timing.agreement)
            self._owner.concluded(result, verdict)
