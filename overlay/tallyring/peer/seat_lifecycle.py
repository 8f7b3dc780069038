"""A peer's life on the ring: from applicant to member, from epoch to epoch, and out again."""

import logging
from dataclasses import replace
from functools import partial

import trio

from tallyring.background import open_background
from tallyring.cluster.channel import Channel
from tallyring.cluster.liveness_probe import LivenessProbe
from tallyring.cluster.timeouts import Timing
from tallyring.epochs.founding import Founders, found
from tallyring.epochs.membership_requests import LeaveRequest
from tallyring.membership.admission import Applicant
from tallyring.membership.chain_server import PUBLIC_TOPIC
from tallyring.membership.credentials import accept_credentials
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import Header, Member
from tallyring.membership.joining import MEMBERSHIP_TOPIC, InviteRefused, Joiner, Refused
from tallyring.peer.epoch_session import EpochSession, PeerServices
from tallyring.peer.parts import Founding, Membership
from tallyring.peer.seat_state import SeatState
from tallyring.peer.silence import Silence
from tallyring.ring.chord import ROOT, max_hops
from tallyring.storage.seat_history import SEATED
from tallyring.transport.interface import Transport
from tallyring.wire.frame import Frame
from tallyring.wire.statement import digest_of, fingerprint

logger = logging.getLogger(__name__)


