"""Modular arithmetic on GMP. Plain integers go in and come out."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TypeVar

import gmpy2
from gmpy2 import mpz

T = TypeVar("T")


def release_gil() -> None:
    """Let other threads run during this thread's exponentiations. Call it once in each job."""
    # A new context, because a job may have inherited the very object that its caller uses.
    gmpy2.set_context(gmpy2.context(allow_release_gil=True))  # type: ignore[attr-defined]


def holding_gil() -> gmpy2.context:
    """For runs of short operations: winning the GIL back can take a thousand times one product.

    The interpreter still switches threads between them, as it does in any Python loop.
    """
    return gmpy2.context(allow_release_gil=False)


def is_unit(value: int, modulus: int) -> bool:
    """Whether ``value`` is the least positive residue of an invertible element."""
    with holding_gil():
        return 0 < value < modulus and int(gmpy2.gcd(value, modulus)) == 1


def random_unit(modulus: int) -> int:
    while True:
        if is_unit(value := secrets.randbelow(modulus), modulus):
            return value


def power(base: int, exponent: int, modulus: int) -> int:
    """For a public exponent. A negative one needs a base that is a unit."""
    return int(gmpy2.powmod(base, exponent, modulus))


def secret_power(base: int, exponent: int, modulus: int) -> int:
    """For an odd modulus. GMP's steps depend on the exponent's sign and length, not on its bits."""
    if exponent == 0:
        return 1
    result = int(gmpy2.powmod_sec(base, abs(exponent), modulus))
    return result if exponent > 0 else power(result, -1, modulus)


def product(factors: Iterable[int], modulus: int) -> int:
    result, big_modulus = mpz(1), mpz(modulus)
    with holding_gil():
        for factor in factors:
            result = result * factor % big_modulus
    return int(result)


def product_of_powers(terms: Iterable[tuple[int, int]], modulus: int) -> int:
    """The product of ``base ** exponent`` over ``(base, exponent)`` terms with public exponents."""
    m, result = mpz(modulus), mpz(1)
    powers = [(mpz(base), exponent) for base, exponent in _without_signs(terms, modulus)]
    with holding_gil():
        for factors in _factors_by_bit(powers, lambda x, y: x * y % m):
            result = result * result % m
            for factor in factors:
                result = result * factor % m
    return int(result)


def product_of_powers_mod_square(terms: Iterable[tuple[int, int]], n: int) -> int:
    """``product_of_powers(terms, n * n)``, on numbers written as two digits to the base n.

    The product of the two high digits vanishes, and two divisions by n cost less than one by n².
    From 2048 bits on, that beats GMP's own exponentiation.
    """
    m, high, low = mpz(n), mpz(0), mpz(1)

    def times(x: tuple[mpz, mpz], y: tuple[mpz, mpz]) -> tuple[mpz, mpz]:
        carry, low = divmod(x[1] * y[1], m)
        return (x[0] * y[1] + x[1] * y[0] + carry) % m, low

    powers = [(divmod(mpz(base), m), exponent) for base, exponent in _without_signs(terms, n * n)]
    with holding_gil():
        # Written out, to spare each step a call.
        for factors in _factors_by_bit(powers, times):
            cross = high * low
            carry, low = divmod(low * low, m)
            high = (cross + cross + carry) % m
            for its_high, its_low in factors:
                cross = high * its_low + low * its_high
                carry, low = divmod(low * its_low, m)
                high = (cross + carry) % m
    return int(high * m + low)


def product_of_long_powers(terms: Sequence[tuple[int, int]], n: int) -> int:
    """``product_of_powers(terms, n * n)``, but faster for exponents much longer than n.

    An n-th power modulo n² depends on its base modulo n alone. So b^(qn + r) is y^n·b^r, where
    y = b^q is taken modulo n, at a third of the cost.
    """
    root = product_of_powers(((base % n, exponent // n) for base, exponent in terms), n)
    rest = ((base, exponent % n) for base, exponent in terms)
    return product_of_powers_mod_square([(root, n), *rest], n)


def _without_signs(terms: Iterable[tuple[int, int]], modulus: int) -> Iterator[tuple[int, int]]:
    for base, exponent in terms:
        if exponent:
            yield (base if exponent >= 0 else power(base, -1, modulus)), abs(exponent)


def _factors_by_bit(
    terms: Iterable[tuple[T, int]], times: Callable[[T, T], T]
) -> list[Sequence[T]]:
    """Straus's method with sliding windows, in which all terms share one chain of squarings.

    For each bit from the highest, the caller squares its result and multiplies by these factors.
    """
    factors_at: defaultdict[int, list[T]] = defaultdict(list)
    for base, exponent in terms:
        width = _window_width(exponent.bit_length())
        odd_powers, square = [base], times(base, base)
        while len(odd_powers) < 1 << (width - 1):
            odd_powers.append(times(odd_powers[-1], square))
        for position, digit in _odd_digits(exponent, width):
            factors_at[position].append(odd_powers[digit >> 1])
    return [factors_at.get(bit, ()) for bit in range(max(factors_at, default=-1), -1, -1)]


@lru_cache(maxsize=1024)
def _window_width(exponent_bits: int) -> int:
    """The width that takes the fewest products, those for the table included."""
    return min(range(1, 9), key=lambda width: (1 << (width - 1)) + exponent_bits / (width + 1))


def _odd_digits(exponent: int, width: int) -> Iterator[tuple[int, int]]:
    """Pairs whose ``digit << position`` add up to the exponent, each digit odd and short."""
    bits = f"{exponent:b}"
    end = len(bits)
    while end := bits.rfind("1", 0, end) + 1:
        start = max(end - width, 0)
        yield len(bits) - end, int(bits[start:end], 2)
        end = start
