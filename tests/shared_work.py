"""The peers of one test share the results of pure work, which each of them would repeat.

Every check still runs on every distinct input, but for a signature that the test has seen made
with that very key and message. An error is never remembered, and nothing is kept from one test to
the next.
"""

from contextlib import ExitStack, contextmanager
from functools import lru_cache
from unittest.mock import patch

from tallyring.crypto.identity import Identity
from tallyring.wire import codec, statement
from tallyring.wire.work_meter import meter
from tallyring_testnet.simnet.memoisation import memoised, sharing_work

_KEPT = 1 << 15
_OF_VALUES = (
    "tallyring.wire.frame.Envelope.decode",
    "tallyring.crypto.pvss.times",
    "tallyring.crypto.pvss._has_prime_order",
    "tallyring.keys.swarm_key.decode_key",
    "tallyring.rounds.cluster_tally.decode_ballot",
    "tallyring.rounds.round_service.check_result",
)
_OF_LISTS = (
    "tallyring.boxes.verdicts.verify_ballots",
    "tallyring.rounds.cluster_tally.verify_ballots",
    "tallyring.rounds.share_selection.verify_shares",
)
_DECODERS = "wire.frame", "consensus.common_subset", "consensus.item_pool", "storage.journal"


@contextmanager
def sharing_pure_work():
    with sharing_work(), memoised(_OF_VALUES, _OF_LISTS, kept=_KEPT), ExitStack() as patches:
        decode = _decoding_once()
        for module in _DECODERS:
            patches.enter_context(patch(f"tallyring.{module}.decode", decode))
        patches.enter_context(_knowing_true_signatures())
        yield


@contextmanager
def _knowing_true_signatures():
    made, sign, is_signed_by = set(), Identity.sign, statement.is_signed_by

    def sign_and_note(identity, message):
        if len(made) > _KEPT:
            made.clear()
        made.add((identity.peer, message, signature := sign(identity, message)))
        return signature

    def check(*claim):
        return claim in made or is_signed_by(*claim)

    with (
        patch.object(Identity, "sign", sign_and_note),
        patch.object(statement, "is_signed_by", check),
    ):
        yield


def _decoding_once():
    """A sender is charged for the decoding at every receiver, as if each had done it."""

    @lru_cache(_KEPT)
    def weigh(*arguments):
        before = meter.elements
        return codec.decode(*arguments), meter.elements - before

    def decode(*arguments):
        before = meter.elements
        value, weight = weigh(*arguments)
        meter.elements = before + weight
        return value

    return decode
