"""How questions have ended, for light clients: any member tells whoever asks."""

from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.questions.call_off import CalledOff
from tallyring.questions.open_questions import ClosedQuestions
from tallyring.questions.question_store import QuestionStore
from tallyring.questions.step_runner import StepRunner
from tallyring.rounds.question import ID_CHARS
from tallyring.rounds.result import ResultProof
from tallyring.wire.codec import encode, message, require
from tallyring.wire.v1 import questions_pb2 as pb

ENDINGS_TOPIC = "endings"
MIN_SEARCH_CHARS = 2
MAX_MATCHES = 16


@message(pb.Ending)
class Ending:
    """Empty while the question has not ended."""

    proofs: tuple[ResultProof, ...] = ()
    called_off: CalledOff | None = None


def serve_endings(channel: Channel, store: QuestionStore, steps: StepRunner) -> None:
    """``channel`` is the public one."""

    def lookup(key: bytes) -> bytes:
        name = key.decode(errors="replace")
        require(MIN_SEARCH_CHARS <= len(name) <= ID_CHARS, "a key names no question")
        if len(name) < ID_CHARS:
            return encode(ClosedQuestions(tuple(store.find(name)[:MAX_MATCHES])))
        if called_off := store.call_offs.of_question(name):
            return encode(Ending(called_off=called_off))
        result = steps.result(name)
        return encode(Ending(tuple(steps.proofs(result)) if result else ()))

    Fetcher(channel.child(ENDINGS_TOPIC), lookup, public=True)
