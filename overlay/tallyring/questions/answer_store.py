"""The owner's answers, kept in the journal until their round and erased after it."""

import json

from tallyring.questions.plugin_calls import Answer
from tallyring.rounds.question import Question
from tallyring.storage.journal import Journal


class AnswerStore:
    """An answer is for one question, or *standing*: for every occurrence of a recurring one."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def put(self, question: Question, answer: Answer, *, standing: bool) -> None:
        key = _standing(question) if standing else _single(question)
        stored = {key: answer.values, f"{key}/text": answer.text if question.later_steps else ""}
        self._journal.put_all({name: json.dumps(v).encode() for name, v in stored.items()})

    def get(self, question: Question) -> Answer | None:
        for key in _single(question), _standing(question):
            if values := self._journal.get(key):
                text = self._journal.get(f"{key}/text")
                return Answer(json.loads(values), json.loads(text) if text else "")
        return None

    def has_standing(self, question: Question) -> bool:
        return self._journal.get(_standing(question)) is not None

    def erase(self, question: Question, *, standing: bool = False) -> None:
        self._journal.shred(_standing(question) if standing else _single(question))

    def note_cast(self, question: Question) -> None:
        self._journal.put(f"cast/{question.id}", b"yes")

    def was_cast(self, question: Question) -> bool:
        return self._journal.get(f"cast/{question.id}") is not None


def _single(question: Question) -> str:
    return f"answer/{question.id}"


def _standing(question: Question) -> str:
    return f"standing/{question.series}"
