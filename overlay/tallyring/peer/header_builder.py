"""The root's documents, and the header that hands them on to the next epoch."""

from dataclasses import astuple, dataclass, field, replace
from typing import NoReturn

import trio

from tallyring.epochs.change_messages import CensusOrder
from tallyring.epochs.coordinator import EpochCoordinator, RosterSummary
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.membership.admission import Revoked
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import DocumentDigests
from tallyring.questions.open_questions import OpenQuestions
from tallyring.root_log.commands import CommandKind, Executed, LogEntry
from tallyring.wire.codec import decode, encode


@dataclass(frozen=True)
class EpochDocuments:
    """What an entry of the root's log can change without a header."""

    open_questions: OpenQuestions
    committee: Committee | None
    census: CensusOrder | None
    """What the failed attempts at a change of epoch have fixed."""
    executed: Executed = field(default_factory=Executed)


class HeaderBuilder:
    def __init__(
        self, epoch: Epoch, client: ChainClient, sync: ChainSync, coordinator: EpochCoordinator
    ) -> None:
        self._epoch = epoch
        self._client = client
        self._sync = sync
        self._coordinator = coordinator
        self._states: list[DocumentDigests] = []

    async def fetch(self, digest: bytes) -> bytes:
        """From our own store, or else from the other members. No digest gives no bytes."""
        members = self._epoch.roster.members
        return digest and await self._client.fetch_document(self._epoch.number, digest, members)

    async def read(self, digests: DocumentDigests) -> EpochDocuments:
        self._forget_before(digests)
        open_questions = decode(OpenQuestions, await self.fetch(digests.open_questions))
        committee, census = await self.fetch(digests.committee), await self.fetch(digests.census)
        return EpochDocuments(
            open_questions,
            decode(Committee, committee) if committee else None,
            decode(CensusOrder, census) if census else None,
            decode(Executed, await self.fetch(digests.executed)),
        )

    def store(self, state: EpochDocuments) -> DocumentDigests:
        return DocumentDigests(
            key=self._epoch.header.documents.key,
            open_questions=self._keep(state.open_questions),
            committee=self._keep(state.committee),
            revoked=self._epoch.header.documents.revoked,
            census=self._keep(state.census),
            executed=self._keep(state.executed),
        )

    async def reshuffle(self, state: EpochDocuments, entry: LogEntry) -> EpochDocuments:
        """End the epoch with its joins and leaves. This returns only if the attempt has failed."""
        census = state.census or CensusOrder(entry.time)
        ended = await self._coordinator.reshuffle(entry, census)
        if isinstance(ended, RosterSummary):
            await self._end_epoch(ended, state, entry)
        return replace(state, census=ended)

    async def amend(self, state: EpochDocuments, entry: LogEntry) -> NoReturn:
        """End the epoch for a key, a revocation or an upgrade, with the rosters as they are."""
        await self._end_epoch(self._coordinator.unchanged, state, entry)

    async def _end_epoch(
        self, rosters: RosterSummary, state: EpochDocuments, entry: LogEntry
    ) -> NoReturn:
        handed_on = state.open_questions.handed_on(rosters.lost)
        revoked = decode(Revoked, await self.fetch(self._epoch.header.documents.revoked))
        revoked = revoked.extended(entry.arguments(CommandKind.REVOKE))
        if entry.is_of_version_1:
            handed_on = replace(handed_on, earlier=())
            revoked = Revoked(tuple(sorted(revoked.serials)))
        lasting = EpochDocuments(handed_on, state.committee, None)
        digests = replace(self.store(lasting), revoked=self._keep(revoked))
        if new_keys := entry.arguments(CommandKind.KEY):
            digests = replace(digests, key=new_keys[0], committee=b"")
        digests = replace(digests, earlier_keys=tuple(sorted(handed_on.keys - {digests.key})))
        key = await self.fetch(digests.key)
        holders = key and decode(SwarmKey, key).commitment.digest
        await self._coordinator.sign(rosters, digests, entry, holders)
        self._sync.advance()
        await trio.sleep_forever()

    def _forget_before(self, latest: DocumentDigests) -> None:
        """Keep two states' documents. A member that lags further gets a later checkpoint."""
        old, self._states = self._states[:-1], [*self._states[-1:], latest]
        kept = {d for each in (self._epoch.header.documents, *self._states) for d in astuple(each)}
        for digest in {d for each in old for d in (each.open_questions, each.executed) if d} - kept:
            self._client.chain.forget_document(self._epoch.number, digest)

    def _keep(self, document: object) -> bytes:
        data = b"" if document is None else encode(document)
        return data and self._client.chain.keep_document(self._epoch.number, data)
