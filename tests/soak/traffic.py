"""People who keep asking and answering questions, whatever else happens to their swarm."""

import queue
import re
import threading
import time
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from random import Random

from tallyring import Unreachable
from tallyring.errors import TallyringError
from tallyring.node.control_client import Frozen
from tests.soak.polls import Poll
from tests.soak.question_kinds import KINDS
from tests.soak.voters import Away

OPEN_SECONDS = 60
SEATS_A_QUESTION, LIGHT_VOTERS_A_QUESTION = 4, 2
CHANGES, WITHDRAWALS = 0.2, 0.05
"""The shares of the voters who think again."""
MOST_FAILURES = 10
"""A long run goes on past the first, to show what else is wrong."""


class Traffic:
    def __init__(self, swarm, seats, light_voters, folder):
        self.polls = []
        """Those that have ended and are checked."""
        self.answers = []
        """How long each took that was accepted."""
        self.setbacks = Counter()
        self.failures = []
        self._swarm = swarm
        self._seats = seats
        self._folder = folder
        self._idle_voters = queue.SimpleQueue()
        for each in light_voters:
            self._idle_voters.put(each)
        self._threads = []
        self._is_over = threading.Event()

    def start(self, at_once):
        """The threads end with the peers at the latest, and do not hold up a test that fails."""
        for seed in range(at_once):
            delay = seed * OPEN_SECONDS / at_once
            thread = threading.Thread(target=self._keep_asking, args=(seed, delay), daemon=True)
            self._threads.append(thread)
            thread.start()

    def stop(self):
        self._is_over.set()

    def is_running(self):
        assert len(self.failures) < MOST_FAILURES, self.failures
        return any(each.is_alive() for each in self._threads)

    def _keep_asking(self, seed, delay):
        random = Random(seed)
        self._is_over.wait(delay)
        while not self._is_over.is_set() and len(self.failures) < MOST_FAILURES:
            try:
                self._hold_a_poll(random)
            except Exception as error:
                traceback.print_exception(error)
                self.failures.append(error)

    def _hold_a_poll(self, random):
        kind = random.choice(KINDS)
        poll = Poll(kind, OPEN_SECONDS, is_cast=not kind.has_steps and random.random() < 0.5)
        with self._bearing_setbacks(poll):
            poll.ask(random.choice(self._awake))
        if poll.id is None:
            return
        with self._light_voters(LIGHT_VOTERS_A_QUESTION * poll.is_cast) as light:
            voters = *random.sample(self._awake, SEATS_A_QUESTION), *light
            with ThreadPoolExecutor(len(voters)) as pool:
                votes = [pool.submit(self._vote, poll, v, _answers(kind, random)) for v in voters]
            for each in votes:
                each.result()
        self._check(poll, random)
        self.polls.append(poll)

    def _vote(self, poll, voter, answers):
        for answer in answers:
            with self._bearing_setbacks(poll):
                began = time.monotonic()
                poll.answer(voter, answer)
                self.answers.append(time.monotonic() - began)

    def _check(self, poll, random):
        while True:
            with suppress(Away):
                poll.check(random.choice(self._awake), self._swarm, self._folder)
                break
        if not poll.result.failure and random.random() < 0.2:
            with self._light_voters(1) as light, self._bearing_setbacks(poll):
                for each in light:
                    poll.check_as_seen_by(each)
                    poll.check_evidence(each, self._swarm, self._folder)

    @property
    def _awake(self):
        return [each for each in self._seats if not each.is_away]

    @contextmanager
    def _light_voters(self, most):
        """Commands on one home take turns, so each is lent to one question at a time."""
        with ExitStack() as lent:
            voters = []
            with suppress(queue.Empty):
                while len(voters) < most:
                    voters.append(voter := self._idle_voters.get_nowait())
                    lent.callback(self._idle_voters.put, voter)
            yield voters

    @contextmanager
    def _bearing_setbacks(self, poll):
        """Those that the manual tells an owner to expect. Any other error fails the test."""
        try:
            yield
        except TallyringError as error:
            is_late = poll.may_have_closed and "closed" in str(error)
            is_early = "there is no question" in str(error)
            if not (is_late or is_early or isinstance(error, Away | Frozen | Unreachable)):
                error.add_note(str(poll))
                raise
            self.setbacks[re.sub(r"'\w+'|/\S+", "…", str(error))] += 1


def _answers(kind, random):
    answers = [kind.draw(random)]
    if random.random() < CHANGES:
        answers.append(kind.draw(random))
    if random.random() < WITHDRAWALS:
        answers.append(None)
    return answers
