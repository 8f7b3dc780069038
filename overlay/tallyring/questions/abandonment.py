"""What a recovery does to the questions that were under way."""

from tallyring.questions.call_off import CalledOff, Cause
from tallyring.questions.question_store import QuestionStore
from tallyring.rounds.result import Result


def abandon_questions(store: QuestionStore, recovered: int) -> None:
    """End all from before the epoch ``recovered``. A result that a survivor has still overrules."""
    old = [each.question for each in store.pending.values() if each.epoch < recovered]
    for question in sorted(old, key=lambda each: each.occurrence, reverse=True):
        if question.step is None:
            store.called_off(CalledOff(question, Cause.RECOVERY, recovered))
        if question.id in store.pending:
            store.answers.erase(question)
            store.answers.erase(question, standing=True)
            failure = "the root was lost during its round, and the swarm has been recovered since"
            store.concluded(Result(question, recovered, None, failure), None)
