"""Threshold Paillier decryption, for a key that no dealer needs to have made.

Source: Damgård and Jurik's scheme, in the form of Tiresias (Friedman et al., ePrint 2023/998). An
exponent d, a multiple of φ(N) with public residue θ modulo N, is shared over the integers. With
Δ = holders!, holder j has the key share x and the verification key v = g^(Δx). Its share of a
ciphertext c is b = c^(2Δx), with a proof that b and v have the same exponent.

Assumption: decisional composite residuosity; SHA-256 as a random oracle; g is a random square;
θ and every v come from one sharing of d; and N = pq is *conforming*: p and q have half its bits
each, p ≡ q ≡ 3 mod 4, gcd(p - 1, q - 1) = 2 and gcd(N, φ(N)) = 1. The primes need not be safe.
Whoever makes the key must see to all this: ``ThresholdKey`` checks only its form.
Guarantee: verified shares from any majority give the plaintext. A minority learns nothing.
"""

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

from tallyring.crypto import fiat_shamir, integer_sharing
from tallyring.crypto.arithmetic import (
    is_unit,
    power,
    product,
    product_of_long_powers,
    product_of_powers_mod_square,
    secret_power,
)
from tallyring.crypto.batch_verification import random_weight, same_square, sift
from tallyring.crypto.fiat_shamir import CHALLENGE_BITS
from tallyring.crypto.integer_sharing import STATISTICAL_BITS
from tallyring.crypto.paillier import PublicKey
from tallyring.errors import InputError, Malformed


def exponent_bits(key_bits: int, holders: int) -> int:
    """A bound on d or on a holder's part of it: N², twice masked, and summed over the holders."""
    return 2 * key_bits + 2 * STATISTICAL_BITS + holders.bit_length()


@dataclass(frozen=True, repr=False)
class ThresholdKey:
    """The public side of a shared key: N, θ, g, and v for holders 1, 2, and so on."""

    public: PublicKey
    theta: int
    base: int
    verification_keys: tuple[int, ...]

    def __post_init__(self) -> None:
        n, n_squared = self.public.n, self.public.n_squared
        integer_sharing.check_holders(self.holders)
        if n % 4 != 1 or math.gcd(n, self.delta) != 1:
            raise InputError("a key's modulus is not a product of two large primes, both 3 mod 4")
        if not is_unit(self.theta, n):
            raise InputError("a key's exponent must have a residue that is a unit")
        if not all(is_unit(v, n_squared) for v in (self.base, *self.verification_keys)):
            raise InputError("a key's verification base and keys must be units")

    def __repr__(self) -> str:
        return f"ThresholdKey({self.public.bits} bits, {self.threshold} of {self.holders})"

    @property
    def holders(self) -> int:
        return len(self.verification_keys)

    @property
    def threshold(self) -> int:
        return integer_sharing.majority(self.holders)

    @cached_property
    def delta(self) -> int:
        return math.factorial(self.holders)

    @cached_property
    def share_bits(self) -> int:
        """Every key share is smaller in magnitude than 2 to this power."""
        bits = exponent_bits(self.public.bits, self.holders)
        return integer_sharing.share_bits(bits, self.holders)

    @property
    def nonce_bits(self) -> int:
        return self.share_bits + CHALLENGE_BITS + STATISTICAL_BITS

    @cached_property
    def digest(self) -> bytes:
        return fiat_shamir.digest(
            b"threshold key", self.public.n, self.theta, self.base, self.verification_keys
        )


@dataclass(frozen=True)
class KeyShare:
    """A holder's secret. It may be negative."""

    index: int
    secret: int = field(repr=False)


@dataclass(frozen=True)
class ShareProof:
    """U = g^(Δk), V = c^(2Δk) for the folded ciphertext c, and the integer z = k + e·x."""

    base_announcement: int
    ciphertext_announcement: int
    response: int


@dataclass(frozen=True)
class DecryptionShare:
    index: int
    values: tuple[int, ...] = field(repr=False)
    proof: ShareProof = field(repr=False)


def make_share(
    key: ThresholdKey, key_share: KeyShare, ciphertexts: Sequence[int], context: bytes
) -> DecryptionShare:
    """One holder's part in decrypting ``ciphertexts``. Give it for a certified total alone."""
    index, x, modulus = key_share.index, key_share.secret, key.public.n_squared
    if not 1 <= index <= key.holders or x.bit_length() > key.share_bits:
        raise InputError("the key share does not belong to this key")
    _check_ciphertexts(key, ciphertexts)
    bases = [power(c, 2 * key.delta, modulus) for c in ciphertexts]
    values = tuple(secret_power(base, x, modulus) for base in bases)

    statement = share_statement(key, ciphertexts, index, values, context)
    terms = zip(bases, folding(statement, len(bases)), strict=True)
    folded = product_of_powers_mod_square(terms, key.public.n)
    # The top bit keeps the response positive, whatever the sign of x.
    k = (1 << key.nonce_bits) + secrets.randbits(key.nonce_bits)
    announcements = (
        secret_power(power(key.base, key.delta, modulus), k, modulus),
        secret_power(folded, k, modulus),
    )
    e = share_challenge(statement, *announcements)
    return DecryptionShare(index, values, ShareProof(*announcements, k + e * x))


def share_statement(
    key: ThresholdKey, ciphertexts: Sequence[int], index: int, values: Sequence[int], context: bytes
) -> bytes:
    return fiat_shamir.digest(b"share statement", key.digest, context, ciphertexts, index, values)


def folding(statement: bytes, count: int) -> list[int]:
    """The exponents that fold all ciphertexts into one, and all of a share's values likewise."""
    return [1, *(fiat_shamir.challenge(b"share folding", statement, n) for n in range(1, count))]


