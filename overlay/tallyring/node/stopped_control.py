"""The control socket's methods that only read, for a home whose peer is not running.

It takes no lock and writes nothing, so the peer can start at any moment.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from tallyring.errors import InputError
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.short_chain import MissingLink
from tallyring.node.control_client import NotRunning
from tallyring.node.home import Home
from tallyring.node.member_names import MemberNames
from tallyring.node.members import MemberList
from tallyring.node.own_questions import OwnQuestions
from tallyring.node.participant_lists import live_reply
from tallyring.node.status import describe_stopped
from tallyring.questions.question_store import QuestionStore
from tallyring.questions.receipt_builder import stored_receipt
from tallyring.questions.whole_results import WholeResults
from tallyring.rounds.question import Question
from tallyring.wire.codec import encode


class StoppedControl:
    """A method that a ``ControlServer`` has, and this lacks, needs the peer."""

    def __init__(self, home: Home, notify: Callable[[str], None]) -> None:
        self._home = home
        self._notify = notify

    async def status(self) -> dict[str, object]:
        with self._open() as own:
            return describe_stopped(own, [self._home.not_running])

    async def members(self, everyone: bool = False) -> dict[str, object]:
        with self._open() as own:
            self._note_age()
            return MemberList(own.journal, own.chain, own.me, everyone).reply() | {"probed": False}

    async def questions(self, results: int) -> list[dict[str, object]]:
        with self._open() as own:
            self._note_age()
            return own.listing(results)

    async def result(self, prefix: str, wait: bool) -> dict[str, object]:
        with self._open() as own:
            question = self._find(own, prefix)
            if own.results.result(question.id) is None:
                raise NotRunning(f"this home has no result yet, and {self._home.not_running}")
            return own.result(question)

    async def took_part(self, prefix: str) -> dict[str, object]:
        with self._open() as own:
            result = own.ended(self._find(own, prefix))
            lists = filter(None, [own.store.results.counted(result.question.id)])
            return live_reply(result, lists, MemberNames(own.journal, own.chain))

    async def receipt(self, prefix: str, full_chain: bool = False) -> str:
        with self._open() as own:
            question = self._find(own, prefix)
            try:
                receipt = stored_receipt(own.chain, own.results, question.id, full=full_chain)
            except MissingLink as error:
                raise NotRunning(f"{error}, and {self._home.not_running}") from None
            return encode(receipt).hex()

    async def record(self, prefix: str, path: str) -> NoReturn:
        raise NotRunning(
            "a cast question's record, which also says who took part, is fetched from the ballot "
            f"boxes, and {self._home.not_running}"
        )

    @contextmanager
    def _open(self) -> Iterator[OwnQuestions]:
        with self._home.journal() as journal:
            membership = self._home.setup(journal).membership
            chain, admission = ChainStore(membership.charter, journal), membership.admission
            if chain.head is None:
                # It has never heard from its swarm, so it has nothing to show.
                raise NotRunning(self._home.not_running)
            store = QuestionStore(journal, time.time, repair=False)
            results = WholeResults(journal, store)
            yield OwnQuestions(
                journal, chain, store, results, admission.peer, admission.permit.serial
            )

    def _find(self, own: OwnQuestions, prefix: str) -> Question:
        try:
            return own.find(prefix)
        except InputError:
            if own.store.find(prefix.strip().lower()):
                raise
        raise NotRunning(
            f"this home knows no question {prefix[:40]!r}, and {self._home.not_running}"
        )

    def _note_age(self) -> None:
        self._notify(f"This is what the home last knew, as {self._home.not_running}.")
