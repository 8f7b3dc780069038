"""A peer's life on the ring: from applicant to member, from tenure to tenure, and out again."""

from __future__ import annotations

import logging
from dataclasses import replace
from functools import partial

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.timeouts import Timing
from tallyring.epochs.founding import found, gather_founders
from tallyring.keys.ceremony_runner import CeremonyRunner
from tallyring.membership.admission import Applicant
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.membership.joining import MEMBERSHIP_TOPIC, Joiner, Refused
from tallyring.peer.epoch_session import EpochSession, PeerServices
from tallyring.peer.health import Probe
from tallyring.peer.parts import Founding, Membership, Parts
from tallyring.questions.question_store import QuestionStore
from tallyring.ring.chord import ROOT, max_hops
from tallyring.rounds.round import InputSource
from tallyring.wire.statement import fingerprint

logger = logging.getLogger(__name__)


class SeatLifecycle:
    """``channel`` is the lobby's. It is woken whenever anything here changes."""

    def __init__(
        self,
        channel: Channel,
        parts: Parts,
        membership: Membership,
        store: QuestionStore,
        source: InputSource,
    ) -> None:
        charter = membership.charter
        self.sessions: dict[int, EpochSession] = {}
        """The current one, and those that still serve peers who lag."""
        self.refusal: Refused | None = None
        self.has_left = False
        self.has_handed_over = False
        self._is_leaving = False
        self._channel = channel
        self._applying = trio.CancelScope()
        self.chain = ChainStore(charter, parts.journal)
        chain_client = ChainClient(channel, self.chain)
        self.chain_sync = ChainSync(
            channel, chain_client, lambda epoch: channel.spawn(self._serve, epoch)
        )
        self.ceremonies = CeremonyRunner(channel, charter.key_bits, parts.ceremony, self._review)
        self._services = PeerServices(
            parts.identity,
            parts.clock,
            chain_client,
            self.chain_sync,
            self.ceremonies,
            store,
            source,
        )
        self.probe = Probe(channel, self._has)
        self._transport = parts.transport
        self._serial = membership.admission.permit.serial
        applicant = Applicant(membership.admission, parts.transport.contact.addresses)
        self.joiner = Joiner(channel, chain_client, self.chain_sync, applicant, membership.contacts)

    @property
    def current(self) -> EpochSession | None:
        return self.sessions.get(self.chain_sync.links - 1)

    def start(self, founding: Founding | None) -> None:
        self.chain_sync.advance()
        if founding is not None and self.chain.head is None:
            self._channel.spawn(self._found, founding)
        self._channel.spawn(self.chain_sync.beat)
        self._channel.spawn(self._apply)
        self._channel.spawn(self._heed_revocation)

    def leave(self) -> None:
        if not self._is_leaving:
            self._is_leaving = True
            self._applying.cancel()
            self._channel.spawn(self._depart)

    async def _depart(self) -> None:
        """Ask in each epoch, until a header comes under which no seat is offered to us."""
        while (session := await self._next_session()) and session.epoch.peers > 1:
            session.membership_requests.announce_leaving()
            await self._channel.until(partial(self._is_over, session))
            header, last = self.chain_sync.header, session.epoch.header
            if (
                session.membership_requests.has_let_us_go
                and header
                and header.rosters != last.rosters
            ):
                break
        self.ceremonies.keep_only((), since=self.chain.length)
        self.has_left = True
        self._channel.wake()
        await self._hand_over()
        self.has_handed_over = True
        self._channel.wake()

    async def _hand_over(self) -> None:
        """Stay until those to whom we have offered seats have taken them."""
        header, waiting, timing = (
            self.chain_sync.header,
            self.chain_sync.offered,
            self._channel.timing,
        )
        with trio.move_on_after(2 * timing.handover):
            while header is not None and waiting:
                seated = await self.probe.call(waiting, fingerprint(header), timing.delta)
                waiting = [member for member in waiting if member.peer not in seated]

    def _has(self, digest: bytes) -> bool:
        seats = (fingerprint(session.epoch.header) for session in self.sessions.values())
        return digest in seats or self.ceremonies.is_present(digest)

    async def _next_session(self) -> EpochSession | None:
        if (last := self.chain_sync.epoch) is not None:
            patience = max_hops(last.clusters) * self._channel.timing.handover
            await self._channel.until(lambda: self.current, patience)
        return self.current

    def _is_over(self, session: EpochSession) -> bool:
        return self.chain_sync.header != session.epoch.header

    async def _found(self, founding: Founding) -> None:
        clock = self._services.clock
        async with self._channel.context.open(MEMBERSHIP_TOPIC) as membership_requests:
            founders = await gather_founders(membership_requests, self.chain, clock)
        found(self.chain, founding.authority, founders, founding.coin, int(clock()))
        self.chain_sync.advance()

    async def _apply(self) -> None:
        with self._applying:
            try:
                await self.joiner.run()
            except Refused as refusal:
                self.refusal = refusal
                self._channel.wake()

    async def _heed_revocation(self) -> None:
        """A member that knows why its seat has gone need not apply again to be told."""

        def is_unseated() -> bool:
            last = self.chain_sync.epoch
            return (
                last is not None and self._serial in last.revoked and not self.chain_sync.is_seated
            )

        await self._channel.until(is_unseated)
        self.refusal = Refused("the swarm's authority has revoked this peer's invite")
        self._channel.wake()

    async def _serve(self, epoch: Epoch) -> None:
        timing, dispatcher = (
            Timing(epoch.charter.delta, len(epoch.roster)),
            self._channel.context.dispatcher,
        )
        context = replace(
            self._channel.context,
            epoch=epoch.number,
            roster=epoch.roster,
            timing=timing,
            taken_at=trio.current_time(),
        )
        async with context.open("") as channel:
            session = self.sessions[epoch.number] = EpochSession(channel, epoch, self._services)
            self._review()
            logger.info("seated in cluster %d of epoch %d", epoch.cluster, epoch.number)
            if dispatcher.has_restarted and context.journal.get(channel.key("begun")):
                dispatcher.announce_restart()
                self.chain_sync.send_head(session.contacts)
            context.journal.put_all({channel.key("begun"): b"yes", "seated": b"yes"})
            self._make_known(session)
            await self._channel.until(partial(self._is_over, session))
            session.supersede()
            await trio.sleep(timing.agreement)
        del self.sessions[epoch.number]
        self._review()

    def _make_known(self, session: EpochSession) -> None:
        """Tell those who would dial us at an old address, and ask what we may have missed."""
        contact, epoch = self._transport.contact, session.epoch
        session.membership_requests.announce_addresses(contact.addresses)
        holders = session.key.members if session.key else ()
        if any(
            each.peer == contact.peer and each.addresses != contact.addresses for each in holders
        ):
            self.chain_sync.send_head(epoch.rosters[ROOT])
        if epoch.number - 1 not in self.sessions or self._services.store.awaits_results:
            session.catch_up.ask_soon()

    def wake(self) -> None:
        for channel in (self._channel, *(session.channel for session in self.sessions.values())):
            channel.wake()

    def _review(self) -> None:
        """Listen to all whom we still work with, and forget what we need no more."""
        sessions, ceremonies = self.sessions.values(), self.ceremonies.contexts.values()
        contacts = [member for context in ceremonies for member in context.roster]
        contacts += [contact for session in sessions for contact in session.contacts]
        epochs = [*self.sessions, *(context.epoch for context in ceremonies)]
        self._channel.context.dispatcher.admit(contacts, epochs)
        self._transport.favour({contact.peer for contact in contacts})
        self.chain.forget_before(min(epochs, default=self.chain.length))
        for session in sessions:
            session.confirm_keys()
        if (latest := self.chain_sync.header) is not None:
            headers = [latest, *(session.epoch.header for session in sessions)]
            digests = [digest for header in headers for digest in header.documents.digests]
            self.ceremonies.keep_only(digests, since=min(header.number for header in headers))
        self._channel.wake()
