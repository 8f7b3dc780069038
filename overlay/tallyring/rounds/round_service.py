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
from tallyring.questions.call_off import CalledOff, CallOff, CallOffRequest, Cause
from tallyring.ring.aggregation_schedule import Schedule
from tallyring.ring.chord import ROOT
from tallyring.rounds.question import Announcement, Question
from tallyring.rounds.result import OpenedTotal, Result, ResultProof, check_result, packing_for
from tallyring.rounds.round import InputSource, Round
from tallyring.rounds.share_release import CertifiedTotals
from tallyring.rounds.step import StepService
from tallyring.routing.convergecast import time_limit
from tallyring.routing.dissemination import Dissemination, Disseminator
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require, unseal
from tallyring.wire.statement import Kind

_NO_RESULT = "no result came in time: the root may lack a majority, or be out of reach"


class Owner(Protocol):
    """The side of a peer that keeps questions and takes results."""

    @property
    def questions(self) -> list[Question]:
        """Those that are open."""

    def announced(self, announcement: Announcement, epoch: int) -> float:
        """Returns when the question closes, by this peer's own clock."""

    def closed(self, question: Question, epoch: int) -> None: ...

    def called_off(self, called_off: CalledOff) -> None: ...

    def tallied(self, question: Question, cluster: int, counted: Sequence[PeerKey]) -> None: ...

    def concluded(self, result: Result, proof: ResultProof | None) -> None:
        """Without a verdict this peer has only given up waiting, and one may yet come."""

    def result(self, question_id: str) -> Result | None: ...


class RoundService:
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
        self._context = channel.context
        self._router = router
        self._epoch = router.epoch
        self._key = key
        self._owner = owner
        self._source = source
        self._identity = identity
        self._rounds: dict[str, tuple[Round, Channel]] = {}
        self._started: set[str] = set()
        self._totals = CertifiedTotals(channel.child("totals"), self._epoch, key, share)
        self._announcements = Disseminator(
            channel, router, Kind.ANNOUNCEMENT, self._on_announcement
        )
        self._results = Disseminator(channel, router, Kind.RESULT, self._on_opened)
        self._call_offs = Disseminator(channel, router, Kind.CALLED_OFF, self._on_called_off)
        self._announcements.listen()
        router.watch(channel, Kind.START, None, self._on_start)
        self._results.listen()
        self._call_offs.listen()

    def read(self, data: bytes) -> Question:
        """A question that this swarm can run, or ``Malformed`` with the reason why not."""
        question = unseal(Question, data)
        require(question.swarm == self._context.swarm, "a question is for another swarm")
        packing_for(question, self._epoch.header, self._key.key)
        return question

    def request(self, asker: PeerKey, data: bytes) -> None:
        """Take a question or a call-off from our cluster's bulletin to the root."""
        if (call_off := decode(CallOffRequest, data).call_off) is not None:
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

    def announce(self, announcement: Announcement) -> None:
        """At the root."""
        self._announcements.spread(
            announcement.question.id,
            Dissemination(announcement.question.shape, encode(announcement)),
        )

    def call_off(self, called_off: CalledOff) -> None:
        """At the root."""
        question = called_off.question
        self._call_offs.spread(question.id, Dissemination(question.shape, encode(called_off)))

    def deadline(self, announcement: Announcement) -> float:
        return self._owner.announced(announcement, self._epoch.number)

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
        announcement = decode(Announcement, data)
        self.read(encode(announcement.question))
        self._owner.announced(announcement, self._epoch.number)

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
        async with self._context.open(question.id) as channel:
            round_ = Round(channel, self._router, self._key, question)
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
                partial = await round_.aggregate(start, self._source, self._owner.tallied)
            if self._epoch.cluster == ROOT:
                opened = await round_.decrypt(partial, self._totals)
                question = opened.question
                self._results.spread(question.id, Dissemination(question.shape, encode(opened)))

    def _on_opened(self, data: bytes) -> None:
        self._channel.spawn(self._learn, data)

    async def _learn(self, data: bytes) -> None:
        with self._channel.guard():
            epoch, proof = self._epoch, ResultProof(decode(OpenedTotal, data), self._key)
            setting = epoch.charter, epoch.header, epoch.rosters[ROOT]
            result = await self._context.compute(check_result, proof, *setting)
            if running := self._rounds.get(result.question.id):
                round_, channel = running
                await round_.audit()
                has_ballots = result.question.service is not StepService.TOSS
                if has_ballots and epoch.cluster not in result.missing_clusters:
                    # Our cluster has decided, but we may be the last of its members to hear of it.
                    await channel.until(lambda: round_.local, self._context.timing.agreement)
            self._owner.concluded(result, proof)