class SeatLifecycle:
    """``channel`` is the public one, which lasts for the peer's life."""

    def __init__(
        self,
        channel: Channel,
        membership: Membership,
        transport: Transport,
        seat: SeatState,
        services: PeerServices,
    ) -> None:
        self._channel = channel
        self._serial = membership.admission.permit.serial
        self._transport = transport
        self._seat = seat
        self._services = services
        self._chain, self._sync = services.client.chain, services.sync
        self._applying = trio.CancelScope()
        self._silent = trio.CancelScope()
        self.silence = Silence(channel, self._chain, self._sync, membership.contacts)
        self.founders = Founders(channel, self._chain, membership.contacts)
        self.probe = LivenessProbe(channel, self._has)
        applicant = Applicant(
            membership.admission, transport.contact.addresses, self._chain.protocol
        )
        self.joiner = Joiner(
            channel,
            services.client,
            self._sync,
            applicant,
            membership.contacts,
            self.silence.is_latest,
        )
        credential = Frame(0, PUBLIC_TOPIC, membership.admission)
        channel.context.dispatcher.credential = credential.encode()
        accept_credentials(channel, self._sync, membership.charter)
        self._sync.seated.connect(self._take_seat)
        services.ceremonies.changed.connect(self._review)

    def start(self, founding: Founding | None, may_apply: trio.Event | None = None) -> None:
        self._sync.advance()
        if self.silence.is_kept:
            self._channel.spawn(self._keep_silence)
        if founding is not None and self._chain.head is None and not self.silence.is_kept:
            self._channel.spawn(self._found, founding, may_apply)
        else:
            self._channel.spawn(self._apply, may_apply)
        self._channel.spawn(self._sync.beat)
        self._channel.spawn(self._heed_revocation)
        self._channel.spawn(self._heed_upgrade)

    def note_new_addresses(self) -> None:
        """The transport publishes others than before."""
        addresses = self._transport.contact.addresses
        self.joiner.move_to(addresses)
        if (session := self._seat.current) is not None:
            session.membership.announce(addresses, self._chain.protocol)

    def leave(self) -> None:
        self._applying.cancel()
        if self.silence.is_kept:
            self._silent.cancel()
            self.silence.request(LeaveRequest())
        self._channel.spawn(self._depart)

    async def _depart(self) -> None:
        """Ask in each epoch, until a header comes under which no seat is offered to us."""
        while (session := await self._next_session()) and session.epoch.peers > 1:
            session.membership.announce_leaving()
            await self._channel.until(partial(self._is_over, session))
            header, last = self._sync.header, session.epoch.header
            if session.membership.has_let_us_go and header and header.rosters != last.rosters:
                break
        self._services.ceremonies.keep_only((), since=self._chain.length)
        self._seat.has_left = True
        self._channel.wake()
        await self._hand_over()
        await self._hand_over_rows()
        self._seat.has_handed_over = True
        self._channel.wake()

    async def _hand_over(self) -> None:
        """Stay until those to whom we have offered seats have taken them."""
        header, waiting, timing = self._sync.header, self._sync.offered, self._channel.timing
        with trio.move_on_after(2 * timing.handover):
            while header is not None and waiting:
                seated = await self.probe.call(waiting, fingerprint(header), timing.delta)
                waiting = [member for member in waiting if member.peer not in seated]

    async def _hand_over_rows(self) -> None:
        """Stay while our box's rows are fetched, unless every seat says that it has its own."""
        head = self._chain.head
        known = {*self._sync.offered, *(head.root.members if head else ())}

        async def ask_all(header: Header, waiting: list[Member]) -> None:
            while waiting:
                done = await self.probe.call(waiting, _has_rows(header), self._channel.timing.delta)
                waiting = [member for member in waiting if member.peer not in done]
            nursery.cancel_scope.cancel()

        async with open_background() as nursery:
            if head and head.header == self._sync.header and len(known) == head.header.peers:
                nursery.start_soon(ask_all, head.header, list(known))
            await self._services.boxes.outstay_fetches()

    def _has(self, digest: bytes) -> bool:
        if self.silence.is_kept:
            return False
        if (header := self._sync.header) and digest == _has_rows(header):
            return self._services.boxes.has_rows_in(header)
        seats = (fingerprint(session.epoch.header) for session in self._seat.sessions.values())
        return not digest or digest in seats or self._services.ceremonies.is_present(digest)

    async def _next_session(self) -> EpochSession | None:
        if (last := self._sync.epoch) is not None:
            patience = max_hops(last.clusters) * self._channel.timing.handover
            await self._channel.until(lambda: self._seat.current, patience)
        return self._seat.current

    def _is_over(self, session: EpochSession) -> bool:
        return self._sync.header != session.epoch.header or self._is_abandoned(session)

    def _is_abandoned(self, session: EpochSession) -> bool:
        """After a recovery we serve nobody who lags, since that could be to decrypt for them."""
        return session.epoch.number < self._chain.recovered

    async def _found(self, founding: Founding, may_apply: trio.Event | None) -> None:
        clock = self._services.clock
        async with self._channel.context.open(MEMBERSHIP_TOPIC) as channel:
            # Only now, or our own application could come before we listen.
            self._channel.spawn(self._apply, may_apply)
            founders = await self.founders.gather(channel, clock)
        found(self._chain, founding.authority, founders, founding.coin, int(clock()))
        self._sync.advance()

    async def _apply(self, may_apply: trio.Event | None) -> None:
        with self._applying:
            if may_apply is not None:
                await may_apply.wait()
            try:
                await self.joiner.run()
            except Refused as refusal:
                self._seat.refusal = refusal
                self._channel.wake()

    async def _heed_revocation(self) -> None:
        """A member that knows why its seat has gone need not apply again to be told."""

        def is_unseated() -> bool:
            last = self._sync.epoch
            return last is not None and self._serial in last.revoked and not self._sync.is_seated

        await self._channel.until(is_unseated)
        self._seat.refusal = InviteRefused("the swarm's authority has revoked this peer's invite")
        self._channel.wake()

    async def _heed_upgrade(self) -> None:
        needed = await self._channel.wait_for(lambda: self._chain.needed_protocol)
        self._seat.refusal = Refused(
            f"the swarm has gone to protocol version {needed}, and this Tallyring speaks "
            f"{self._chain.protocol}: upgrade Tallyring, and start it again"
        )
        self._channel.wake()

    async def _keep_silence(self) -> None:
        with self._silent:
            self._take_seat(await self.silence.keep())

    def _take_seat(self, epoch: Epoch) -> None:
        """Only a session signs for a cluster or uses a share, so a silent peer begins none."""
        if self.silence.is_kept:
            self._review()
        else:
            self._channel.spawn(self._serve, epoch)

    async def _serve(self, epoch: Epoch) -> None:
        timing = Timing(epoch.charter.delta, len(epoch.roster))
        context = replace(
            self._channel.context,
            epoch=epoch.number,
            roster=epoch.roster,
            timing=timing,
            taken_at=trio.current_time(),
        )
        async with context.open("") as channel:
            session = EpochSession(channel, epoch, self._services)
            self._seat.sessions[epoch.number] = session
            context.dispatcher.is_seated = True
            self._review()
            logger.info("seated in cluster %d of epoch %d", epoch.cluster, epoch.number)
            if context.dispatcher.has_restarted and context.journal.get(channel.key("begun")):
                context.dispatcher.announce_restart()
                self._sync.send_head(session.contacts)
            context.journal.put_all({channel.key("begun"): b"yes", SEATED: b"yes"})
            self._make_known(session)
            await self._channel.until(partial(self._is_over, session))
            session.supersede()
            self._channel.spawn(self._show_credential_unless_seated, timing.handover)
            await self._channel.until(partial(self._is_abandoned, session), timing.agreement)
        del self._seat.sessions[epoch.number]
        self._review()

    async def _show_credential_unless_seated(self, within: float) -> None:
        if not await self._channel.until(lambda: self._seat.current, within):
            self._channel.context.dispatcher.is_seated = False

    def _make_known(self, session: EpochSession) -> None:
        """Tell those who would dial us at an old address, and ask what we may have missed."""
        contact, epoch = self._transport.contact, session.epoch
        session.membership.announce(contact.addresses, self._chain.protocol)
        holders = session.key.members if session.key else ()
        if any(m.peer == contact.peer and m.addresses != contact.addresses for m in holders):
            self._sync.send_head(epoch.rosters[ROOT])
        if epoch.number - 1 not in self._seat.sessions or self._services.store.awaits_results:
            session.catch_up.ask_soon()

    def _review(self) -> None:
        """Listen to all whom we still work with, and forget what we need no more."""
        sessions, keygen = self._seat.sessions.values(), self._services.ceremonies
        ceremonies = keygen.contexts.values()
        contacts = [member for context in ceremonies for member in context.roster]
        contacts += [contact for session in sessions for contact in session.contacts]
        epochs = [*self._seat.sessions, *(context.epoch for context in ceremonies)]
        self._channel.context.dispatcher.admit(contacts, epochs + self._services.boxes.terms)
        self._transport.favour({contact.peer for contact in contacts})
        self._chain.forget_before(min(epochs, default=self._chain.length))
        for session in sessions:
            session.confirmations.confirm()
        if (latest := self._sync.header) is not None:
            headers = [latest, *(session.epoch.header for session in sessions)]
            digests = [digest for header in headers for digest in header.documents.digests]
            keygen.keep_only(digests, since=min(header.number for header in headers))
        self._channel.wake()


def _has_rows(header: Header) -> bytes:
    """What a probe asks, of a seat under that header."""
    return digest_of(b"rows" + fingerprint(header))
