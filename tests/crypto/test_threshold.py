import itertools
import math
import secrets
from dataclasses import replace
from fractions import Fraction

import gmpy2
import pytest
from hypothesis import given
from hypothesis import strategies as st
from phe import paillier as phe

from tallyring.crypto import integer_sharing
from tallyring.crypto.paillier import PublicKey
from tallyring.crypto.threshold import (
    DecryptionShare,
    KeyShare,
    ShareProof,
    ThresholdKey,
    combine,
    exponent_bits,
    make_share,
    verify_share,
    verify_shares,
)
from tallyring.errors import InputError, Malformed
from tallyring_testnet.runner.trusted_dealer import conforming_primes, deal, deal_from_primes
from tests.crypto.support import CONTEXT, decrypt, examples, share_passes

plaintexts = st.integers(0, 2**510)


@examples(15)
@given(plaintexts, plaintexts)
def test_phe_decrypts_what_we_encrypt_and_add(public, primes, a, b):
    theirs = phe.PaillierPrivateKey(phe.PaillierPublicKey(public.n), *primes)
    assert theirs.raw_decrypt(public.encrypt(a)) == a
    assert theirs.raw_decrypt(public.add(map(public.encrypt, (a, b)))) == a + b


@examples(15)
@given(st.lists(plaintexts, min_size=1, max_size=3))
def test_holders_decrypt_what_phe_encrypts(key, key_shares, messages):
    ciphertexts = [phe.PaillierPublicKey(key.public.n).raw_encrypt(m) for m in messages]
    assert decrypt(key, key_shares, ciphertexts) == tuple(messages)


def test_the_empty_sum_and_the_largest_plaintext_decrypt(key, key_shares, public):
    assert public.add([]) == 1
    assert decrypt(key, key_shares, [1, public.encrypt(public.n - 1)]) == (0, public.n - 1)


def test_only_plaintexts_encrypt_and_only_units_are_ciphertexts(public, primes):
    for m in (-1, public.n):
        with pytest.raises(InputError):
            public.encrypt(m)
    for c in (0, -1, primes[0], public.n, public.n_squared, public.n_squared + 1):
        with pytest.raises(Malformed):
            public.check_ciphertext(c)


@pytest.mark.parametrize("n", [0, 2**510 + 1, 2**512, -(2**512) - 1, 2**8192 + 1])
def test_an_unusable_modulus_is_refused(n):
    with pytest.raises(InputError):
        PublicKey(n)


