"""A cluster's joins, leaves and new addresses, and its agreement on them.

Requests wait here for the next change of epoch, so a round never sees a roster move.
"""

from dataclasses import replace
from functools import partial
from typing import Protocol

import trio

from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.cluster.timeouts import Clock
from tallyring.consensus.broadcast import Broadcast, Delivered
from tallyring.crypto.identity import PeerKey
from tallyring.epochs.census import (
    BoxReport,
    CensusReport,
    CensusResult,
    check_application,
    count_box_reports,
    count_census,
)
from tallyring.epochs.change_quota import ChangeQuota
from tallyring.epochs.change_triggers import ChangeRequest
from tallyring.epochs.eviction import gone_members, may_unseat, silent_members
from tallyring.membership.admission import Admission, Application
from tallyring.membership.admission_registry import Refusal, RefusalReason
from tallyring.membership.box_manifest import BoxHandover
from tallyring.membership.chain_server import PUBLIC_TOPIC
from tallyring.membership.chain_sync import BEATS_PER_GRACE, ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.membership.past_headers import PastHeaders
from tallyring.membership.past_seat import Reapplication
from tallyring.ring.chord import ROOT
from tallyring.root_log.log import least_time
from tallyring.root_log.pending_requests import PendingRequests
from tallyring.routing.router import Router
from tallyring.wire.bitmap import to_bitmap
from tallyring.wire.codec import encode, message, require
from tallyring.wire.frame import Frame
from tallyring.wire.statement import fingerprint
from tallyring.wire.v1 import epochs_pb2 as pb
from tallyring.wire.version import OLDEST_PROTOCOL

MAX_WAITING = 1024
"""Applicants whom one member remembers. Others are heard when they apply again."""


@message(pb.LeaveRequest)
class LeaveRequest:
    pass


@message(pb.AddressChange)
class AddressChange:
    pass


class Boxes(Protocol):
    """What the membership needs of our cluster's ballot box."""

    async def pause(self, epoch: Epoch) -> BoxReport: ...

    async def hand_over(self, epoch: Epoch, agreed: BoxReport) -> BoxHandover | None: ...

    def enrolled_key(self, serial: bytes) -> PeerKey | None: ...

    def is_passive(self, epoch: Epoch) -> bool:
        """Whether we can take no part in it until the next term."""


