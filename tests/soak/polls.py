"""One question of a real swarm, beside a plain record of what its voters were told."""

import itertools
import re
import time

from tallyring import Question, decode_result, verify_receipt, write_receipt
from tallyring.audit import Standing, audit_record
from tallyring.errors import TallyringError
from tallyring.node.requests import answer_request, ask_request
from tallyring.plugin.discovery import find_plugin
from tallyring.questions.plugin_calls import encode_answer
from tallyring.questions.result_store import StoredResult
from tallyring.rounds.receipt import Receipt
from tallyring.wire.codec import decode
from tests.soak.question_kinds import is_part_of

MIN_CONTRIBUTORS = 3
_ROUNDING_SECONDS = 2
_STOPPED = re.compile(r"in step \d+, .*(not exactly those of the first step| in time)")
"""A question of several steps has no result if its asker, a voter or a plugin is late for one."""


class Poll:
    """An answer of None is a withdrawal, or no answer.

    Only two things leave doubt about what counts: a cast answer that was never acknowledged, and
    a live one whose seat was away at some time after closing.
    """

    def __init__(self, kind, seconds, is_cast):
        self.kind = kind
        self.seconds = seconds
        self.is_cast = is_cast
        self.id = self.result = self.receipt = None
        self._open_until = time.monotonic() + seconds - _ROUNDING_SECONDS
        self._possible = {}
        self._trackers = {}
        self._readings = []
        """Each choice of the possible answers that gives the result, as voter to answer."""

    def __repr__(self):
        answers = {voter.home.name: each for voter, each in self._possible.items()}
        return f"{self.id}, {'cast' if self.is_cast else 'live'} {self.kind.plugin} of {answers}"

    @property
    def may_have_closed(self):
        return time.monotonic() > self._open_until

    @property
    def had_doubt(self):
        return any(len(each) > 1 for each in self._possible.values())

    @property
    def was_stopped(self):
        """Each seat then gives up on it by itself, and some take hundreds of Δ."""
        return _was_stopped(self.result)

    @property
    def outlived_its_key(self):
        key = self.result.question.key
        return bool(key and self.receipt and key != self.receipt.chain[-1].header.documents.key)

    def ask(self, seat):
        plugin, options = find_plugin(self.kind.plugin), self.kind.options
        request = ask_request(plugin, options, title="Q", closes_in=self.seconds, cast=self.is_cast)
        self.id = seat.call("ask", **request)

    def ask_by_command(self, seat):
        """The release knows no `--live`, and its swarms default to that."""
        options = [f"--{name}={value}" for name, value in self.kind.options.items()]
        options += ["--title", "Q", "--closes-in", self.seconds, *["--cast"] * self.is_cast]
        self.id = seat.run("ask", self.kind.plugin, *options, seconds=900)["question"]

    def answer(self, voter, answer):
        question = decode(Question, bytes.fromhex(voter.call("question", prefix=self.id)))
        encoded = None if answer is None else encode_answer(question, answer)
        try:
            reply = voter.call("answer", **answer_request(question, encoded))
        except TallyringError as error:
            if "has closed" not in str(error) or "not acknowledged" in str(error):
                self._doubt(voter, answer)
            raise
        self._note(voter, answer, reply)

    def answer_by_command(self, voter, answer):
        self._note(voter, answer, voter.run("answer", self.id, answer, seconds=900))

    def check(self, reader, swarm, folder):
        """Wait for the result, and hold it, its receipt and its record against the answers."""
        self.result = result = self._read(reader)[0]
        assert result.question.is_cast == self.is_cast
        if _was_stopped(result):
            return
        for voter in () if self.is_cast else self._possible:
            if voter.was_away(self._open_until):
                self._doubt(voter, None)
        self._readings = list(filter(self._gives_the_result, self._choices()))
        assert self._readings, f"{self}: {result.failure or decode_result(result)}, {result}"
        if not result.failure:
            assert result.complete, f"{self}: {result}"
            self.check_evidence(reader, swarm, folder)

    def check_evidence(self, reader, swarm, folder):
        receipt = decode(Receipt, bytes.fromhex(reader.call("receipt", prefix=self.id)))
        self.receipt, proved = verify_receipt(write_receipt(receipt).encode(), swarm)
        assert _outcome(proved) == _outcome(self.result), self
        if not self.is_cast:
            return
        record = folder / f"{self.id}.record"
        reader.call("record", prefix=self.id, path=str(record))
        # An audit takes one tracker. The last to be acknowledged is the likeliest to be lost.
        voter, tracker = next(reversed(self._trackers.items()), (None, None))
        audit = audit_record(record, swarm, tracker=tracker, workers=1)
        assert _outcome(audit.result) == _outcome(self.result), self
        assert audit.ballots == self.result.contributors, self
        if tracker:
            is_withdrawal = self._possible[voter] == [None]
            assert audit.standing is (Standing.WITHDRAWN if is_withdrawal else Standing.COUNTED)
        record.unlink()

    def check_as_seen_by(self, voter):
        result, counted_me = self._read(voter)
        if _was_stopped(result):
            return
        assert _outcome(result) == _outcome(self.result), f"{voter.home.name}: {self}"
        if not result.failure:
            may_be = {None, *(voter in each for each in self._readings)}
            assert counted_me in may_be, f"{voter.home.name}: {self}"

    def _note(self, voter, answer, reply):
        if self.is_cast and not reply["cast"]:
            self._doubt(voter, answer)
            return
        self._possible[voter] = [answer]
        self._trackers.pop(voter, None)
        if self.is_cast and reply["tracker"]:
            self._trackers[voter] = reply["tracker"]

    def _doubt(self, voter, answer):
        if answer not in self._possible.setdefault(voter, [None]):
            self._possible[voter].append(answer)
        self._trackers.pop(voter, None)

    def _read(self, voter):
        reply = voter.call("result", prefix=self.id, wait=True)
        return decode(StoredResult, bytes.fromhex(reply["conclusion"])).result, reply["counted_me"]

    def _choices(self):
        for answers in itertools.product(*self._possible.values()):
            yield {v: a for v, a in zip(self._possible, answers, strict=True) if a is not None}

    def _gives_the_result(self, answers):
        result = self.result
        if len(answers) < MIN_CONTRIBUTORS:
            return f"only {len(answers)} answered" in (result.failure or "")
        if result.failure or len(answers) != result.contributors:
            return False
        return is_part_of(self.kind.tally(list(answers.values())), decode_result(result))


def _was_stopped(result):
    return bool(_STOPPED.match(result.failure or ""))


def _outcome(result):
    return result.question, result.totals, result.findings, result.contributors, result.failure
