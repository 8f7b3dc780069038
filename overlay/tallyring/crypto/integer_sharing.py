"""Shamir sharing over the integers, for an exponent in a group whose order nobody knows.

Source: Rabin, "A simplified approach to threshold and proactive RSA", as Tiresias uses it. Holder
j gets f(j), where f has random integer coefficients and f(0) = Δ·secret, for Δ = holders!.

Guarantee: a majority's shares determine the secret. Fewer are within 2^-128 in statistical
distance of the shares of any other secret of that size. Sharings add, share by share.
"""

import math
import secrets
from collections.abc import Sequence
from fractions import Fraction

from tallyring.errors import InputError

STATISTICAL_BITS = 128
MAX_HOLDERS = 1024


def check_holders(holders: int) -> None:
    if not 1 <= holders <= MAX_HOLDERS:
        raise InputError(f"a key has 1 to {MAX_HOLDERS} holders, not {holders}")


def majority(holders: int) -> int:
    return holders // 2 + 1


def coefficient_bits(secret_bits: int, holders: int) -> int:
    """Enough to hide a change of secret.

    Adding Δ·(s' - s)·∏(1 - x/i), over t holders i, turns a sharing of s into one of s' and leaves
    their shares alone. Its coefficients are integers whose magnitudes sum to Δ·|s' - s|·(t + 1)
    at most.
    """
    spread = 2 * math.factorial(holders) * majority(holders)
    return secret_bits + spread.bit_length() + STATISTICAL_BITS


def share_bits(secret_bits: int, holders: int) -> int:
    """A bound on the bits of a share, also when it is a sum of one sharing from each holder."""
    powers = sum(holders**degree for degree in range(majority(holders)))
    return coefficient_bits(secret_bits, holders) + int(holders * powers).bit_length()


def split(secret: int, secret_bits: int, holders: int) -> tuple[int, ...]:
    """The shares of holders 1, 2, and so on. ``secret_bits`` is a public bound on the secret."""
    check_holders(holders)
    if secret.bit_length() > secret_bits:
        raise InputError("a secret is larger than its stated bound")
    bits = coefficient_bits(secret_bits, holders)
    highest_first = [secrets.randbits(bits) for _ in range(majority(holders) - 1)]
    highest_first.append(math.factorial(holders) * secret)

    def evaluate(x: int) -> int:
        value = 0
        for coefficient in highest_first:
            value = value * x + coefficient
        return value

    return tuple(evaluate(index) for index in range(1, holders + 1))


def interpolation(indices: Sequence[int]) -> tuple[tuple[int, ...], int]:
    """Integers μ_j and the least L with Σ μ_j·f(j) = L·f(0), for distinct positive indices j.

    L divides Δ. Scaling Lagrange's coefficients by it, and not by Δ, keeps exponents short.
    """
    all_indices = math.prod(indices)
    lagrange = [
        Fraction(all_indices // j, math.prod(i - j for i in indices if i != j)) for j in indices
    ]
    scale = math.lcm(*(fraction.denominator for fraction in lagrange))
    return tuple(f.numerator * (scale // f.denominator) for f in lagrange), scale
