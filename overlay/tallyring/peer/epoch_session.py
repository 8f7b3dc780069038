"""Everything that a peer runs for one epoch, put together."""

from collections.abc import Iterator
from dataclasses import dataclass

import trio

from tallyring.boxes.closing import BoxCloser
from tallyring.boxes.seat_voter import SeatVoter
from tallyring.boxes.service import BoxService
from tallyring.cluster.channel import Channel
from tallyring.cluster.liveness_probe import LivenessProbe
from tallyring.cluster.timeouts import Clock
from tallyring.consensus.coin_toss import Coin
from tallyring.crypto.identity import Identity
from tallyring.epochs.change_phases import obey_orders
from tallyring.epochs.change_quota import ChangeQuota
from tallyring.epochs.change_triggers import ChangeRequest, watch_for_changes
from tallyring.epochs.cluster_watch import ClusterWatch
from tallyring.epochs.coordinator import EpochCoordinator
from tallyring.epochs.membership_requests import MembershipRequests
from tallyring.keys.ceremony_runner import CeremonyRunner
from tallyring.keys.ceremony_scheduler import CeremonyScheduler
from tallyring.keys.confirmation import KeyConfirmations
from tallyring.keys.renewal import KeyRenewal
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.membership.joining import MEMBERSHIP_TOPIC
from tallyring.membership.past_headers import PastHeaders
from tallyring.peer.header_builder import HeaderBuilder
from tallyring.peer.protocol_upgrade import support_upgrade
from tallyring.peer.root_state_machine import RootStateMachine
from tallyring.questions.announcements import Announcer
from tallyring.questions.catch_up import CatchUp
from tallyring.questions.open_questions import OpenQuestions
from tallyring.questions.question_store import QuestionStore
from tallyring.questions.request_forwarding import RequestForwarder
from tallyring.questions.scheduler import QuestionScheduler
from tallyring.questions.step_runner import StepRunner
from tallyring.ring.chord import ROOT
from tallyring.root_log.log import RootLog
from tallyring.root_log.pacing import IDLE, EpochPacer
from tallyring.root_log.pending_requests import PendingRequests
from tallyring.rounds.round_service import RoundService
from tallyring.rounds.share_release import CertifiedTotals
from tallyring.routing.router import Router
from tallyring.transport.interface import Contact
from tallyring.wire.version import OLDEST_PROTOCOL


@dataclass(frozen=True)
class PeerServices:
    """The parts of a peer that last from one epoch to the next."""

    identity: Identity
    clock: Clock
    client: ChainClient
    sync: ChainSync
    ceremonies: CeremonyRunner
    store: QuestionStore
    steps: StepRunner
    change_quota: ChangeQuota
    pending: PendingRequests
    boxes: BoxService
    voter: SeatVoter


class EpochSession:
    def __init__(self, channel: Channel, epoch: Epoch, services: PeerServices) -> None:
        chain, store, digests = services.client.chain, services.store, epoch.header.documents
        self.epoch = epoch
        self.channel = channel
        self._keys = {d: key for d in digests.keys if (key := chain.load(SwarmKey, d))}
        self.key = self._keys.get(digests.key)
        self.committee = chain.load(Committee, digests.committee)
        self.forwarder: RequestForwarder | None = None
        self.root_log: RootLog | None = None
        self._services = services
        self._in_root = trio.CancelScope()
        self._rounds: tuple[RoundService, Announcer] | None = None

        channel.on_close(store.changed.connect(channel.wake))
        open_questions = chain.load(OpenQuestions, digests.open_questions) or OpenQuestions()
        store.review(open_questions, epoch.number)
        services.boxes.enter(epoch)
        self.catch_up = CatchUp(channel.child("recap"), epoch, store, services.client)
        self._router = router = Router(channel.child("route"), epoch)
        self._probe = LivenessProbe(channel.child("roll"), self._affirms, epoch.rosters[ROOT])
        self._change_request = ChangeRequest(router)
        self.watch = ClusterWatch(channel.child("watch"), epoch, self._change_request)
        past = PastHeaders(channel, services.client, epoch.known_members)
        self.membership = MembershipRequests(
            channel.child(MEMBERSHIP_TOPIC),
            router,
            services.sync,
            services.clock,
            past,
            self._change_request,
            services.change_quota,
            services.pending,
            services.boxes,
        )
        if self.key is not None:
            self._serve_questions(open_questions)
        self.confirmations = KeyConfirmations(channel, epoch, services.ceremonies.shares)
        if self.committee is not None:
            self.confirmations.track(self.committee)
        if epoch.cluster == ROOT:
            self._serve_in_root()
        else:
            obey_orders(channel.child("change"), router, services.client, self.membership)

    @property
    def contacts(self) -> Iterator[Contact]:
        """Everyone whose frames we read in this epoch."""
        for key in self._keys.values():
            yield from key.members + key.dropped
        yield from self.committee.roster if self.committee else ()
        yield from self.epoch.known_members

    def supersede(self) -> None:
        """A later header is out. From now on we only serve those who lag."""
        self._in_root.cancel()
        self.membership.close()
        self._change_request.close()
        if self.forwarder and (latest := self._services.sync.header):
            self.forwarder.supersede(latest)

    def _affirms(self, digest: bytes) -> bool:
        services = self._services
        if digest == IDLE:
            still_open = (each for each in services.store.pending.values() if not each.is_closed)
            is_due = any(each.deadline <= services.clock() for each in still_open)
            return not services.pending and not is_due and services.boxes.intake.is_idle
        return not digest or services.ceremonies.is_present(digest)

    def _serve_questions(self, open_questions: OpenQuestions) -> None:
        channel, router, services = self.channel, self._router, self._services
        shares, store = services.ceremonies.shares, services.store
        totals = CertifiedTotals(
            channel.child("totals"), self.epoch, self._keys, shares, store.may_serve
        )
        source = services.steps.input_for
        closer = BoxCloser(router, services.boxes, services.voter, open_questions.lost)
        rounds = RoundService(channel, router, totals, store, source, services.identity, closer)
        self._rounds = rounds, Announcer(channel, router, rounds, store)
        self.forwarder = RequestForwarder(
            channel.child("bulletin"), router, rounds, store, services.pending
        )

    def _serve_in_root(self) -> None:
        channel, router, services = self.channel, self._router, self._services
        client, keygen = services.client, services.ceremonies
        self.root_log = log = RootLog(channel.child("agenda"), router, services.clock)
        renewal = KeyRenewal(channel, log, self._probe, self._keys)
        keys = CeremonyScheduler(channel, log, renewal, keygen, self.confirmations, client.chain)
        questions = self._rounds and QuestionScheduler(channel, router, log, *self._rounds, renewal)
        coin = Coin(channel.child("coin"), services.identity)
        changes = EpochCoordinator(channel.child("change"), router, client, self.membership, coin)
        headers = HeaderBuilder(self.epoch, client, services.sync, changes)
        watch_for_changes(channel, router, log)
        if self.epoch.header.stated > max(self.epoch.header.protocol, OLDEST_PROTOCOL):
            channel.spawn(support_upgrade, log, renewal)
        machine = RootStateMachine(
            log, EpochPacer(channel, log, self._probe), keys, questions, headers
        )
        channel.spawn(self._run_log, log, machine)

    async def _run_log(self, log: RootLog, machine: RootStateMachine) -> None:
        with self._in_root:
            await log.run(machine)
