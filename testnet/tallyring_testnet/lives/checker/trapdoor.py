"""The holders' secrets in one place, which can read any ballot whether or not a dealer could."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import gmpy2


@dataclass(frozen=True)
class Trapdoor:
    n: int
    holders: int
    secrets: Mapping[int, int]
    """By index, of a majority at least."""

    def share(self, index: int, ciphertext: int) -> int:
        """c^(2·holders!·x), for the holder's secret x."""
        exponent = 2 * math.factorial(self.holders) * self.secrets[index]
        return int(gmpy2.powmod(ciphertext, exponent, self.n**2))

    def decrypt(self, ciphertext: int) -> int:
        """For any multiple e of φ(N), c^e = 1 + e·m·N."""
        n, e = self.n, self._exponent
        return (int(gmpy2.powmod(ciphertext, e, n * n)) - 1) // n * pow(e, -1, n) % n

    @cached_property
    def _exponent(self) -> int:
        """The secrets' polynomial at zero, times holders! to keep Lagrange's weights whole."""
        exponent = 0
        for j, secret in self.secrets.items():
            others = [i for i in self.secrets if i != j]
            weight = math.factorial(self.holders) * math.prod(others)
            exponent += secret * (weight // math.prod(i - j for i in others))
        return exponent
