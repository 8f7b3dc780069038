"""The questions, answers and results that a peer keeps for its owner, all in its journal."""

from __future__ import annotations

import json
import logging
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from tallyring.cluster.timeouts import Clock
from tallyring.crypto.identity import PeerKey
from tallyring.errors import InputError, TallyringError
from tallyring.keys.swarm_key import SwarmKey
from tallyring.questions.call_off import CalledOff, CalledOffSummary
from tallyring.questions.call_off_store import CallOffStore
from tallyring.questions.plugin_calls import Answer
from tallyring.questions.result_store import CountedPeers, StoredResult
from tallyring.rounds.question import Announcement, Question
from tallyring.rounds.result import OpenedTotal, Result, ResultProof
from tallyring.rounds.step_limits import MAX_STEPS
from tallyring.storage.journal import Journal
from tallyring.wire.codec import decode, encode, message
from tallyring.wire.statement import fingerprint
from tallyring.wire.v1 import questions_pb2 as pb

logger = logging.getLogger(__name__)

CLOCK_TOLERANCE_SECONDS = 120
"""How far a peer's clock may be ahead of the root's without closing a question early."""


@message(pb.PendingQuestion)
class PendingQuestion:
    question: Question
    closes_at: int
    deadline: int
    epoch: int
    is_closed: bool = False
    is_presumed: bool = False
    """Closed, but we saw no start, so it may have been called off."""

    @property
    def announcement(self) -> Announcement:
        return Announcement(self.question, self.closes_at)

    @cached_property
    def announcement_digest(self) -> bytes:
        return fingerprint(self.announcement)


