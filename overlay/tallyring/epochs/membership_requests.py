"""A cluster's door: who wants in, who is going, and the agreement on both.

Requests wait here for the next change of epoch, so a round never sees a roster move.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.messages import Attested
from tallyring.cluster.timeouts import Clock
from tallyring.consensus.broadcast import Broadcast, Delivered
from tallyring.crypto.identity import PeerKey
from tallyring.epochs.census import Requests, Turnout, _check_application, count_turnout
from tallyring.membership.admission import Admission, Application
from tallyring.membership.chain_client import LOBBY
from tallyring.membership.chain_sync import BEATS_PER_GRACE, Follower
from tallyring.membership.registry import Reason, Refusal
from tallyring.ring.chord import ROOT
from tallyring.root_log.log import least_time
from tallyring.routing.router import Router
from tallyring.wire.bitmap import to_bitmap
from tallyring.wire.codec import encode, message, require
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tallyring.wire.v1 import change_pb2 as pb

MAX_WAITING = 1024
"""Applicants whom one member remembers. Others are heard when they apply again."""


@message(pb.Leaving)
@dataclass(frozen=True)
class Leaving:
    pass


@message(pb.Moving)
@dataclass(frozen=True)
class Moving:
    pass


class Door:
    def __init__(self, channel: Channel, router: Router, follower: Follower, clock: Clock) -> None:
        self.has_let_us_go = False
        self._channel = channel
        self._router = router
        self._epoch = router.epoch
        self._follower = follower
        self._clock = clock
        self._waiting: dict[PeerKey, Application] = {}
        self._leaving: set[PeerKey] = set()
        self._addresses: tuple[str, ...] = ()
        self._has_wished = False
        self._broadcast = Broadcast(channel.child("census"))
        self._agreed: Delivered | None = None
        self._agreeing = trio.Lock()
        channel.on(Application, self._on_application, public=True)
        channel.on(Leaving, self._on_leaving)
        channel.on(Moving, self._on_moving)
        channel.spawn(self._watch_for_silence)
        if self._gone():
            self._wish()

    def announce_addresses(self, addresses: tuple[str, ...]) -> None:
        if addresses != self._epoch.roster[self._channel.seat.index].addresses:
            self._addresses = addresses
            self._channel.send_all(Moving())

    def announce_leaving(self) -> None:
        self._channel.send_all(Leaving())

    def close(self) -> None:
        """The epoch is over. Those who still wait must apply under the new header."""
        self._follower.greet(each.applicant.member for each in self._waiting.values())
        self._waiting.clear()

    async def census(self, time: int, call: Attested, is_heard: bool) -> Turnout:
        """Agree once in an epoch, so that a failed change cannot be used to revise requests.

        A cluster whose requests were not fixed before the coin was opened is not heard.
        """
        async with self._agreeing:
            if self._agreed is None:
                applications = tuple(self._waiting.values())[: self._epoch.charter.cluster_size]
                gone = to_bitmap(map(self._epoch.roster.index, self._gone()))
                ours = encode(Requests(applications, gone, self._addresses))
                within = self._router.synchronise(self._channel, call, self._broadcast.has_heard)
                if self._epoch.cluster == ROOT:
                    # Its members hear the call only once they have the sitting's decision.
                    within += self._channel.seat.timing.decision_skew
                self._agreed = await self._broadcast.exchange(ours, within)
        seat = self._channel.seat
        turnout = await seat.compute(count_turnout, self._epoch, self._agreed, time)
        if not is_heard:
            return Turnout(time, self._epoch.seating.members, absent=turnout.absent)
        self.has_let_us_go = any(each.peer == seat.signer.peer for each in turnout.leavers)
        return turnout

    def _on_application(self, sender: PeerKey, application: Application) -> None:
        epoch, member = self._epoch, application.applicant.member
        require(member.peer == sender, "an application is not its sender's")
        if self._is_over():
            # Not at the addresses that it names, which nothing vouches for yet.
            self._follower.greet([self._channel.seat.post.contact(sender)])
            return
        _check_application(epoch, application)
        admission = application.applicant.admission
        if reason := self._objection(admission):
            self._channel.seat.post.send_once(member, Frame(0, LOBBY, Refusal(reason)))
        elif len(self._waiting) < MAX_WAITING:
            # One place for each admission, however many keys its owner applies with.
            self._waiting.setdefault(admission.permit.serial, application)
            self._wish()

    def _objection(self, admission: Admission) -> Reason | None:
        """By our clock, and by the root's as far as the header shows it.

        The census goes by the root's. To let in whom it then turns away would be to call for one
        empty change after another.
        """
        header, seat = self._epoch.header, self._channel.seat
        objection = partial(self._epoch.objection, admission)
        elapsed = trio.current_time() - seat.taken_at
        reason = objection(self._clock()) or objection(header.time + elapsed)
        # A clock of ours that is slow must not hold up a rejoin that the root is sure to allow.
        return objection(least_time(header, seat)) if reason is Reason.TOO_SOON else reason

    def _on_leaving(self, sender: PeerKey, _: Leaving) -> None:
        require(sender in self._epoch.roster, "only a member can leave")
        self._leaving.add(sender)
        self._wish()

    def _on_moving(self, sender: PeerKey, _: Moving) -> None:
        require(sender in self._epoch.roster, "only a member can move")
        self._wish()

    async def _watch_for_silence(self) -> None:
        while not self._is_over():
            await trio.sleep(self._epoch.charter.grace_seconds / BEATS_PER_GRACE)
            if self._gone():
                self._wish()

    def _gone(self) -> list[PeerKey]:
        return [
            member.peer
            for member in self._epoch.seating.members
            if member.peer in self._leaving
            or member.serial in self._epoch.revoked
            or not self._follower.has_heard(member.peer)
        ]

    def _wish(self) -> None:
        """The root hears of it once a majority of us have reason to."""
        if not self._has_wished and not self._is_over():
            self._has_wished = True
            wish = partial(self._router.send, ROOT, Kind.WISH, "change")
            self._channel.spawn(self._channel.insist, wish, self._is_over)

    def _is_over(self) -> bool:
        return self._follower.header != self._epoch.header
