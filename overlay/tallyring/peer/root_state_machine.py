"""What a member of the root does besides: it sits, and carries out what is carried.

A sitting's rounds all end before its change of epoch begins, so the two never overlap. Each
sitting does both, so neither can starve the other.
"""

from __future__ import annotations

import trio

from tallyring.cluster.channel import Channel
from tallyring.crypto.identity import PeerKey
from tallyring.keys.ceremony_scheduler import CeremonyScheduler
from tallyring.membership.admission import Revocation
from tallyring.membership.header import DocumentDigests
from tallyring.peer.header_builder import EpochDocuments, HeaderBuilder
from tallyring.questions.open_questions import OpenQuestions
from tallyring.questions.scheduler import QuestionScheduler
from tallyring.root_log.commands import Command, CommandKind, LogEntry
from tallyring.root_log.log import RootLog
from tallyring.routing.router import Router
from tallyring.wire.statement import Kind

REVOCATIONS = "revocations"

QUESTIONS_PER_EPOCH = 1000
"""After this many the epoch is ended, since each leaves something behind until then."""

_CHANGE = Command(CommandKind.CHANGE)


class RootStateMachine:
    """The order of business. The chair has questions, the convener keys, and the clerk headers."""

    def __init__(
        self,
        channel: Channel,
        router: Router,
        root_log: RootLog,
        scheduler: QuestionScheduler | None,
        ceremony_scheduler: CeremonyScheduler,
        header_builder: HeaderBuilder,
    ) -> None:
        self._timing = channel.timing
        self._epoch = router.epoch
        self._root_log = root_log
        self._scheduler = scheduler
        self._ceremony_scheduler = ceremony_scheduler
        self._header_builder = header_builder
        self._open_questions = OpenQuestions()
        router.watch(channel, Kind.CHANGE_REQUEST, None, lambda _: root_log.support(_CHANGE))
        channel.child(REVOCATIONS).on(Revocation, self._on_revocation, public=True)

    async def run(self) -> None:
        await self._root_log.run(self._review, self._execute)

    async def _review(self, documents: DocumentDigests) -> None:
        state = await self._header_builder.read(documents)
        self._open_questions = state.open_questions
        if self._scheduler is not None:
            self._scheduler.review(state.open_questions)
        self._ceremony_scheduler.review(state.committee)

    async def _execute(self, entry: LogEntry) -> DocumentDigests:
        if new_keys := entry.arguments(CommandKind.KEY):
            await self._header_builder.fetch(new_keys[0])
        else:
            self._ceremony_scheduler.execute(entry)
        await self._run_rounds(entry)

        state = EpochDocuments(self._open_questions, self._ceremony_scheduler.committee)
        if _CHANGE in entry.commands:
            # If it fails, all else that needs a header waits too: a new epoch has a new coin.
            await self._header_builder.reshuffle(state, entry)
            await trio.sleep(self._timing.view(0))
        elif new_keys or entry.arguments(CommandKind.REVOKE):
            await self._header_builder.amend(state, entry)
        return self._header_builder.file(state)

    async def _run_rounds(self, entry: LogEntry) -> None:
        if self._scheduler is None:
            return
        self._open_questions, results = await self._scheduler.execute(entry, self._open_questions)
        is_crowded = len(self._open_questions.closed) >= QUESTIONS_PER_EPOCH
        if is_crowded or any(result.missing_clusters for result in results):
            self._root_log.support(_CHANGE)
        self._ceremony_scheduler.heed(results)

    def _on_revocation(self, _: PeerKey, revocation: Revocation) -> None:
        if revocation.serial not in self._epoch.revoked:
            revocation.check(self._epoch.charter)
            self._root_log.support(Command(CommandKind.REVOKE, revocation.serial))
