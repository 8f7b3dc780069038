"""The four sigma protocols on the curve from which a ballot's proof is built.

Source: Schnorr; Okamoto; the OR proof of Cramer, Damgård and Schoenmakers; the multiplication
proof of Cramer and Damgård. Each protocol has a prover, which announces points and then answers a
challenge e, and a function that recomputes the announcements from the answer. The caller hashes
them to e, one challenge for all.

Assumption: discrete logarithms on the curve are hard.
Guarantee: two answers to one announcement yield an opening; one answer reveals nothing.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from tallyring.crypto import curve
from tallyring.crypto.bit_decomposition import LIMB_BITS
from tallyring.crypto.curve import ORDER, Point
from tallyring.crypto.fiat_shamir import CHALLENGE_BITS, CHALLENGE_BOUND
from tallyring.errors import Malformed

HIDING_BITS = 80
MASK_BITS = LIMB_BITS + CHALLENGE_BITS + HIDING_BITS
RESPONSE_BOUND = 1 << (MASK_BITS + 1)
"""Far enough below the curve's order that a congruence between responses is an equality."""


class ZeroProver:
    """Shows that a commitment holds zero: that it is ``blinding``·G."""

    def __init__(self, blinding: int) -> None:
        self._blinding, self._nonce = blinding, curve.random_scalar()
        self.announcement = curve.times_g(self._nonce)

    def respond(self, e: int) -> int:
        return (self._nonce + e * self._blinding) % ORDER


def zero_announcement(commitment: Point, e: int, response: int) -> Point:
    curve.check_scalar(response)
    return curve.add((curve.times_g(response), curve.times(-e, commitment)))


@dataclass(frozen=True)
class BitProof:
    """A commitment that holds 0 or a known weight. The two branches' challenges add up to e."""

    commitment: bytes
    zero_challenge: int
    zero_response: int
    one_response: int


class BitProver:
    """Commits to ``bit * weight``, answers the true branch and simulates the other."""

    def __init__(self, bit: int, weight: int) -> None:
        self._bit, self.value, self.blinding = bit, bit * weight, curve.random_scalar()
        # Both candidates are computed, so that the work done does not depend on the bit.
        blind = curve.times_g(self.blinding)
        self.commitment = (blind, curve.add((blind, curve.public_times_h(weight))))[bit]
        self._true = ZeroProver(self.blinding)
        self._false_challenge = secrets.randbelow(CHALLENGE_BOUND)
        self._false_response = curve.random_scalar()
        false_branch = _branches(self.commitment, weight)[1 - bit]
        simulated = zero_announcement(false_branch, self._false_challenge, self._false_response)
        true = self._true.announcement
        self.announcements = (simulated, true) if bit else (true, simulated)

    def respond(self, e: int) -> BitProof:
        true_challenge = (e - self._false_challenge) % CHALLENGE_BOUND
        true_response = self._true.respond(true_challenge)
        commitment = curve.serialize(self.commitment)
        if self._bit:
            return BitProof(commitment, self._false_challenge, self._false_response, true_response)
        return BitProof(commitment, true_challenge, true_response, self._false_response)


def bit_announcements(
    commitment: Point, weight: int, e: int, proof: BitProof
) -> tuple[Point, Point]:
    # Unbounded, this could be any residue modulo 2^128 and another modulo the curve's order.
    if not 0 <= proof.zero_challenge < CHALLENGE_BOUND:
        raise Malformed("a branch's challenge is out of bounds")
    one_challenge = (e - proof.zero_challenge) % CHALLENGE_BOUND
    zero, one = _branches(commitment, weight)
    return (
        zero_announcement(zero, proof.zero_challenge, proof.zero_response),
        zero_announcement(one, one_challenge, proof.one_response),
    )


def _branches(commitment: Point, weight: int) -> tuple[Point, Point]:
    """The point that holds zero if the bit is 0, and the one that does if it is 1."""
    return commitment, curve.add((commitment, curve.public_times_h(-weight)))


@dataclass(frozen=True)
class OpeningProof:
    """``value_response`` is an integer, never reduced, so that it can serve modulo N as well."""

    value_response: int
    blinding_response: int


class OpeningProver:
    """Shows knowledge of a commitment's opening, for a value below 2^LIMB_BITS."""

    def __init__(self, value: int, blinding: int) -> None:
        self.value, self.blinding = value, blinding
        self.mask, self._nonce = secrets.randbits(MASK_BITS), curve.random_scalar()
        self.announcement = curve.commit(self.mask, self._nonce)

    def respond(self, e: int) -> OpeningProof:
        return OpeningProof(self.mask + e * self.value, (self._nonce + e * self.blinding) % ORDER)


def opening_announcement(commitment: Point, e: int, proof: OpeningProof) -> Point:
    # Unbounded, this could open to one value on the curve and to another modulo N.
    if not 0 <= proof.value_response < RESPONSE_BOUND:
        raise Malformed("an integer response is out of bounds")
    curve.check_scalar(proof.blinding_response)
    opened = curve.commit(proof.value_response, proof.blinding_response)
    return curve.add((opened, curve.times(-e, commitment)))


@dataclass(frozen=True)
class ProductProof:
    factor_response: int
    blinding_response: int
    rest_response: int


class ProductProver:
    """Shows that Z holds what X holds times what Y holds, modulo the curve's order.

    One x opens both X = x·H + r·G and Z = x·Y + t·G. For Y and Z with the blindings r′ and r″,
    the rest t is r″ − x·r′.
    """

    def __init__(self, x: int, blindings: Sequence[int], y_commitment: Point) -> None:
        of_x, of_y, of_z = blindings
        self._secrets = x, of_x, of_z - x * of_y
        self._nonces = for_x, for_r, for_t = [curve.random_scalar() for _ in self._secrets]
        self.announcements = (
            curve.commit(for_x, for_r),
            curve.add((curve.times(for_x, y_commitment), curve.times_g(for_t))),
        )

    def respond(self, e: int) -> ProductProof:
        pairs = zip(self._nonces, self._secrets, strict=True)
        return ProductProof(*((nonce + e * secret) % ORDER for nonce, secret in pairs))


def product_announcements(
    x: Point, y: Point, z: Point, e: int, proof: ProductProof
) -> tuple[Point, Point]:
    a, b, c = proof.factor_response, proof.blinding_response, proof.rest_response
    for response in (a, b, c):
        curve.check_scalar(response)
    return (
        curve.add((curve.commit(a, b), curve.times(-e, x))),
        curve.add((curve.times(a, y), curve.times_g(c), curve.times(-e, z))),
    )