class QuestionStore:
    def __init__(
        self,
        journal: Journal,
        consult: Callable[[Question], Awaitable[Answer | None]],
        clock: Clock,
        changed: Callable[[], None],
        concluding: Callable[[Question], None],
    ) -> None:
        self._journal = journal
        self._consult = consult
        self._concluding = concluding
        self._clock = clock
        self._changed = changed
        self._given_up: dict[str, Result] = {}
        self.call_offs = CallOffStore(journal)
        stored = (journal.get(f"pending/{name}") or b"" for name in journal.keys("pending/"))
        self.pending = {
            each.question.id: each for each in (decode(PendingQuestion, s) for s in stored)
        }
        """The questions that have no result yet."""
        for each in list(self.pending.values()):
            # A crash can come between a result's being stored and its question's being retired.
            if self.has_proof(each.question.id):
                self._retire(each.question)
        last = journal.last_values("results/", 1)
        self.result_count = int(last[0].split()[0]) if last else 0

    # Questions

    @property
    def questions(self) -> list[Question]:
        """Those that are open."""
        return [each.question for each in self.pending.values() if not each.is_closed]

    def question(self, question_id: str) -> Question | None:
        known = (
            self.pending.get(question_id)
            or self.result(question_id)
            or self.call_offs.of_question(question_id)
        )
        return None if known is None else known.question

    def find(self, prefix: str) -> list[str]:
        """The IDs that begin with ``prefix``."""
        concluded = (prefix + rest for rest in self._journal.keys(f"result/{prefix}"))
        pending = (each for each in self.pending if each.startswith(prefix))
        return sorted({*concluded, *pending, *self.call_offs.find(prefix)})

    def has_started(self, question: Question) -> bool:
        """Whether we know for certain that its round has begun."""
        pending = self.pending.get(question.id)
        is_running = pending is not None and pending.is_closed and not pending.is_presumed
        return is_running or self.has_proof(question.id)

    @property
    def awaits_results(self) -> bool:
        return any(each.is_closed for each in self.pending.values())

    def announced(self, announcement: Announcement, epoch: int) -> float:
        """The time left runs from now, so that our clock need not agree with anyone's."""
        question = announcement.question
        if self.question(question.id) is None and self.call_offs.of_series(question) is None:
            latest = announcement.closes_at + CLOCK_TOLERANCE_SECONDS
            deadline = min(int(self._clock()) + 1 + question.duration, latest)
            self._keep(PendingQuestion(question, announcement.closes_at, deadline, epoch))
            logger.info("question %s is open", question.id)
        return self.pending[question.id].deadline if question.id in self.pending else 0

    def closed(self, question: Question, epoch: int) -> None:
        if not self.has_proof(question.id):
            self.call_offs.overrule(question)
            self._keep(PendingQuestion(question, 0, 0, epoch, is_closed=True))

    def called_off(self, called_off: CalledOff) -> None:
        question = called_off.question
        if self.call_offs.of_series(question) is None and not self.has_started(question):
            # The answers go first: after a crash in between, a recap tells us again.
            self._retire_series(question)
            self.call_offs.add(called_off, self.result_count)
            logger.info("question %s was %s", question.id, called_off.in_words)
            self._changed()

    def review(
        self,
        open_questions: Iterable[Announcement],
        epoch: int,
        call_offs: Iterable[CalledOffSummary] = (),
    ) -> None:
        """Given a header's board. Whatever is older and not on it is no longer open."""
        by_series = {each.question.series: each.question for each in self.pending.values()}
        for brief in call_offs:
            if question := by_series.get(brief.series) or self.question(brief.series):
                self.called_off(brief.in_full(question))
        listed = set()
        for announcement in open_questions:
            self.announced(announcement, epoch)
            listed.add(announcement.question.id)
        for each in list(self.pending.values()):
            if each.epoch < epoch and not each.is_closed and each.question.id not in listed:
                self._keep(_presumed_closed(each.question, epoch))

    # Answers

    def answer(
        self, question: Question, values: Sequence[int] | None, *, standing: bool, text: str = ""
    ) -> None:
        """Keep an input until its question closes, or with None withdraw it."""
        if called_off := self.call_offs.of_series(question):
            raise TallyringError(f"this question was {called_off.in_words}, and takes no answers")
        still_open = self.questions
        if standing and not question.repeats:
            raise InputError("only a recurring question takes a standing answer")
        if standing or (values is None and question.repeats):
            current = [each for each in still_open if each.series == question.series]
        else:
            current = [each for each in still_open if each == question]
        lasting = f"standing/{question.series}"
        # A standing answer can be taken back between two repeats too.
        if not current and (values is not None or self._journal.get(lasting) is None):
            raise TallyringError("this question has closed")
        if values is not None and not question.valid_inputs.admits(values):
            raise InputError("this answer is outside what the question allows")
        if values is not None:
            key = lasting if standing else f"answer/{question.id}"
            stored = {key: list(values), f"{key}/text": text if question.later_steps else ""}
            self._journal.put_all({name: json.dumps(v).encode() for name, v in stored.items()})
        if standing or values is None:
            for each in current:
                self._journal.shred(f"answer/{each.id}")
        if values is None:
            self._journal.shred(lasting)

    def is_answered(self, question: Question) -> bool:
        return self._stored_answer(question) is not None

    def cast(self, question: Question) -> bool:
        return self._journal.get(f"cast/{question.id}") is not None

    async def answer_to(self, question: Question) -> Answer | None:
        answer = self._stored_answer(question) or await self._consult(question)
        if answer is not None:
            self._journal.put(f"cast/{question.id}", b"yes")
        return answer

    def _stored_answer(self, question: Question) -> Answer | None:
        for key in f"answer/{question.id}", f"standing/{question.series}":
            if values := self._journal.get(key):
                text = self._journal.get(f"{key}/text")
                return Answer(json.loads(values), json.loads(text) if text else "")
        return None

    # Results

    def tallied(self, question: Question, cluster: int, counted: Sequence[PeerKey]) -> None:
        self._journal.put(f"counted/{question.id}", encode(CountedPeers(cluster, tuple(counted))))

    def concluded(self, result: Result, proof: ResultProof | None) -> None:
        question = result.question
        if self.has_proof(question.id):
            return
        self._concluding(question)
        if proof is None:
            self._given_up[question.id] = result
        else:
            self._store(result, proof)
        logger.info("question %s has %s", question.id, "failed" if result.failure else "its result")
        self._changed()

    def has_proof(self, question_id: str) -> bool:
        return self._journal.get(f"result/{question_id}") is not None

    def result(self, question_id: str) -> Result | None:
        stored = None if question_id in self.pending else self._journal.get(f"result/{question_id}")
        if stored is None:
            return self._given_up.get(question_id)
        result, ours = decode(StoredResult, stored).result, self._counted(question_id)
        if ours is None or result.totals is None or ours.cluster in result.missing_clusters:
            return result
        return replace(result, counted=ours.peers)

    def counted_me(self, result: Result, me: PeerKey) -> bool | None:
        """None if we cast a ballot, and were away when our cluster agreed on its ballots."""
        if result.totals and self.cast(result.question) and not self._counted(result.question.id):
            return None
        return me in result.counted

    def proof(self, question_id: str) -> ResultProof | None:
        stored = self._journal.get(f"outcome/{question_id}")
        if stored is None:
            return None
        key = self._journal.get(f"public-key/{stored[:32].hex()}") or b""
        return ResultProof(decode(OpenedTotal, stored[32:]), decode(SwarmKey, key))

    def latest_results(self, count: int) -> list[str]:
        return [each.split()[1].decode() for each in self._journal.last_values("results/", count)]

    def latest_questions(self, count: int) -> list[str]:
        """Those that have a result or were called off, newest first, without later steps."""
        rows = map(bytes.split, self._journal.last_values("results/", count * MAX_STEPS))
        ended = [(int(row[0]), 0, row[1].decode()) for row in rows if row[2:] in ([], [b"0"])]
        ended += [
            (each.results, each.number, each.question)
            for each in self.call_offs.latest(count)
            if self.call_offs.with_digest(each.digest)
        ]
        return [question_id for *_, question_id in sorted(ended, reverse=True)[:count]]

    def _store(self, result: Result, proof: ResultProof) -> None:
        question, key, number = result.question, proof.key, self.result_count + 1
        self.call_offs.overrule(question)
        self._journal.first(f"public-key/{key.digest.hex()}", encode(key))
        self._journal.put_all(
            {
                f"outcome/{question.id}": key.digest + encode(proof.opened),
                f"result/{question.id}": encode(StoredResult.of(result)),
                f"results/{number:012}": f"{number} {question.id} {question.number}".encode(),
            }
        )
        self.result_count = number
        self._retire(question)

    def _retire(self, question: Question) -> None:
        if self.is_answered(question):
            self._journal.shred(f"answer/{question.id}")
            if question.successor is None:
                self._journal.shred(f"standing/{question.series}")
        self._journal.erase(f"pending/{question.id}")
        self._given_up.pop(question.id, None)
        self.pending.pop(question.id, None)

    def _retire_series(self, question: Question) -> None:
        """No round needs the standing answer: the root ends one before it calls the next off."""
        self._journal.shred(f"standing/{question.series}")
        for each in list(self.pending.values()):
            if each.question.series == question.series and not self.has_started(each.question):
                self._journal.shred(f"answer/{each.question.id}")
                if each.question.occurrence < question.occurrence:
                    # We missed its round, and its result is still to be learnt.
                    self._keep(_presumed_closed(each.question, each.epoch))
                else:
                    self._retire(each.question)

    def _counted(self, question_id: str) -> CountedPeers | None:
        stored = self._journal.get(f"counted/{question_id}")
        return None if stored is None else decode(CountedPeers, stored)

    def _keep(self, pending: PendingQuestion) -> None:
        self._journal.put(f"pending/{pending.question.id}", encode(pending))
        self.pending[pending.question.id] = pending
        self._changed()


def _presumed_closed(question: Question, epoch: int) -> PendingQuestion:
    return PendingQuestion(question, 0, 0, epoch, is_closed=True, is_presumed=True)
