"""Abuse of a member's rights: requests as frequent, as large and as ill-timed as can be.

Their questions name a plugin that nobody has. Everyone abstains, and the rounds run all the same.
"""

import secrets
from dataclasses import replace
from functools import partial

from tallyring.crypto.schema import Schema, Slot
from tallyring.epochs.membership_requests import AddressChange
from tallyring.membership.joining import MEMBERSHIP_TOPIC
from tallyring.questions.call_off import CallOff, Cause
from tallyring.questions.quotas import MAX_OPEN_PER_ASKER
from tallyring.questions.request_forwarding import MAX_QUEUED_REQUESTS
from tallyring.ring.aggregation_schedule import Shape
from tallyring.root_log.commands import Command, CommandKind
from tallyring.rounds.question import MAX_OPEN_SECONDS, MAX_QUESTION_BYTES, NONCE_BYTES, Question
from tallyring.transport.interface import Contact
from tallyring.wire.codec import encode
from tallyring.wire.crypto import encode_schema
from tallyring.wire.frame import Frame
from tallyring_testnet.behaviours.coalition import Colluder

_ONE_BIT = encode_schema(Schema((Slot(0, 1),)))
_LARGEST_PADDING = MAX_QUESTION_BYTES - 512


class Restless(Colluder):
    """Claims a new address in every epoch."""

    name = "restless"

    def begin(self) -> None:
        if self._key is not None:
            self._me.send(self._epoch.roster, MEMBERSHIP_TOPIC, AddressChange())


class CheatingAsker(Colluder):
    def _question(self) -> Question:
        swarm, nonce = self._epoch.charter.swarm, secrets.token_bytes(NONCE_BYTES)
        asker = swarm, self._epoch.number, self._identity.peer, nonce
        question = Question(*asker, self.name, "nobodys", "1", "{}", _ONE_BIT, 0, Shape.TREE)
        return replace(question, serial=self._me.peer.serial)

    def _submit(self, *requests: Question | CallOff) -> None:
        """Past the checks of the peer inside."""
        if (forwarder := self._me.tenure.forwarder) is not None:
            for each in requests:
                forwarder.submit(each)

    @property
    def _is_new_to_it(self) -> bool:
        """Its quota is for an hour, so a second try would add nothing."""
        if self._key is None:
            return False
        occasion, now = (self.name, self._identity.peer), self._epoch.number
        return self._coalition.agree(occasion, now) == now


class GreedyAsker(CheatingAsker):
    """Keeps as many bytes and questions open as it can, and swaps one of them in each epoch."""

    name = "greedy-asker"

    def begin(self) -> None:
        if self._is_new_to_it:
            paddings = [*[_LARGEST_PADDING] * 3, *[0] * MAX_OPEN_PER_ASKER]
            self._submit(*map(self._padded, paddings))
        elif ours := [q for q in self._me.peer.questions if q.asker == self._identity.peer]:
            self._submit(CallOff.of(ours[-1], Cause.ASKER), self._padded(0))

    def _padded(self, padding: int) -> Question:
        parameters = "{}" + " " * padding
        return replace(self._question(), parameters=parameters, open_seconds=MAX_OPEN_SECONDS)


class EarlyClose(CheatingAsker):
    """Asks for its own repeats at once. In the root, it supports closing whatever is open."""

    name = "early-close"

    def begin(self) -> None:
        if self._is_new_to_it:
            first = replace(self._question(), repeats=2, repeat_seconds=MAX_OPEN_SECONDS)
            self._submit(first, first.last)
        self._close_everything()

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        self._close_everything()
        return frame.body

    def _close_everything(self) -> None:
        for question in self._me.peer.questions:
            if self._is_first(self._identity.peer, question.id):
                self._coalition.after(0, partial(self._close, question))

    def _close(self, question: Question) -> None:
        if self._me.peer.seat.current is self._me.tenure:
            if question.asker == self._identity.peer:
                self._submit(question, question.last)
            if (root_log := self._me.tenure.root_log) is not None:
                root_log.support(Command(CommandKind.CLOSE, encode(question)))


class SlowRounds(CheatingAsker):
    """Spends its whole quota at once on rounds along the ring, and is silent in them."""

    name = "slow-rounds"

    def begin(self) -> None:
        if self._is_new_to_it:
            for _ in range(min(self._epoch.charter.asks_per_hour, MAX_QUEUED_REQUESTS)):
                question = replace(self._question(), shape=Shape.RING)
                self._coalition.agree((self.name, question.id), True)
                self._submit(question)

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        question = frame.topic.partition("/")[0]
        return None if self._coalition.agree((self.name, question), False) else frame.body


ABUSIVE: tuple[type[Colluder], ...] = Restless, GreedyAsker, EarlyClose, SlowRounds