class MembershipRequests:
    def __init__(
        self,
        channel: Channel,
        router: Router,
        sync: ChainSync,
        clock: Clock,
        past: PastHeaders,
        request: ChangeRequest,
        quota: ChangeQuota,
        pending: PendingRequests,
        boxes: Boxes,
    ) -> None:
        self.has_let_us_go = False
        self._channel = channel
        self._router = router
        self._epoch = router.epoch
        self._sync = sync
        self._clock = clock
        self._waiting: dict[PeerKey, Application] = {}
        self._past = past
        self._proven: set[bytes] = set()
        self._leaving: set[PeerKey] = set()
        self._addresses: tuple[str, ...] = ()
        self._protocol = 0
        self._quota = quota
        self._request = request
        self._pending = pending
        self._boxes = boxes
        pending.note_seated(self._epoch.known_members)
        self._has_put_off = False
        self._broadcast = Broadcast(channel.child("census"))
        self._agreed: Delivered | None = None
        self._agreeing = trio.Lock()
        channel.on(Application, self._on_application, public=True)
        channel.on(Reapplication, self._on_reapplication, public=True)
        channel.on(LeaveRequest, self._on_leave_request)
        channel.on(AddressChange, self._on_address_change)
        channel.spawn(self._watch_for_silence)
        if self._gone():
            self._request_change()

    def announce(self, addresses: tuple[str, ...], protocol: int) -> None:
        """Have the next rosters say where we are and what we speak, if these do not."""
        seated = self._epoch.seating.members[self._channel.context.index]
        self._addresses = addresses if addresses != seated.addresses else ()
        self._protocol = protocol
        is_upgraded = protocol != max(seated.protocol, OLDEST_PROTOCOL)
        if self._addresses or is_upgraded or self._boxes.is_passive(self._epoch):
            self._channel.send_all(AddressChange())

    def announce_leaving(self) -> None:
        self._channel.send_all(LeaveRequest())

    def close(self) -> None:
        """The epoch is over. Those who still wait must apply under the new header."""
        self._sync.send_head(each.applicant.member for each in self._waiting.values())
        self._waiting.clear()

    async def census(self, time: int, call: Attested, is_heard: bool) -> CensusResult:
        """Agree once in an epoch, so that a failed change cannot be used to revise requests.

        A cluster whose requests were not fixed before the coin was opened is not heard.
        """
        async with self._agreeing:
            if self._agreed is None:
                box = await self._boxes.pause(self._epoch)
                applications = tuple(self._waiting.values())[: self._epoch.charter.cluster_size]
                ours = encode(self._report(applications, box))
                within = self._router.synchronise(self._channel, call, self._broadcast.has_heard)
                # The root's members hear the call only once they have the log entry's decision.
                lag = self._channel.timing.decision_skew if self._epoch.cluster == ROOT else 0
                self._agreed = await self._broadcast.exchange(ours, within, unless_silent=lag)
        context = self._channel.context
        result = await context.compute(count_census, self._epoch, self._agreed, time)
        handover = await self._boxes.hand_over(
            self._epoch, count_box_reports(self._epoch, self._agreed)
        )
        if not is_heard:
            return CensusResult(
                time, self._epoch.seating.members, absent=result.absent, box=handover
            )
        self.has_let_us_go = any(each.peer == context.signer.peer for each in result.leavers)
        return replace(result, box=handover)

    def _report(self, applications: tuple[Application, ...], box: BoxReport) -> CensusReport:
        gone = to_bitmap(gone_members(self._epoch, self._leaving))
        silent = to_bitmap(silent_members(self._epoch, self._sync))
        admissions = (fingerprint(each.applicant.admission) for each in applications)
        proven = tuple(each for each in admissions if each in self._proven)
        return CensusReport(
            applications,
            gone,
            self._addresses,
            self._protocol,
            silent,
            proven,
            box.was_used,
            box.lacks_rows,
            box.is_passive,
        )

    def _on_reapplication(self, sender: PeerKey, again: Reapplication) -> None:
        """A past seat answers the objection that the permit has expired, and no other."""
        admission = again.application.applicant.admission
        check_application(self._epoch, again.application)
        again.seat.check(admission)
        if self._past.confirms(again.seat.header):
            self._proven.add(fingerprint(admission))
            self._on_application(sender, again.application)

    def _on_application(self, sender: PeerKey, application: Application) -> None:
        epoch, member = self._epoch, application.applicant.member
        dispatcher = self._channel.context.dispatcher
        require(member.peer == sender, "an application is not its sender's")
        if self._is_over():
            self._pending.note_applicant(sender)
            # Not at the addresses that it names, which nothing vouches for yet.
            self._sync.send_head([dispatcher.contact(sender)])
            return
        check_application(epoch, application)
        admission = application.applicant.admission
        if reason := self._objection(admission):
            dispatcher.send_once(member, Frame(0, PUBLIC_TOPIC, Refusal(reason)))
        elif len(self._waiting) < MAX_WAITING:
            # One place for each admission, however many keys its owner applies with.
            self._waiting.setdefault(admission.permit.serial, application)
            self._pending.note_applicant(sender)
            self._request_change()

    def _objection(self, admission: Admission) -> RefusalReason | None:
        """By our clock, and by the root's as far as the header shows it.

        The census goes by the root's. To let in whom it then turns away would be to call for one
        empty change after another.
        """
        header, context = self._epoch.header, self._channel.context
        serial = admission.permit.serial
        is_anothers = self._boxes.enrolled_key(serial) not in (None, admission.peer)
        if is_anothers and self._epoch.registry.record(serial) is None:
            return RefusalReason.USED
        objection = partial(self._epoch.objection, admission)
        elapsed = trio.current_time() - context.taken_at
        reason = objection(self._clock()) or objection(header.time + elapsed)
        if reason is RefusalReason.EXPIRED and fingerprint(admission) in self._proven:
            return None
        # A clock of ours that is slow must not hold up a rejoin that the root is sure to allow.
        is_too_soon = reason is RefusalReason.TOO_SOON
        return objection(least_time(header, context)) if is_too_soon else reason

    def _on_leave_request(self, sender: PeerKey, _: LeaveRequest) -> None:
        require(sender in self._epoch.roster, "only a member can leave")
        self._leaving.add(sender)
        self._request_for(sender)

    def _on_address_change(self, sender: PeerKey, _: AddressChange) -> None:
        require(sender in self._epoch.roster, "only a member can move")
        self._request_for(sender)

    def _request_for(self, member: PeerKey) -> None:
        if self._quota.spend(member, self._epoch.number):
            self._request_change()
        elif not self._has_put_off:
            self._has_put_off = True
            self._channel.spawn(self._request_later)

    async def _request_later(self) -> None:
        await trio.sleep(self._quota.pause)
        self._request_change()

    async def _watch_for_silence(self) -> None:
        while not self._is_over():
            await trio.sleep(self._epoch.charter.grace_seconds / BEATS_PER_GRACE)
            if self._gone():
                self._request_change()

    def _gone(self) -> list[int]:
        """Those whom a change could remove now."""
        epoch, time = self._epoch, max(self._clock(), self._epoch.header.time)
        silent = silent_members(epoch, self._sync) if may_unseat(epoch, time) else []
        return gone_members(epoch, self._leaving) + silent

    def _request_change(self) -> None:
        """While the swarm waits no change can succeed, and the ClusterWatch says when to try."""
        if not self._epoch.header.awaited:
            self._request.send()

    def _is_over(self) -> bool:
        return self._sync.header != self._epoch.header
