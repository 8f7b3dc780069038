"""The questions that a peer knows to have been called off, in its journal."""

from dataclasses import dataclass

from tallyring.questions.call_off import CalledOff
from tallyring.rounds.question import Question
from tallyring.storage.journal import Journal
from tallyring.wire.codec import encode
from tallyring.wire.statement import fingerprint


@dataclass(frozen=True)
class CallOffRecord:
    number: int
    results: int
    """How many results the peer had by then, which places it among them."""
    question: str
    digest: bytes


class CallOffStore:
    """Each is kept under its digest. The other keys only point to that."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def add(self, called_off: CalledOff, results: int) -> None:
        question, digest = called_off.question, fingerprint(called_off)
        number = 1 + sum(each.number for each in self.latest(1))
        entry = f"{number} {results} {question.id} {digest.hex()}"
        self._journal.put_all(
            {
                _digest_key(digest): encode(called_off),
                f"called-off/question/{question.id}": digest,
                f"called-off/series/{question.series}": digest,
                f"called-off/order/{number:012}": entry.encode(),
            }
        )

    def overrule(self, question: Question) -> None:
        """This question has a round, so whoever said that it would have none was lying."""
        called_off = self.of_series(question)
        if called_off is not None and called_off.question.occurrence <= question.occurrence:
            self._journal.erase(_digest_key(fingerprint(called_off)))

    def with_digest(self, digest: bytes | None) -> CalledOff | None:
        return self._journal.load(CalledOff, _digest_key(digest)) if digest else None

    def of_question(self, question_id: str) -> CalledOff | None:
        return self.with_digest(self._journal.get(f"called-off/question/{question_id}"))

    def of_series(self, question: Question) -> CalledOff | None:
        """Given any occurrence, or any step of one."""
        return self.with_digest(self._journal.get(f"called-off/series/{question.first.series}"))

    def find(self, prefix: str) -> list[str]:
        """The IDs that begin with ``prefix``."""
        named = (prefix + rest for rest in self._journal.keys(f"called-off/question/{prefix}"))
        return [each for each in named if self.of_question(each)]

    def latest(self, count: int) -> list[CallOffRecord]:
        """Newest first. One that was overruled is still listed, but cannot be looked up."""
        rows = (r.decode().split() for r in self._journal.last_values("called-off/order/", count))
        return [
            CallOffRecord(int(number), int(results), question, bytes.fromhex(digest))
            for number, results, question, digest in rows
        ]


def _digest_key(digest: bytes) -> str:
    return f"called-off/digest/{digest.hex()}"
