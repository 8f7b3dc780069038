import contextvars
import math
from concurrent.futures import ThreadPoolExecutor

import gmpy2
from hypothesis import given
from hypothesis import strategies as st

from tallyring.crypto import curve, fiat_shamir
from tallyring.crypto.arithmetic import (
    product,
    product_of_long_powers,
    product_of_powers,
    product_of_powers_mod_square,
    release_gil,
    secret_power,
)
from tallyring.crypto.batch_verification import sift
from tests.crypto.support import examples

PRIME = 2**127 - 1
units = st.integers(1, PRIME - 1)
exponents = st.integers(-9, 9) | st.integers(-(2**300), 2**300) | st.integers(2**6000, 2**6001)
scalars = st.integers(-2, 2) | st.integers(-(2**260), 2**260) | st.just(curve.ORDER)


@examples(100)
@given(st.lists(st.tuples(units, exponents), max_size=8))
def test_a_product_of_powers_is_the_plain_one(terms):
    powers = [pow(base, exponent, PRIME) for base, exponent in terms]
    assert product_of_powers(terms, PRIME) == product(powers, PRIME) == math.prod(powers) % PRIME


@examples(100)
@given(st.lists(st.tuples(units, st.integers(0, PRIME - 1), exponents), max_size=4))
def test_the_products_modulo_a_square_are_the_plain_one(digits):
    terms = [(low + high * PRIME, exponent) for low, high, exponent in digits]
    powers = [pow(base, exponent, PRIME**2) for base, exponent in terms]
    assert product_of_powers_mod_square(terms, PRIME) == math.prod(powers) % PRIME**2
    assert product_of_long_powers(terms, PRIME) == math.prod(powers) % PRIME**2


@examples(50)
@given(units, exponents)
def test_a_secret_power_is_the_plain_one(base, exponent):
    assert secret_power(base, exponent, PRIME) == pow(base, exponent, PRIME)


def test_releasing_the_gil_lasts_for_one_thread():
    def job():
        release_gil()
        product_of_powers([(2, 3)], PRIME)
        return gmpy2.get_context().allow_release_gil

    before = gmpy2.get_context().allow_release_gil
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(job).result()
    assert gmpy2.get_context().allow_release_gil == before


def test_releasing_the_gil_leaves_the_context_that_a_job_inherits_alone():
    """Trio runs each job in a copy of its caller's context variables."""
    with gmpy2.context(allow_release_gil=False), ThreadPoolExecutor(1) as pool:
        pool.submit(contextvars.copy_context().run, release_gil).result()
        assert not gmpy2.get_context().allow_release_gil


@examples(100)
@given(st.lists(st.none() | st.booleans(), max_size=20))
def test_sifting_agrees_with_checking_each_claim(claims):
    assert sift(claims, all) == [bool(claim) for claim in claims]


def test_sifting_takes_one_check_if_all_hold_and_few_for_one_bad_claim():
    checks = []

    def all_hold(claims):
        checks.append(claims)
        return all(claims)

    sift([True] * 64, all_hold)
    assert len(checks) == 1
    sift([True] * 63 + [False], all_hold)
    assert len(checks) == 1 + 8


@examples(100)
@given(st.lists(st.booleans(), max_size=20), st.randoms())
def test_sifting_refuses_no_true_claim_when_a_false_one_passes_at_times(claims, random):
    verdicts = sift(claims, lambda batch: all(batch) or random.random() < 0.5)
    assert all(verdict for claim, verdict in zip(claims, verdicts, strict=True) if claim)


@examples(60)
@given(scalars, scalars, scalars)
def test_commitments_are_linear_through_infinity(value, blinding, factor):
    commitment = curve.commit(value, blinding)
    scaled = curve.commit(factor * value, factor * blinding)
    assert curve.serialize(curve.times(factor, commitment)) == curve.serialize(scaled)
    assert curve.add([commitment, curve.commit(-value, -blinding)]) is None
    assert curve.serialize(curve.public_times_h(value)) == curve.serialize(curve.commit(value, 0))


def test_the_transcript_tells_apart_what_concatenation_would_not():
    cases = [(b"ab",), (b"a", b"b"), ([b"a"], b"b"), ([b"a", b"b"],), (97, 98), (), (b"",), ([],)]
    cases += [(0,), (255,), (-1,), (b"\xff",)]
    assert len({fiat_shamir.digest(b"test", *case) for case in cases}) == len(cases)
