"""The public parameters of a batch, all derived from the key's size and the committee's.

A candidate's factors are p = p₀ + 4u and q = q₀ + 4v, where u and v are sums of one contribution
from each member. For a factor of k bits the floor is 3 modulo 4 and just above 23/32·2^k, and
honest contributions add less than 2^k/8. So N lies between 0.516 and 0.712 times 2^bits.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import gmpy2

from tallyring.crypto.integer_sharing import coefficient_bits
from tallyring.keys.ceremony.seeded_random import bytes_for
from tallyring.keys.ceremony.shared_arithmetic import SharingScheme

MAX_MEMBERS = 256
"""Shares grow with the committee. Up to here, every deal and publication fits into a frame."""
MAX_DEAL_BYTES = 1 << 20
"""A batch is cut so that a member's deal to another stays about this small."""

_POWER_SECONDS = 0.003
_SHARE_SECONDS = 3e-6
"""One core's time at 2048 bits: for a power modulo N, and per candidate and pair of members."""


@dataclass(frozen=True)
class CeremonyParameters:
    bits: int
    members: int

    @cached_property
    def scheme(self) -> SharingScheme:
        return SharingScheme(self.members)

    @property
    def factor_bits(self) -> tuple[int, int]:
        return self.bits // 2, self.bits - self.bits // 2

    @cached_property
    def floors(self) -> tuple[int, int]:
        p_bits, q_bits = self.factor_bits
        return 23 << (p_bits - 5) | 3, 23 << (q_bits - 5) | 3

    def fits(self, n: int) -> bool:
        """Whether N has the full size, and is so small that factors above their floors are too.

        183/256 leaves 1/256 below 23/32, far more than the range proof's tolerance.
        """
        return 1 << (self.bits - 1) <= n < 183 << (self.bits - 8) and n % 4 == 1

    @property
    def contribution_bound(self) -> int:
        return (1 << (self.bits // 2 - 5)) // self.members

    @cached_property
    def sieve_primes(self) -> tuple[int, ...]:
        """The odd primes for as long as their product fits into a contribution."""
        primes: list[int] = []
        for r in filter(gmpy2.is_prime, count(3, 2)):
            if math.prod(primes) * r > self.contribution_bound:
                break
            primes.append(r)
        return tuple(primes)

    @cached_property
    def sieve_modulus(self) -> int:
        return math.prod(self.sieve_primes)

    @property
    def lifts(self) -> int:
        """How many contributions have the same residue modulo the sieve's modulus."""
        return self.contribution_bound // self.sieve_modulus

    @cached_property
    def small_primes(self) -> gmpy2.mpz:
        """The product of the primes by which a candidate is divided in public."""
        return gmpy2.primorial(self.bits**2 // 32)

    @cached_property
    def expected(self) -> int:
        """The mean number of candidates to a product of two primes, by the prime number theorem."""
        sieved = math.prod(1 - 1 / r for r in (2, *self.sieve_primes))
        return round(math.prod(math.log(floor) * sieved for floor in self.floors))

    @cached_property
    def batch(self) -> int:
        """Candidates in a batch. Each takes a pair of long shares and some four short ones."""
        growth = self.scheme.factor_degree * self.scheme.sum_bits
        short = bytes_for(coefficient_bits(8, self.members) + growth)
        return max(1, min(self.expected // 2, MAX_DEAL_BYTES // (self.bits // 8 + 12 * short)))

    @property
    def step_seconds(self) -> float:
        """The time allowed for one step's arithmetic, on a slow core that all members share."""
        size = self.bits / 2048
        powers = (self.batch / 3 + 309) * _POWER_SECONDS * math.pow(size, 2.6)
        shares = (self.batch + 200) * self.members**2 * _SHARE_SECONDS * (1 + size) / 2
        return (powers + shares) * (8 + self.members)