def share_challenge(statement: bytes, base_announcement: int, ciphertext_announcement: int) -> int:
    return fiat_shamir.challenge(b"share", statement, base_announcement, ciphertext_announcement)


@dataclass(frozen=True)
class _ShareEquation:
    """That g^(Δz) = U·v^e, and (∏ c^t)^(2Δz) = V·(∏ b^t)^e over the folding t, both squared."""

    share: DecryptionShare
    folding: list[int]
    challenge: int


def verify_share(
    key: ThresholdKey, ciphertexts: Sequence[int], share: DecryptionShare, context: bytes
) -> bool:
    claim = _claim(key, ciphertexts, share, context)
    return claim is not None and all(
        _weighted_product_holds(key, ciphertexts, [(claim, *weights)])
        for weights in ((1, 0), (0, 1))
    )


def verify_shares(
    key: ThresholdKey, ciphertexts: Sequence[int], shares: Sequence[DecryptionShare], context: bytes
) -> list[bool]:
    """What ``verify_share`` says of each share, with one long exponentiation if all pass."""
    claims = [_claim(key, ciphertexts, share, context) for share in shares]
    return sift(claims, partial(_all_hold, key, ciphertexts))


def _claim(
    key: ThresholdKey, ciphertexts: Sequence[int], share: DecryptionShare, context: bytes
) -> _ShareEquation | None:
    """Check all but the equations. ``None`` is a refusal."""
    proof = share.proof
    try:
        _check_ciphertexts(key, ciphertexts)
        _check_values(key, ciphertexts, share)
        key.public.check_ciphertext(proof.base_announcement)
        key.public.check_ciphertext(proof.ciphertext_announcement)
    except Malformed:
        return None
    if not 0 <= proof.response < 1 << (key.nonce_bits + 2):
        return None
    statement = share_statement(key, ciphertexts, share.index, share.values, context)
    e = share_challenge(statement, proof.base_announcement, proof.ciphertext_announcement)
    return _ShareEquation(share, folding(statement, len(ciphertexts)), e)


def _check_ciphertexts(key: ThresholdKey, ciphertexts: Sequence[int]) -> None:
    if not ciphertexts:
        raise Malformed("there is no ciphertext to decrypt")
    for ciphertext in ciphertexts:
        key.public.check_ciphertext(ciphertext)


def _check_values(key: ThresholdKey, ciphertexts: Sequence[int], share: DecryptionShare) -> None:
    if not 1 <= share.index <= key.holders:
        raise Malformed("a decryption share names no holder of this key")
    if len(share.values) != len(ciphertexts):
        raise Malformed("a decryption share does not have one value for each ciphertext")
    for value in share.values:
        key.public.check_ciphertext(value)


def _all_hold(key: ThresholdKey, ciphertexts: Sequence[int], claims: list[_ShareEquation]) -> bool:
    weighted = [(claim, random_weight(), random_weight()) for claim in claims]
    return _weighted_product_holds(key, ciphertexts, weighted)


def _weighted_product_holds(
    key: ThresholdKey, ciphertexts: Sequence[int], weighted: list[tuple[_ShareEquation, int, int]]
) -> bool:
    """Check the product of the claims' first equations to the power α and second to the power β.

    The left sides share their bases, so the long responses are only added up. They are divided
    out on the right, so that all terms share one chain of squarings.
    """
    base_exponent, exponents = 0, [0] * len(ciphertexts)
    right: list[tuple[int, int]] = []
    for claim, alpha, beta in weighted:
        share, proof, e = claim.share, claim.share.proof, claim.challenge
        base_exponent += alpha * proof.response
        right.append((proof.base_announcement, alpha))
        right.append((key.verification_keys[share.index - 1], alpha * e))
        right.append((proof.ciphertext_announcement, beta))
        for n, t in enumerate(claim.folding):
            exponents[n] += 2 * beta * t * proof.response
            right.append((share.values[n], beta * t * e))
    left = (key.base, base_exponent), *zip(ciphertexts, exponents, strict=True)
    right += [(base, -key.delta * exponent) for base, exponent in left]
    return same_square(1, product_of_long_powers(right, key.public.n), key.public.n_squared)


def combine(
    key: ThresholdKey, ciphertexts: Sequence[int], shares: Sequence[DecryptionShare]
) -> tuple[int, ...]:
    """The plaintexts, from at least ``key.threshold`` shares that the caller has verified.

    With Σ μ_j·f(j) = L·Δd, the product of the b_j^(2μ_j) is c^(4Δ²Ld) = 1 + 4Δ²Lθ·mN.
    """
    if len(shares) < key.threshold:
        raise InputError(f"decrypting takes {key.threshold} shares, and there are {len(shares)}")
    for share in shares:
        _check_values(key, ciphertexts, share)
    if len({share.index for share in shares}) != len(shares):
        raise Malformed("two decryption shares name the same holder")
    chosen = sorted(shares, key=lambda share: share.index)[: key.threshold]
    coefficients, scale = integer_sharing.interpolation([share.index for share in chosen])
    n, modulus = key.public.n, key.public.n_squared
    unscale = power(4 * key.delta**2 * scale * key.theta, -1, n)

    plaintexts = []
    for values in zip(*(share.values for share in chosen), strict=True):
        root = product_of_powers_mod_square(zip(values, coefficients, strict=True), n)
        scaled, remainder = divmod(product((root, root), modulus), n)
        if remainder != 1:
            raise Malformed("the decryption shares do not fit together")
        plaintexts.append(scaled * unscale % n)
    return tuple(plaintexts)
