"""The root's papers, and the header that hands them on to the next epoch."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NoReturn

import trio

from tallyring.epochs.change_phases import CensusOrder
from tallyring.epochs.coordinator import EpochCoordinator, RosterSummary
from tallyring.keys.swarm_key import Committee
from tallyring.membership.admission import Revoked
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import DocumentDigests
from tallyring.questions.open_questions import OpenQuestions
from tallyring.root_log.commands import CommandKind, LogEntry
from tallyring.wire.codec import decode, encode


@dataclass(frozen=True)
class EpochDocuments:
    """What a sitting can change without a header."""

    open_questions: OpenQuestions
    committee: Committee | None


class HeaderBuilder:
    def __init__(
        self,
        epoch: Epoch,
        chain_client: ChainClient,
        coordinator: EpochCoordinator,
        chain_sync: ChainSync,
    ) -> None:
        self._epoch = epoch
        self._chain_client = chain_client
        self._coordinator = coordinator
        self._chain_sync = chain_sync

    async def fetch(self, digest: bytes) -> bytes:
        """From our archive, or else from the other members. No digest gives no bytes."""
        members = self._epoch.roster.members
        return digest and await self._chain_client.fetch_document(
            self._epoch.number, digest, members
        )

    async def read(self, documents: DocumentDigests) -> EpochDocuments:
        open_questions, committee = (
            await self.fetch(documents.open_questions),
            await self.fetch(documents.committee),
        )
        census = await self.fetch(documents.census)
        self._coordinator.census = decode(CensusOrder, census) if census else None
        return EpochDocuments(
            decode(OpenQuestions, open_questions),
            decode(Committee, committee) if committee else None,
        )

    def file(self, state: EpochDocuments) -> DocumentDigests:
        census = self._coordinator.census
        kept = self._keep(encode(census) if census else b"")
        return replace(self._file(state, self._epoch.revoked), census=kept)

    async def reshuffle(self, state: EpochDocuments, entry: LogEntry) -> None:
        """End the epoch with its joins and leaves. This returns only if the attempt has failed."""
        if rosters := await self._coordinator.reshuffle(entry.number, entry.time):
            await self._end_epoch(rosters, state, entry)

    async def amend(self, state: EpochDocuments, entry: LogEntry) -> NoReturn:
        """End the epoch for a new key or a revocation, with the rosters as they are."""
        await self._end_epoch(self._coordinator.unchanged, state, entry)

    async def _end_epoch(
        self, rosters: RosterSummary, state: EpochDocuments, entry: LogEntry
    ) -> NoReturn:
        revoked = self._epoch.revoked.union(entry.arguments(CommandKind.REVOKE))
        # A question can be opened only in its own epoch, so the next need not know the closed ones.
        documents = self._file(
            replace(state, open_questions=replace(state.open_questions, closed=())), revoked
        )
        if new_keys := entry.arguments(CommandKind.KEY):
            documents = replace(documents, key=new_keys[0], committee=b"")
        await self._coordinator.sign(rosters, documents, entry.time)
        self._chain_sync.advance()
        await trio.sleep_forever()

    def _keep(self, document: bytes) -> bytes:
        return document and self._chain_client.chain.keep_document(self._epoch.number, document)

    def _file(self, state: EpochDocuments, revoked: frozenset[bytes]) -> DocumentDigests:
        return DocumentDigests(
            key=self._epoch.header.documents.key,
            open_questions=self._keep(encode(state.open_questions)),
            committee=self._keep(encode(state.committee) if state.committee else b""),
            revoked=self._keep(encode(Revoked(tuple(sorted(revoked))))),
        )
