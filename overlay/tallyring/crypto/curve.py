"""Pedersen commitments on secp256k1, by libsecp256k1.

A commitment to v with blinding r is v·H + r·G. G is the standard generator, by which the library
multiplies fastest and in constant time. H comes from a hash, so nobody knows its logarithm.

Assumption: discrete logarithms on the curve are hard.
Guarantee: a commitment hides its value perfectly, and binds it modulo the curve's order.
"""

import secrets
from collections.abc import Iterable
from functools import lru_cache
from typing import TypeAlias

from coincurve import PublicKey

from tallyring.crypto.fiat_shamir import digest
from tallyring.errors import Malformed

ORDER = 0xFFFFFFFF_FFFFFFFF_FFFFFFFF_FFFFFFFE_BAAEDCE6_AF48A03B_BFD25E8C_D0364141
POINT_BYTES = 33

Point: TypeAlias = PublicKey | None
"""``None`` is the point at infinity, which the library cannot hold but a cheater can aim at."""


def parse(data: bytes) -> Point:
    """Read a finite point in its one compressed form."""
    if len(data) != POINT_BYTES:
        raise Malformed("a point has the wrong length")
    try:
        return PublicKey(data)
    except ValueError:
        raise Malformed("a point is not on the curve") from None


def serialize(point: Point) -> bytes:
    return bytes(POINT_BYTES) if point is None else point.format()


def add(points: Iterable[Point]) -> Point:
    finite = [point for point in points if point is not None]
    if len(finite) < 2:
        return finite[0] if finite else None
    try:
        return PublicKey.combine_keys(finite)
    except ValueError:
        return None


def times(scalar: int, point: Point) -> Point:
    scalar %= ORDER
    if point is None or scalar == 0:
        return None
    return point if scalar == 1 else point.multiply(scalar.to_bytes(32))


def times_g(scalar: int) -> Point:
    scalar %= ORDER
    return PublicKey.from_valid_secret(scalar.to_bytes(32)) if scalar else None


def _hash_to_curve(label: bytes) -> Point:
    counter = 0
    while True:
        try:
            return parse(b"\x02" + digest(label, counter))
        except Malformed:
            counter += 1


H = _hash_to_curve(b"pedersen generator")


@lru_cache(maxsize=4096)
def public_times_h(scalar: int) -> Point:
    """A multiple of H that many proofs need. It is cached, so never pass a secret."""
    return times(scalar, H)


def commit(value: int, blinding: int) -> Point:
    return add((times(value, H), times_g(blinding)))


def random_scalar() -> int:
    return secrets.randbelow(ORDER)


def check_scalar(scalar: int) -> None:
    if not 0 <= scalar < ORDER:
        raise Malformed("a scalar is not reduced modulo the curve's order")
