"""Recovery from the loss of the root, for a survivor and for the authority's peer.

The authority's signature alone moves no peer. A peer takes a recovery header only with its
owner's consent, and only while no majority of the latest root that it knows answers.
"""

import logging
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

import trio

from tallyring.cluster.channel import Channel
from tallyring.crypto.identity import PeerKey
from tallyring.epochs.survivors import Survey, draft_recovery
from tallyring.errors import TallyringError
from tallyring.membership.header import ChainLink, Header, Seating
from tallyring.peer.epoch_session import PeerServices
from tallyring.peer.root_probe import RootIsLive, RootProbe
from tallyring.questions.abandonment import abandon_questions
from tallyring.ring.cuckoo_placement import COIN_BYTES
from tallyring.storage.restoration import Restoration
from tallyring.transport.interface import Contact

logger = logging.getLogger(__name__)

OFFERS = 8
"""How often the authority's peer repeats its offer of seats, pausing twice as long each time."""
RETRY_DELTAS = 60

_CONSENT = "recovery/consent"


@dataclass(frozen=True)
class RecoveryDraft:
    """For the authority to sign."""

    header: Header
    root: Seating
    holdouts: frozenset[PeerKey]
    """Members that answer, and whose owners have not consented. They are not seated."""


class Recovery:
    """``channel`` is the public one, which lasts for the peer's life."""

    def __init__(
        self, channel: Channel, services: PeerServices, contacts: Sequence[Contact]
    ) -> None:
        self._channel = channel
        self._timing = channel.timing
        self._services = services
        self._chain, self._sync = services.client.chain, services.sync
        self._probe = RootProbe(channel, self._chain, self._sync, contacts, self._affirms)

    def start(self) -> None:
        """Before any seat is taken, since a crash may have come in the middle of a recovery."""
        abandon_questions(self._services.store, self._chain.recovered)
        self._channel.spawn(self._heed_offers)

    @property
    def has_consent(self) -> bool:
        """It is for one recovery, and lapses if the root turns out to be there."""
        return self._channel.journal.get(_CONSENT) == b"%d" % self._chain.recovered

    async def consent(self) -> None:
        """As the owner: take a recovery that the authority has signed, or the next that it does."""
        if await self._probe.sees_live_root():
            raise RootIsLive
        self._channel.journal.put(_CONSENT, b"%d" % self._chain.recovered)
        self._channel.wake()

    def withdraw_consent(self) -> None:
        self._channel.journal.erase(_CONSENT)
        self._channel.wake()

    async def draft(self) -> RecoveryDraft:
        """As the authority's peer: seat all who consent, after the longest chain that any has."""
        survey, surveyed = Survey(), None
        while (header := self._chain.latest_header) and header != surveyed:
            if await self._probe.sees_live_root():
                raise RootIsLive
            await survey.add(self._services.client, header, self._probe.known, self._timing)
            self._sync.send_head(survey.members.values())
            await trio.sleep(self._timing.handover)
            surveyed = header
        members = survey.members.values()
        alive = await self._probe.call(members, self._probe.word("alive"))
        survivors = await self._probe.call(members, self._probe.word("consent"))
        survivors |= alive & {self._channel.context.signer.peer}
        if not survivors:
            raise TallyringError("no member has consented: each owner runs `tallyring recover`")
        coin, time = secrets.token_bytes(COIN_BYTES), int(self._services.clock())
        header, root = draft_recovery(self._chain, survey, survivors, coin, time)
        return RecoveryDraft(header, root, frozenset(alive - survivors))

    async def accept(self, link: ChainLink) -> None:
        """As the authority's peer, whose owner has consented by signing."""
        if await self._probe.sees_live_root():
            raise RootIsLive
        self._take(link)
        self._channel.spawn(self._offer_seats, link.header)

    async def _offer_seats(self, header: Header) -> None:
        """We alone have every roster, and a survivor cannot take its seat until it has probed."""
        for turn in range(OFFERS):
            await trio.sleep(self._timing.follow * 2**turn)
            if self._sync.header == header:
                self._sync.send_head(self._sync.offered)

    def _take(self, link: ChainLink) -> None:
        self._chain.check_recovery(link)
        # The shares go first, so that no crash leaves one beside the new header.
        self._services.ceremonies.keep_only((), since=link.header.number)
        self._chain.recover(link)
        abandon_questions(self._services.store, link.header.number)
        logger.warning("took the authority's recovery, which begins epoch %d", link.header.number)
        # We still give our old length, so that those who are further answer with our seat.
        self._sync.send_head(self._probe.known)
        self._sync.advance()
        self._channel.wake()

    async def _heed_offers(self) -> None:
        chain = self._chain
        while True:
            await self._channel.until(lambda: self.has_consent)
            await self._channel.until(lambda: chain.offered, RETRY_DELTAS * self._timing.delta)
            if self.has_consent and await self._probe.sees_live_root():
                logger.warning("the root answers again, so the consent to a recovery has lapsed")
                self.withdraw_consent()
            if self.has_consent and chain.offered:
                self._take(chain.offered)

    def _affirms(self, word: bytes) -> bool:
        """A silent peer can serve neither the old root nor a new one, so it joins afterwards."""
        if Restoration(self._channel.journal).is_silent:
            return False
        return word == self._probe.word("alive") or (
            word == self._probe.word("consent") and self.has_consent
        )
