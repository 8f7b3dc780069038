"""A trusted dealer of threshold keys, for test swarms alone: it sees the whole key.

It emits what a dealerless ceremony can: a conforming modulus whose primes need not be safe, and
integer shares of d = φ(N)·β for a random β, whose residue θ modulo N is public.
"""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass

import gmpy2

from tallyring.cluster.channel import Channel
from tallyring.crypto import integer_sharing
from tallyring.crypto.arithmetic import power, random_unit
from tallyring.crypto.paillier import PublicKey, check_key_bits
from tallyring.crypto.threshold import KeyShare, ThresholdKey, exponent_bits
from tallyring.keys.ceremony.protocol import CeremonyProgress, NewKey


def deal(bits: int, holders: int) -> tuple[ThresholdKey, tuple[KeyShare, ...]]:
    """A key whose modulus has exactly ``bits`` bits, and the shares of holders 1, 2, and so on."""
    integer_sharing.check_holders(holders)
    return deal_from_primes(*conforming_primes(bits), holders)


def conforming_primes(bits: int) -> tuple[int, int]:
    check_key_bits(bits)
    while True:
        p, q = _prime(bits // 2), _prime(bits - bits // 2)
        if math.gcd(p - 1, q - 1) == 2 and math.gcd(p * q, (p - 1) * (q - 1)) == 1:
            return p, q


def _prime(bits: int) -> int:
    """A random prime, 3 mod 4. Its top two bits are set, so a product of two loses no bit."""
    while True:
        candidate = secrets.randbits(bits) | 0b11 << (bits - 2) | 0b11
        if gmpy2.is_prime(candidate):
            return candidate


def deal_from_primes(p: int, q: int, holders: int) -> tuple[ThresholdKey, tuple[KeyShare, ...]]:
    public = PublicKey(p * q)
    exponent = (p - 1) * (q - 1) * random_unit(public.n)
    shares = integer_sharing.split(exponent, exponent_bits(public.bits, holders), holders)
    base = power(random_unit(public.n_squared), 2, public.n_squared)
    delta = math.factorial(holders)
    verification_keys = tuple(_power_by_primes(base, delta * share, p, q) for share in shares)
    key = ThresholdKey(public, exponent % public.n, base, verification_keys)
    return key, tuple(KeyShare(index, share) for index, share in enumerate(shares, start=1))


def _power_by_primes(base: int, exponent: int, p: int, q: int) -> int:
    """A unit's power modulo (pq)², by the Chinese remainder theorem."""
    at_p, at_q = (power(base, exponent % (r * (r - 1)), r * r) for r in (p, q))
    return at_q + q * q * ((at_p - at_q) * power(q * q, -1, p * p) % (p * p))


Dealt = tuple[ThresholdKey, tuple[KeyShare, ...]]


class Dealer:
    """Stands in for the key ceremony of every peer that is built with :meth:`ceremony`.

    Peers in several processes get the same key only if each has a dealer with the same ``first``.
    """

    def __init__(self, first: Dealt | None = None) -> None:
        self._first = first
        self._dealt: dict[str, Dealt] = {}

    def ceremony(
        self, channel: Channel, bits: int, report: Callable[[CeremonyProgress], None]
    ) -> DealtKeyMaker:
        roster = channel.roster
        if channel.topic not in self._dealt:
            first, self._first = self._first, None
            self._dealt[channel.topic] = first or deal(bits, len(roster))
        key, shares = self._dealt[channel.topic]
        return DealtKeyMaker(NewKey(key, roster.members, shares[channel.context.index]))


@dataclass(frozen=True)
class DealtKeyMaker:
    new: NewKey

    async def run(self, skew: float) -> NewKey:
        return self.new
