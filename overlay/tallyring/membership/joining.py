"""The joiner's side: from any one contact to the registrar, and again whenever the seat is lost.

The contact is only a source of headers and rosters, which are checked against the swarm ID. The
position comes from a coin that is tossed after the application is fixed.
"""

import secrets
from collections import Counter
from collections.abc import Sequence

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.errors import TallyringError
from tallyring.membership.admission import Applicant
from tallyring.membership.admission_registry import Refusal, RefusalReason, registrar
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.header import Header
from tallyring.ring.chord import max_hops
from tallyring.transport.interface import Contact
from tallyring.wire.frame import Frame

MEMBERSHIP_TOPIC = "door"

_FINAL = {
    RefusalReason.EXPIRED: "this invite has expired: ask for a new one",
    RefusalReason.USED: "this invite has been used by another peer: ask for a new one",
    RefusalReason.REVOKED: "the swarm's authority has revoked this peer's invite",
}


class Refused(TallyringError):
    """A majority of the registrar will not seat this peer, now or later."""


class Joiner:
    def __init__(
        self,
        channel: Channel,
        client: ChainClient,
        sync: ChainSync,
        applicant: Applicant,
        contacts: Sequence[Contact],
    ) -> None:
        self.objection: RefusalReason | None = None
        """Why the registrar last turned us away."""
        self._channel = channel
        self._timing = channel.timing
        self._client = client
        self._sync = sync
        self._applicant = applicant
        self._contacts = contacts
        self._registrar: Roster | None = None
        self._refusals: dict[PeerKey, RefusalReason] = {}
        channel.on(Refusal, self._on_refusal, public=True)

    async def run(self) -> None:
        """Apply whenever we have no seat. Raises :class:`Refused`."""
        sync = self._sync
        while True:
            await self._channel.until(lambda: not sync.is_seated)
            # A member hears of a header before it hears of its next seat. If that is slow in
            # coming, the registrar only answers that it has one.
            if sync.epoch is not None:
                await self._channel.until(lambda: sync.is_seated, self._timing.handover)
            pause = self._timing.follow
            while not sync.is_seated:
                is_stuck = not await self._try(pause)
                pause = min(2 * pause, 8 * self._timing.follow) if is_stuck else self._timing.follow

    async def _try(self, pause: float) -> bool:
        """Apply under the latest header that we know, and say whether a later one came."""
        sync, header = self._sync, self._sync.header
        sync.send_head(self._sources)
        await self._apply(header)
        await self._channel.until(
            lambda: sync.header != header or sync.is_seated or self.objection in _FINAL, pause
        )
        if self.objection in _FINAL:
            raise Refused(_FINAL[self.objection])
        return sync.header != header

    async def _apply(self, header: Header | None) -> None:
        self._refusals = {}
        if header is None:
            # If the swarm is still forming, its founder takes the applications.
            self._send(0, self._contacts)
            return
        cluster = registrar(self._applicant.admission.permit.serial, header.clusters)
        with trio.move_on_after(max_hops(header.clusters) * self._timing.fetch):
            self._registrar = (await self._client.locate(header, cluster, self._sources)).roster
            self._send(header.number, self._registrar.members)

    def _send(self, epoch: int, members: Sequence[Contact]) -> None:
        context = self._channel.context
        application = self._applicant.apply(self._client.chain.charter, epoch, context.signer)
        for member in members:
            context.dispatcher.send_once(member, Frame(epoch, MEMBERSHIP_TOPIC, application))

    @property
    def _sources(self) -> list[Contact]:
        """Our contacts, and a few members of the latest root in case the contacts are no help."""
        head = self._client.chain.head
        root = [] if head is None else list(head.root.members)
        return [*self._contacts, *secrets.SystemRandom().sample(root, min(len(root), 2))]

    def _on_refusal(self, sender: PeerKey, refusal: Refusal) -> None:
        if self._registrar is not None and sender in self._registrar:
            self._refusals[sender] = refusal.reason
            [(reason, count)] = Counter(self._refusals.values()).most_common(1)
            if count >= self._registrar.quorum:
                self.objection = reason
