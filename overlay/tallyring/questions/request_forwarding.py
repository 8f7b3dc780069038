"""A question or a call-off on its way to the root, by way of its asker's cluster.

asker --request log--> its cluster --REQUEST or CALL_OFF--> root
"""

from typing import Protocol

from tallyring.cluster.channel import Channel
from tallyring.consensus.request_log import RequestLog
from tallyring.crypto.identity import PeerKey
from tallyring.membership.header import Member
from tallyring.questions.call_off import CallOff, CallOffRequest, Cause
from tallyring.questions.question_store import QuestionStore
from tallyring.ring.chord import ROOT
from tallyring.rounds.round_service import RoundService
from tallyring.rounds.step_limits import MAX_STEPS
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, parse, require
from tallyring.wire.statement import Kind
from tallyring.wire.v1 import questions_pb2 as pb


class RequestForwarder:
    """For one epoch. Every member checks each request in the log, and vouches for it."""

    def __init__(
        self, channel: Channel, router: Router, rounds: RoundService, store: QuestionStore
    ) -> None:
        self.epoch = router.epoch
        self.read = rounds.read
        self._router = router
        self._store = store
        self.log = RequestLog(channel, self.forward, self.epoch.charter.asks_per_hour * MAX_STEPS)

    def may_ask(self, member: PeerKey) -> bool:
        return self._member(member).may_ask or not self.epoch.charter.asking_needs_leave

    def forward(self, asker: PeerKey, data: bytes) -> None:
        if parse(pb.CallOffRequest, data).HasField("call_off"):
            call_off = decode(CallOffRequest, data).call_off
            assert call_off is not None
            self._forward_call_off(asker, call_off)
            return
        question = self.read(data)
        require(question.asker == asker, "a question is asked in another's name")
        require(self.may_ask(asker), "a member has no leave to ask")
        is_ours = question.serial == self._member(asker).serial
        require(is_ours or question.step, "a question does not name its asker's invite")
        self._router.send(ROOT, Kind.REQUEST, question.id, data)

    def _forward_call_off(self, sender: PeerKey, call_off: CallOff) -> None:
        require(call_off.asker == sender, "a question is called off in another's name")
        require(call_off.cause is not Cause.REVOKED, "only the authority revokes")
        # No refusal: members may differ on what is open, and must back off alike after a request.
        if any(map(call_off.covers, self._store.questions)):
            # It has one slot, so the root hears it once in an epoch however often it is submitted.
            body = encode(call_off)
            self._router.send(ROOT, Kind.CALL_OFF, call_off.series, body, view=call_off.cause)

    def _member(self, peer: PeerKey) -> Member:
        return self.epoch.seating.members[self.epoch.roster.index(peer)]


class Seat(Protocol):
    """What those who submit requests know of the peer's seat, from epoch to epoch."""

    @property
    def forwarder(self) -> RequestForwarder | None:
        """The current epoch's, if we have a seat and the swarm has a key."""

    @property
    def longest_gap(self) -> float:
        """For how many seconds a change of epoch can keep us from our seat."""

    async def ready(self) -> RequestForwarder: ...
