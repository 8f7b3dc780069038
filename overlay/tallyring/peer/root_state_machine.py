"""What an entry of the root's log does: to the key, then to the questions, then to the epoch.

An entry's rounds all end before its change of epoch begins, so the two never overlap. Each entry
does both, so neither can starve the other.
"""

from dataclasses import replace

from tallyring.keys.ceremony_scheduler import CeremonyScheduler
from tallyring.membership.header import DocumentDigests
from tallyring.peer.header_builder import EpochDocuments, HeaderBuilder
from tallyring.questions.open_questions import OpenQuestions
from tallyring.questions.scheduler import QuestionScheduler
from tallyring.root_log.commands import CHANGE_EPOCH, UPGRADE, CommandKind, LogEntry


class RootStateMachine:
    def __init__(
        self, keys: CeremonyScheduler, questions: QuestionScheduler | None, headers: HeaderBuilder
    ) -> None:
        self._keys = keys
        self._questions = questions
        self._headers = headers
        self._state = EpochDocuments(OpenQuestions(), None, None)

    async def restore(self, documents: DocumentDigests) -> None:
        self._state = await self._headers.read(documents)
        if self._questions is not None:
            self._questions.review(self._state.open_questions)
        self._keys.review(self._state.committee)

    async def apply(self, entry: LogEntry) -> DocumentDigests:
        state = self._state
        if new_keys := entry.arguments(CommandKind.KEY):
            await self._headers.fetch(new_keys[0])
        else:
            state = replace(state, committee=self._keys.execute(entry))
        if self._questions is not None:
            still_open = await self._questions.execute(entry, state.open_questions)
            state = replace(state, open_questions=still_open)
        if CHANGE_EPOCH in entry.commands:
            # If it fails, all else that needs a header waits too: a new epoch has a new coin.
            state = await self._headers.reshuffle(state, entry)
        elif new_keys or entry.arguments(CommandKind.REVOKE) or UPGRADE in entry.commands:
            await self._headers.amend(state, entry)
        return self._headers.store(state)
