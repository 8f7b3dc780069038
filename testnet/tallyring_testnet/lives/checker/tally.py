"""The checker's own sums. It finds the ballots in a total from the ciphertexts alone."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from tallyring.wire.v1 import crypto_pb2, round_pb2, statement_pb2
from tallyring_testnet.lives.checker.frame_log import FrameLog, Said, SentShare
from tallyring_testnet.lives.checker.record import Record
from tallyring_testnet.lives.checker.threat_model import Model
from tallyring_testnet.lives.checker.trapdoor import Trapdoor

_Cast = tuple[bytes, int]
"""A peer and a ciphertext of its."""


@dataclass(frozen=True)
class Total:
    """One that a majority of the root has signed."""

    question: str
    epoch: int
    certified_at: float
    ciphertext: int
    contributors: int
    inputs: dict[bytes, int] | None
    """What it is the sum of, or None if it is no product of one ballot each of some peers."""


class Tally:
    def __init__(self, record: Record, model: Model, frame_log: FrameLog) -> None:
        self._record = record
        self._model = model
        self._frame_log = frame_log
        certified = frame_log.certified(statement_pb2.KIND_TOTAL)
        totals = (self._take_apart(each) for each in certified if each.cluster == 0)
        self.totals = list(filter(None, totals))

    def of(self, question: str) -> list[Total]:
        return [each for each in self.totals if each.question == question]

    def opens(self, share: SentShare, total: Total) -> bool:
        return self._trapdoor(share.epoch).share(share.index, total.ciphertext) == share.value

    def _trapdoor(self, epoch: int) -> Trapdoor:
        key = self._model.modulus(epoch), len(self._model.holders(epoch))
        return Trapdoor(*key, self._record.key_shares[key])

    def _take_apart(self, said: Said) -> Total | None:
        """None if it has no ciphertext, as when a step has other contributors than the first."""
        body = round_pb2.PartialTotal.FromString(self._frame_log.bodies[said.digest])
        if not (values := crypto_pb2.Integers.FromString(body.ciphertexts).values):
            return None
        [ciphertext] = map(int.from_bytes, values)
        key = self._trapdoor(said.epoch)
        ballots = self._factor(ciphertext, said.instance, key.n**2)
        inputs = None if ballots is None else {peer: key.decrypt(c) for peer, c in ballots}
        time = self._frame_log.certified_at(said)
        return Total(said.instance, said.epoch, time, ciphertext, body.contributors, inputs)

    def _factor(self, total: int, question: str, modulus: int) -> tuple[_Cast, ...] | None:
        """Meet in the middle: the total over some ballots of one half is a product of the other."""
        cast = defaultdict(list)
        for ciphertext, (asked, peer) in self._frame_log.ballots.items():
            if asked == question and math.gcd(ciphertext, modulus) == 1:
                cast[peer].append(((peer, ciphertext), ciphertext))
        voters = list(cast.values())
        inverses = [[(b, pow(c, -1, modulus)) for b, c in each] for each in voters[::2]]
        rests, products = _products(total, inverses, modulus), _products(1, voters[1::2], modulus)
        return next((rests[each] + products[each] for each in rests if each in products), None)


def _products(
    start: int, voters: Sequence[Sequence[tuple[_Cast, int]]], modulus: int
) -> dict[int, tuple[_Cast, ...]]:
    products: dict[int, tuple[_Cast, ...]] = {start: ()}
    for choices in voters:
        products |= {
            product * factor % modulus: (*ballots, ballot)
            for product, ballots in products.items()
            for ballot, factor in choices
        }
    return products
