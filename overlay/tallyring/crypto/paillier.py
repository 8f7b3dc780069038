"""Paillier encryption with g = N + 1: m becomes (1 + mN)·r^N mod N², for a random unit r.

Assumption: decisional composite residuosity.
Guarantee: a ciphertext hides its plaintext, and a product of ciphertexts encrypts their sum mod N.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from tallyring.crypto.arithmetic import is_unit, product, product_of_powers_mod_square, random_unit
from tallyring.errors import InputError, Malformed

MIN_KEY_BITS = 512
"""For tests alone. It keeps both primes above every challenge, as the proofs require."""
MAX_KEY_BITS = 8192


def check_key_bits(bits: int) -> None:
    if not MIN_KEY_BITS <= bits <= MAX_KEY_BITS:
        raise InputError(f"a key has {MIN_KEY_BITS} to {MAX_KEY_BITS} bits, not {bits}")


@dataclass(frozen=True, repr=False)
class PublicKey:
    n: int

    def __post_init__(self) -> None:
        check_key_bits(self.bits)
        if self.n < 0 or self.n % 2 == 0:
            raise InputError("a key's modulus must be positive and odd")

    def __repr__(self) -> str:
        return f"PublicKey({self.bits} bits)"

    @property
    def bits(self) -> int:
        return self.n.bit_length()

    @cached_property
    def n_squared(self) -> int:
        return self.n * self.n

    def encrypt(self, m: int) -> int:
        if not 0 <= m < self.n:
            raise InputError("a plaintext must be at least zero and below the key's modulus")
        return self.encrypt_with(m, random_unit(self.n))

    def encrypt_with(self, m: int, r: int) -> int:
        """The encryption of ``m`` modulo N under the randomness ``r``, for use in proofs."""
        residue = product_of_powers_mod_square([(r, self.n)], self.n)
        return product((1 + m % self.n * self.n, residue), self.n_squared)

    def add(self, ciphertexts: Iterable[int]) -> int:
        return product(ciphertexts, self.n_squared)

    def check_ciphertext(self, c: int) -> None:
        if not is_unit(c, self.n_squared):
            raise Malformed("a number is not a reduced unit modulo the square of the key")
