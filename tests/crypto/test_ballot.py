from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tallyring.crypto.arithmetic import release_gil
from tallyring.crypto.ballot import make_ballot, statement_of, verify_ballot, verify_ballots
from tallyring.crypto.bit_decomposition import LIMB_BITS
from tallyring.crypto.packing import Packing
from tallyring.crypto.paillier import PublicKey
from tallyring.crypto.schema import MAX_VALUE_BITS, Schema, Slot
from tallyring.errors import InputError
from tallyring.wire.crypto import decode_ballot, encode_ballot
from tests.crypto.forgery import Forger
from tests.crypto.support import (
    CONTEXT,
    ONE_OF_FOUR,
    YES_NO,
    ballot_passes,
    decrypt,
    examples,
    schemas_with_values,
)


@examples(50)
@given(schemas_with_values())
def test_an_admitted_input_verifies_and_decrypts(key, key_shares, case):
    schema, values = case
    packing = Packing(schema, key.public, 2**90)
    ballot = decode_ballot(encode_ballot(make_ballot(packing, values, CONTEXT)))
    assert ballot_passes(packing, ballot)
    assert len(ballot.bits) == schema.proof_bits
    assert all(sum(limb.weights) < 2**LIMB_BITS for limb in statement_of(packing).layout.limbs)
    assert packing.unpack(decrypt(key, key_shares, ballot.ciphertexts), 1) == tuple(values)


def test_the_widest_values_add_up_over_several_ciphertexts(key, key_shares):
    top = 2**MAX_VALUE_BITS - 1
    packing = Packing(Schema((Slot(-top, top),) * 3), key.public, 2)
    inputs = [(top, -top, 5), (top, -top, -7)]
    ballots = [make_ballot(packing, values, CONTEXT) for values in inputs]
    assert packing.ciphertexts == 2
    assert verify_ballots(packing, [(ballot, CONTEXT) for ballot in ballots]) == [True, True]
    total = [key.public.add(c) for c in zip(*(b.ciphertexts for b in ballots), strict=True)]
    assert packing.unpack(decrypt(key, key_shares, total), 2) == (2 * top, -2 * top, -2)


@pytest.mark.parametrize("values", [[1, 1, 0, 0], [1, 0, 0], [31337, 0, 0, 0], [0.5, 0.5, 0, 0]])
def test_an_input_outside_the_schema_is_refused_and_not_echoed(public, values):
    with pytest.raises(InputError, match=r"^\D*$"):
        make_ballot(Packing(ONE_OF_FOUR, public, 10), values, CONTEXT)


@examples(25)
@given(st.lists(st.sampled_from(["good", "bad tie", "bad bit"]), max_size=12))
def test_a_batch_finds_the_ballots_that_single_verification_refuses(public, kinds):
    packing = Packing(YES_NO, public, 20)
    recipes = {"good": ([1], [1]), "bad tie": ([1], [2]), "bad bit": ([2], [2])}
    ballots = [
        (Forger(packing, *recipes[kind]).ballot(bytes([n])), bytes([n]))
        for n, kind in enumerate(kinds)
    ]
    expected = [kind == "good" for kind in kinds]
    assert [verify_ballot(packing, *ballot) for ballot in ballots] == expected
    assert verify_ballots(packing, ballots) == expected


def test_two_ballots_of_one_input_have_no_number_in_common(public):
    packing = Packing(ONE_OF_FOUR, public, 10)
    first, second = (encode_ballot(make_ballot(packing, [0, 1, 0, 0], CONTEXT)) for _ in range(2))
    assert not any(first[start : start + 16] in second for start in range(len(first) - 16))


def test_responses_are_masked_far_beyond_what_they_hide(public):
    ballot = make_ballot(Packing(Schema((Slot(0, 2**40 - 1),)), public, 1), [0], CONTEXT)
    assert ballot.limbs[0].value_response.bit_length() > 200


def test_threads_prove_and_verify_at_once(public):
    packing = Packing(ONE_OF_FOUR, public, 10)

    def job(number):
        release_gil()
        context = bytes([number])
        return ballot_passes(packing, make_ballot(packing, [0, 0, 0, 1], context), context)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(job, range(24)))


@pytest.mark.parametrize(
    ("slots", "high", "limit"), [(1, 1, 1_800), (1, 2**32 - 1, 8_000), (256, 255, 350_000)]
)
def test_ballots_stay_small_at_2048_bits(slots, high, limit):
    packing = Packing(Schema((Slot(0, high),) * slots), PublicKey(2**2048 - 1557), 10**6)
    assert len(encode_ballot(make_ballot(packing, [high] * slots, CONTEXT))) <= limit