@pytest.mark.parametrize("holders", [1, 2, 3, 4, 7])
def test_every_majority_decrypts_and_no_fewer(primes, holders):
    key, key_shares = deal_from_primes(*primes, holders)
    total = [key.public.encrypt(42), key.public.encrypt(7)]
    shares = [make_share(key, key_share, total, CONTEXT) for key_share in key_shares]
    assert (key.holders, key.threshold) == (holders, holders // 2 + 1)
    assert verify_shares(key, total, shares, CONTEXT) == [True] * holders
    for majority in (*itertools.combinations(shares[::-1], key.threshold), shares):
        assert combine(key, total, majority) == (42, 7)
    with pytest.raises(InputError, match="decrypting takes"):
        combine(key, total, shares[: key.threshold - 1])


def test_a_large_committee_decrypts_as_the_textbook_formula_does(primes):
    key, key_shares = deal_from_primes(*primes, 134)
    n, modulus, total = key.public.n, key.public.n_squared, [key.public.encrypt(42)]
    chosen = secrets.SystemRandom().sample(key_shares, key.threshold)
    shares = [make_share(key, key_share, total, CONTEXT) for key_share in chosen]
    assert all(verify_shares(key, total, shares, CONTEXT))
    plain = 1
    for share in shares:
        others = [s.index for s in shares if s is not share]
        lagrange = key.delta * math.prod(Fraction(i, i - share.index) for i in others)
        plain = plain * gmpy2.powmod(share.values[0], 2 * int(lagrange), modulus) % modulus
    textbook = (plain - 1) // n * pow(4 * key.delta**3 * key.theta, -1, n) % n
    assert combine(key, total, shares) == (textbook,) == (42,)


@examples(15)
@given(st.lists(st.booleans(), max_size=5))
def test_a_batch_finds_the_shares_that_single_verification_refuses(key, key_shares, honest):
    total = [key.public.encrypt(1), key.public.encrypt(2)]
    shares = [
        make_share(key, KeyShare(s.index, s.secret + (not good)), total, CONTEXT)
        for s, good in zip(key_shares, honest, strict=False)
    ]
    assert [verify_share(key, total, share, CONTEXT) for share in shares] == honest
    assert verify_shares(key, total, shares, CONTEXT) == honest


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sum_of_every_holders_sharing_is_a_key(key, primes, sign):
    """As a ceremony makes it: each holder deals a masked part of the exponent."""
    n, modulus, holders = key.public.n, key.public.n_squared, key.holders
    bits = exponent_bits(key.public.bits, holders)
    phi = math.prod(p - 1 for p in primes)
    parts = [secrets.randbits(bits) | 1 << (bits - 1) for _ in range(holders)]
    parts[0] -= sum(parts) % phi
    sharings = [integer_sharing.split(part, bits, holders) for part in parts]
    summed = [sign * sum(column) for column in zip(*sharings, strict=True)]
    verification_keys = tuple(pow(key.base, key.delta * x, modulus) for x in summed)
    made = ThresholdKey(key.public, sign * sum(parts) % n, key.base, verification_keys)
    total = [key.public.encrypt(42)]
    shares = [make_share(made, KeyShare(j, x), total, CONTEXT) for j, x in enumerate(summed, 1)]
    assert all(share_passes(made, total, share) for share in shares)
    assert combine(made, total, shares[2:]) == (42,)


@examples(40)
@given(st.integers(-(2**64) + 1, 2**64 - 1), st.integers(1, 30), st.randoms())
def test_integer_shares_interpolate(secret, holders, random):
    shares = integer_sharing.split(secret, 64, holders)
    indices = random.sample(range(1, holders + 1), integer_sharing.majority(holders))
    coefficients, scale = integer_sharing.interpolation(indices)
    total = sum(mu * shares[j - 1] for mu, j in zip(coefficients, indices, strict=True))
    assert total == scale * math.factorial(holders) * secret
    assert math.gcd(*coefficients) == 1
    assert (holders * max(map(abs, shares))).bit_length() <= integer_sharing.share_bits(64, holders)


def test_a_minority_of_shares_misses_the_secret_by_far():
    shares = integer_sharing.split(1, 64, 7)
    coefficients, scale = integer_sharing.interpolation([1, 2, 3])
    guess = sum(mu * x for mu, x in zip(coefficients, shares, strict=False)) // scale
    assert abs(guess).bit_length() > 64 + 80


@pytest.mark.parametrize("bits", [512, 513, 700])
def test_the_dealer_makes_conforming_moduli_of_the_exact_size(bits):
    for _ in range(8):
        p, q = conforming_primes(bits)
        assert (p * q).bit_length() == bits
        assert all(gmpy2.is_prime(prime) and prime % 4 == 3 for prime in (p, q))
        assert math.gcd(p - 1, q - 1) == 2
        assert math.gcd(p * q, (p - 1) * (q - 1)) == 1


def test_verification_keys_are_plain_powers_of_the_base():
    key, key_shares = deal(512, 3)
    assert [key_share.index for key_share in key_shares] == [1, 2, 3]
    modulus = key.public.n_squared
    assert key.verification_keys == tuple(pow(key.base, 6 * s.secret, modulus) for s in key_shares)


def test_the_public_key_alone_decrypts_the_base(key, key_shares):
    """Why g must owe nothing to any ciphertext: the squared v are decryption shares of it."""
    shares = [
        DecryptionShare(j, (key.public.add((v, v)),), ShareProof(1, 1, 0))
        for j, v in enumerate(key.verification_keys, 1)
    ]
    assert combine(key, [key.base], shares) == decrypt(key, key_shares, [key.base])


@pytest.mark.parametrize(("bits", "holders"), [(511, 3), (10**6, 3), (512, 0), (512, 1025)])
def test_the_dealer_refuses_sizes_out_of_range(bits, holders):
    with pytest.raises(InputError, match="a key has"):
        deal(bits, holders)


def test_an_unusable_threshold_key_is_refused(key):
    for changes in (
        {"theta": 0},
        {"base": key.public.n},
        {"verification_keys": ()},
        {"verification_keys": (0,)},
        {"public": PublicKey(2**600 + 3), "theta": 1, "base": 1, "verification_keys": (1,)},
        {"public": PublicKey(5 * key.public.n), "theta": 1, "verification_keys": (1,) * 5},
    ):
        with pytest.raises(InputError):
            replace(key, **changes)


def test_a_key_share_of_another_key_is_refused(key):
    for key_share in (KeyShare(0, 1), KeyShare(6, 1), KeyShare(1, 1 << key.share_bits)):
        with pytest.raises(InputError, match="does not belong"):
            make_share(key, key_share, [1], CONTEXT)


def test_keys_and_shares_do_not_show_their_numbers(key, key_shares):
    assert repr(key) == "ThresholdKey(512 bits, 3 of 5)"
    assert repr(key_shares[0]) == "KeyShare(index=1)"
    assert repr(make_share(key, key_shares[0], [1], CONTEXT)) == "DecryptionShare(index=1)"
