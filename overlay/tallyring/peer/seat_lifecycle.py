"""A peer's life on the ring: from applicant to member, from tenure to tenure, and out again."""

from __future__ import annotations

import logging
from dataclasses import replace
from functools import partial

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.timeouts import Timing
from tallyring.epochs.founding import found, gather_founders
from tallyring.keys.ceremony_runner import Keeper
from tallyring.membership.admission import Applicant
from tallyring.membership.chain_client import Lobby
from tallyring.membership.chain_store import Archive
from tallyring.membership.chain_sync import Follower
from tallyring.membership.epoch import Epoch
from tallyring.membership.joining import DOOR, Joiner, Refused
from tallyring.peer.epoch_session import Lasting, Tenure
from tallyring.peer.health import Probe
from tallyring.peer.parts import Founding, Membership, Parts
from tallyring.questions.question_store import Inbox
from tallyring.ring.chord import ROOT, max_hops
from tallyring.rounds.round import InputSource
from tallyring.wire.statement import fingerprint

logger = logging.getLogger(__name__)


class Seats:
    """``channel`` is the lobby's. It is woken whenever anything here changes."""

    def __init__(
        self,
        channel: Channel,
        parts: Parts,
        membership: Membership,
        inbox: Inbox,
        source: InputSource,
    ) -> None:
        charter = membership.charter
        self.tenures: dict[int, Tenure] = {}
        """The current one, and those that still serve peers who lag."""
        self.refusal: Refused | None = None
        self.has_left = False
        self.has_handed_over = False
        self._is_leaving = False
        self._channel = channel
        self._applying = trio.CancelScope()
        self.archive = Archive(charter, parts.journal)
        lobby = Lobby(channel, self.archive)
        self.follower = Follower(channel, lobby, lambda epoch: channel.spawn(self._serve, epoch))
        self.keeper = Keeper(channel, charter.key_bits, parts.ceremony, self._review)
        self._lasting = Lasting(
            parts.identity, parts.clock, lobby, self.follower, self.keeper, inbox, source
        )
        self.probe = Probe(channel, self._has)
        self._transport = parts.transport
        self._serial = membership.admission.permit.serial
        applicant = Applicant(membership.admission, parts.transport.contact.addresses)
        self.joiner = Joiner(channel, lobby, self.follower, applicant, membership.contacts)

    @property
    def current(self) -> Tenure | None:
        return self.tenures.get(self.follower.links - 1)

    def start(self, founding: Founding | None) -> None:
        self.follower.advance()
        if founding is not None and self.archive.head is None:
            self._channel.spawn(self._found, founding)
        self._channel.spawn(self.follower.beat)
        self._channel.spawn(self._apply)
        self._channel.spawn(self._heed_revocation)

    def leave(self) -> None:
        if not self._is_leaving:
            self._is_leaving = True
            self._applying.cancel()
            self._channel.spawn(self._depart)

    async def _depart(self) -> None:
        """Ask in each epoch, until a header comes under which no seat is offered to us."""
        while (tenure := await self._next_tenure()) and tenure.epoch.peers > 1:
            tenure.door.announce_leaving()
            await self._channel.until(partial(self._is_over, tenure))
            header, last = self.follower.header, tenure.epoch.header
            if tenure.door.has_let_us_go and header and header.rosters != last.rosters:
                break
        self.keeper.keep_only((), since=self.archive.length)
        self.has_left = True
        self._channel.wake()
        await self._hand_over()
        self.has_handed_over = True
        self._channel.wake()

    async def _hand_over(self) -> None:
        """Stay until those to whom we have offered seats have taken them."""
        header, waiting, timing = (
            self.follower.header,
            self.follower.offered,
            self._channel.seat.timing,
        )
        with trio.move_on_after(2 * timing.handover):
            while header is not None and waiting:
                seated = await self.probe.call(waiting, fingerprint(header), timing.delta)
                waiting = [member for member in waiting if member.peer not in seated]

    def _has(self, digest: bytes) -> bool:
        seats = (fingerprint(tenure.epoch.header) for tenure in self.tenures.values())
        return digest in seats or self.keeper.is_present(digest)

    async def _next_tenure(self) -> Tenure | None:
        if (last := self.follower.epoch) is not None:
            patience = max_hops(last.clusters) * self._channel.seat.timing.handover
            await self._channel.until(lambda: self.current, patience)
        return self.current

    def _is_over(self, tenure: Tenure) -> bool:
        return self.follower.header != tenure.epoch.header

    async def _found(self, founding: Founding) -> None:
        clock = self._lasting.clock
        async with self._channel.seat.open(DOOR) as door:
            founders = await gather_founders(door, self.archive, clock)
        found(self.archive, founding.authority, founders, founding.coin, int(clock()))
        self.follower.advance()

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
            last = self.follower.epoch
            return last is not None and self._serial in last.revoked and not self.follower.is_seated

        await self._channel.until(is_unseated)
        self.refusal = Refused("the swarm's authority has revoked this peer's invite")
        self._channel.wake()

    async def _serve(self, epoch: Epoch) -> None:
        timing, post = Timing(epoch.charter.delta, len(epoch.roster)), self._channel.seat.post
        seat = replace(
            self._channel.seat,
            epoch=epoch.number,
            roster=epoch.roster,
            timing=timing,
            taken_at=trio.current_time(),
        )
        async with seat.open("") as channel:
            tenure = self.tenures[epoch.number] = Tenure(channel, epoch, self._lasting)
            self._review()
            logger.info("seated in cluster %d of epoch %d", epoch.cluster, epoch.number)
            if post.has_restarted and seat.journal.get(channel.key("begun")):
                post.announce_restart()
                self.follower.greet(tenure.contacts)
            seat.journal.put_all({channel.key("begun"): b"yes", "seated": b"yes"})
            self._make_known(tenure)
            await self._channel.until(partial(self._is_over, tenure))
            tenure.supersede()
            await trio.sleep(timing.agreement)
        del self.tenures[epoch.number]
        self._review()

    def _make_known(self, tenure: Tenure) -> None:
        """Tell those who would dial us at an old address, and ask what we may have missed."""
        contact, epoch = self._transport.contact, tenure.epoch
        tenure.door.announce_addresses(contact.addresses)
        holders = tenure.key.members if tenure.key else ()
        if any(
            each.peer == contact.peer and each.addresses != contact.addresses for each in holders
        ):
            self.follower.greet(epoch.rosters[ROOT])
        if epoch.number - 1 not in self.tenures or self._lasting.inbox.awaits_results:
            tenure.recaps.ask_soon()

    def wake(self) -> None:
        for channel in (self._channel, *(tenure.channel for tenure in self.tenures.values())):
            channel.wake()

    def _review(self) -> None:
        """Listen to all whom we still work with, and forget what we need no more."""
        tenures, ceremonies = self.tenures.values(), self.keeper.seats.values()
        contacts = [member for seat in ceremonies for member in seat.roster]
        contacts += [contact for tenure in tenures for contact in tenure.contacts]
        epochs = [*self.tenures, *(seat.epoch for seat in ceremonies)]
        self._channel.seat.post.admit(contacts, epochs)
        self._transport.favour({contact.peer for contact in contacts})
        self.archive.forget_before(min(epochs, default=self.archive.length))
        for tenure in tenures:
            tenure.confirm_keys()
        if (latest := self.follower.header) is not None:
            headers = [latest, *(tenure.epoch.header for tenure in tenures)]
            digests = [digest for header in headers for digest in header.affairs.digests]
            self.keeper.keep_only(digests, since=min(header.number for header in headers))
        self._channel.wake()
