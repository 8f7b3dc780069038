"""A tenure: everything that a peer runs for one epoch, put together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.timeouts import Clock
from tallyring.consensus.coin_toss import Coin
from tallyring.consensus.request_log import RequestLog
from tallyring.crypto.identity import Identity
from tallyring.epochs.change_phases import obey_orders
from tallyring.epochs.coordinator import EpochCoordinator
from tallyring.epochs.membership_requests import MembershipRequests
from tallyring.keys.ceremony_runner import CeremonyRunner
from tallyring.keys.ceremony_scheduler import CeremonyScheduler
from tallyring.keys.confirmation import KeyConfirmation
from tallyring.keys.renewal import KeyRenewal, Roll
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.membership.joining import MEMBERSHIP_TOPIC
from tallyring.peer.header_builder import HeaderBuilder
from tallyring.peer.root_state_machine import RootStateMachine
from tallyring.questions.catch_up import CatchUp
from tallyring.questions.open_questions import OpenQuestions
from tallyring.questions.question_store import QuestionStore
from tallyring.questions.scheduler import QuestionScheduler
from tallyring.ring.chord import ROOT
from tallyring.root_log.log import RootLog
from tallyring.rounds.round import InputSource
from tallyring.rounds.round_service import RoundService
from tallyring.rounds.step_limits import MAX_STEPS
from tallyring.routing.router import Router
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode

T = TypeVar("T")


@dataclass(frozen=True)
class PeerServices:
    """The parts of a peer that last from one epoch to the next."""

    identity: Identity
    clock: Clock
    chain_client: ChainClient
    chain_sync: ChainSync
    ceremonies: CeremonyRunner
    store: QuestionStore
    source: InputSource


class EpochSession:
    def __init__(self, channel: Channel, epoch: Epoch, services: PeerServices) -> None:
        self.epoch = epoch
        self.channel = channel
        self._services = services
        self._entry = trio.CancelScope()
        self._confirmations: dict[Committee, KeyConfirmation] = {}
        documents = epoch.header.documents
        self.key = self._read(SwarmKey, documents.key)
        self.committee = self._read(Committee, documents.committee)
        self.renewal: KeyRenewal | None = None
        open_questions = self._read(OpenQuestions, documents.open_questions) or OpenQuestions()
        services.store.review(open_questions.announcements, epoch.number, open_questions.call_offs)
        self.catch_up = CatchUp(
            channel.child("recap"), epoch, services.store, services.chain_client.chain
        )

        self._router = Router(channel.child("route"), epoch)
        self._roll = Roll(channel.child("roll"), epoch, services.ceremonies)
        self.membership_requests = MembershipRequests(
            channel.child(MEMBERSHIP_TOPIC), self._router, services.chain_sync, services.clock
        )
        self.rounds: RoundService | None = None
        if self.key is not None:
            share = services.ceremonies.share(documents.key)
            self.rounds = RoundService(
                channel,
                self._router,
                self.key,
                share,
                services.store,
                services.source,
                services.identity,
            )
            posts = epoch.charter.asks_per_hour * MAX_STEPS
            self.request_log = RequestLog(channel.child("bulletin"), self.rounds.request, posts)
        if self.committee is not None:
            self._track(self.committee)
        if epoch.cluster == ROOT:
            channel.spawn(self._sit, self._root())
        else:
            obey_orders(
                channel.child("change"),
                self._router,
                services.chain_client,
                self.membership_requests,
            )

    @property
    def contacts(self) -> Iterator[Contact]:
        """Everyone whose frames we read in this epoch."""
        yield from self.key.holders if self.key else ()
        yield from self.committee.roster if self.committee else ()
        for roster in self.epoch.rosters.values():
            yield from roster

    def confirm_keys(self) -> None:
        for confirmation in self._confirmations.values():
            confirmation.confirm(self._services.ceremonies)

    def supersede(self) -> None:
        """A later header is out. From now on we only serve those who lag."""
        self._entry.cancel()
        self.membership_requests.close()

    def _root(self) -> RootStateMachine:
        channel, router, services = self.channel, self._router, self._services
        root_log = RootLog(channel.child("agenda"), router, services.clock)
        self.renewal = renewal = KeyRenewal(channel, self.epoch, root_log, self._roll, self.key)
        scheduler = (
            QuestionScheduler(channel, router, root_log, self.rounds, renewal.can_decrypt)
            if self.rounds
            else None
        )
        coin = Coin(channel.child("coin"), services.identity)
        coordinator = EpochCoordinator(
            channel.child("change"), router, services.chain_client, self.membership_requests, coin
        )
        chain = services.chain_client.chain
        ceremony_scheduler = CeremonyScheduler(
            channel, self.epoch, renewal, services.ceremonies, chain, self._track
        )
        header_builder = HeaderBuilder(
            self.epoch, services.chain_client, coordinator, services.chain_sync
        )
        return RootStateMachine(
            channel, router, root_log, scheduler, ceremony_scheduler, header_builder
        )

    async def _sit(self, root: RootStateMachine) -> None:
        with self._entry:
            await root.run()

    def _track(self, committee: Committee) -> KeyConfirmation:
        if committee not in self._confirmations:
            self._confirmations[committee] = KeyConfirmation(self.channel, self.epoch, committee)
            self.confirm_keys()
        return self._confirmations[committee]

    def _read(self, kind: type[T], digest: bytes) -> T | None:
        document = digest and self._services.chain_client.chain.document(digest)
        return decode(kind, document) if document else None
