"""Publicly verifiable sharing of a random point among peers known by their Ed25519 keys.

Source: Schoenmakers, "A Simple Publicly Verifiable Secret Sharing Scheme" (CRYPTO 1999). A dealer
draws a polynomial p and publishes p(i)·K_i for the key K_i = a_i·G of each member i. Dealings add
up to a combined sharing, with polynomial P. Member i reveals P(i)·G, and a majority's reveals give
P(0)·G. In place of the source's commitments to p, one Schnorr proof shows that the dealer knows p.

Assumption: Diffie-Hellman is hard on Ed25519, and SHA-256 is a random oracle.
Guarantee: every majority opens the same secret. If one of the combined dealings is honest, a
minority can neither predict the secret nor make its own dealings depend on that one.

A reveal uses the signing key. It gives away only P(i)·G, which the dealers could work out between
them, since each has proved that it knows its p. So never combine unchecked dealings.
"""

import hashlib
import math
import secrets
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce

from nacl import bindings as sodium
from nacl.exceptions import CryptoError

from tallyring.crypto.fiat_shamir import CHALLENGE_BITS, Item, digest
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.crypto.integer_sharing import majority
from tallyring.errors import Malformed

ORDER = 2**252 + 27742317777372353535851937790883648493
SIZE = 32
"""The bytes of a point, and of a scalar."""
NEUTRAL = (1).to_bytes(SIZE, "little")
G = bytes.fromhex("58" + "66" * 31)


@dataclass(frozen=True)
class Dealing:
    shares: tuple[bytes, ...]
    challenge: bytes
    response: tuple[bytes, ...]


@dataclass(frozen=True)
class Reveal:
    combined: bytes
    share: bytes
    challenge: bytes
    response: bytes


class Sharing:
    """One sharing among ``members``. No two may have the same ``context``."""

    def __init__(self, context: bytes, members: Sequence[PeerKey]) -> None:
        self.threshold = majority(len(members))
        self.name = digest(b"pvss sharing", context, members)
        self._members = members

    @cached_property
    def holders(self) -> dict[PeerKey, int]:
        """Each holder's i. A key that lacks prime order is a cheater's, and gets no share."""
        return {key: i for i, key in enumerate(self._members, start=1) if _has_prime_order(key)}

    def deal(self, dealer: PeerKey) -> Dealing:
        """Share a fresh secret, and prove it with the response z = r + e·p for a random r."""
        p, r = ([secrets.randbelow(ORDER) for _ in range(self.threshold)] for _ in range(2))
        shares = self.encrypt(p)
        challenge = self.challenge(dealer, shares, self.encrypt(r))
        e = _number(challenge)
        z = tuple(_scalar(r_k + e * p_k) for r_k, p_k in zip(r, p, strict=True))
        return Dealing(shares, challenge, z)

    def check(self, dealer: PeerKey, dealing: Dealing) -> None:
        """Raise ``Malformed`` unless ``dealer`` knows one polynomial behind all the shares."""
        if len(dealing.shares) != len(self.holders):
            raise Malformed("a dealing does not have one share for each holder")
        if len(dealing.response) != self.threshold:
            raise Malformed("a dealing's polynomial has the wrong degree")
        e, z = _bounded(dealing.challenge), [_reduced(z_k) for z_k in dealing.response]
        announced = [
            add((answer, times(-e, share)))
            for answer, share in zip(self.encrypt(z), dealing.shares, strict=True)
        ]
        if self.challenge(dealer, dealing.shares, announced) != dealing.challenge:
            raise Malformed("a dealing's proof fails")

    def encrypt(self, polynomial: Sequence[int]) -> tuple[bytes, ...]:
        return tuple(times(_evaluate(polynomial, i), key) for key, i in self.holders.items())

    def challenge(
        self, dealer: PeerKey, shares: Sequence[bytes], announced: Sequence[bytes]
    ) -> bytes:
        return _challenge(b"pvss dealing", self.name, dealer, shares, announced)


class CombinedSharing:
    """The sum of checked dealings."""

    def __init__(self, sharing: Sharing, dealings: Iterable[Dealing]) -> None:
        sums = [add(column) for column in zip(*(each.shares for each in dealings), strict=True)]
        self.name = digest(b"pvss pot", sharing.name, sums)
        self._sharing = sharing
        self._encrypted = dict(zip(sharing.holders, sums, strict=True))

    def reveal(self, identity: Identity) -> Reveal:
        """Decrypt our share S from Y, with Chaum and Pedersen's proof that K = a·G and Y = a·S.

        The nonce w is derived as a signature's is, under another label, so a restarted peer says
        the same again. Arithmetic on a and w stays within libsodium, in constant time.
        """
        clamped = sodium.crypto_sign_ed25519_sk_to_curve25519(identity.seed + identity.peer)
        a = sodium.crypto_core_ed25519_scalar_reduce(clamped + bytes(SIZE))
        w = sodium.crypto_core_ed25519_scalar_reduce(
            hashlib.sha512(b"tallyring/1 pvss nonce\0" + identity.seed + self.name).digest()
        )
        multiply = sodium.crypto_scalarmult_ed25519_noclamp
        inverse = sodium.crypto_core_ed25519_scalar_invert(a)
        share = multiply(inverse, self._encrypted[identity.peer])
        challenge = self.challenge(identity.peer, share, (multiply(w, G), multiply(w, share)))
        ea = sodium.crypto_core_ed25519_scalar_mul(challenge.ljust(SIZE, b"\0"), a)
        return Reveal(self.name, share, challenge, sodium.crypto_core_ed25519_scalar_add(w, ea))

    def check(self, holder: PeerKey, reveal: Reveal) -> None:
        """Raise ``Malformed`` unless this is ``holder``'s one share of the secret."""
        if holder not in self._encrypted:
            raise Malformed("a reveal comes from a peer that has no share")
        e, z = _bounded(reveal.challenge), _reduced(reveal.response)
        announced = (
            add((times(z, G), times(-e, holder))),
            add((times(z, reveal.share), times(-e, self._encrypted[holder]))),
        )
        if self.challenge(holder, reveal.share, announced) != reveal.challenge:
            raise Malformed("a reveal's proof fails")

    def open(self, reveals: Mapping[PeerKey, Reveal]) -> bytes:
        """The secret, hashed to 32 bytes, from at least a majority's checked reveals."""
        if len(reveals) < self._sharing.threshold:
            raise ValueError("it takes a majority's reveals to open the secret")
        shares = {self._sharing.holders[holder]: each.share for holder, each in reveals.items()}
        secret = add(times(_lagrange(i, shares), share) for i, share in shares.items())
        return digest(b"pvss secret", self._sharing.name, secret)

    def challenge(self, holder: PeerKey, share: bytes, announced: Sequence[bytes]) -> bytes:
        return _challenge(b"pvss reveal", self.name, holder, share, announced)


def add(points: Iterable[bytes]) -> bytes:
    return reduce(sodium.crypto_core_ed25519_add, points)


def times(scalar: int, point: bytes) -> bytes:
    """Raises ``Malformed`` unless ``point`` is the one encoding of a point of prime order.

    Every received point passes through here. A share with a part of small order could pass its
    proof, and would then make an honest holder's reveal fail.
    """
    if scalar % ORDER == 0 and _has_prime_order(point):
        return NEUTRAL
    # The library checks the point's length and order as it multiplies.
    with suppress(CryptoError):
        return sodium.crypto_scalarmult_ed25519_noclamp(_scalar(scalar), point)
    raise Malformed("a point does not have prime order")


def _has_prime_order(point: bytes) -> bool:
    return len(point) == SIZE and sodium.crypto_core_ed25519_is_valid_point(point)


def _evaluate(highest_first: Sequence[int], x: int) -> int:
    value = 0
    for coefficient in highest_first:
        value = value * x + coefficient
    return value


def _lagrange(i: int, indices: Iterable[int]) -> int:
    others = [j for j in indices if j != i]
    return math.prod(others) * pow(math.prod(j - i for j in others), -1, ORDER)


def _challenge(label: bytes, *items: Item) -> bytes:
    return digest(label, *items)[: CHALLENGE_BITS // 8]


def _scalar(number: int) -> bytes:
    return (number % ORDER).to_bytes(SIZE, "little")


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _bounded(challenge: bytes) -> int:
    if len(challenge) != CHALLENGE_BITS // 8:
        raise Malformed("a challenge has the wrong length")
    return _number(challenge)


def _reduced(data: bytes) -> int:
    if len(data) != SIZE or _number(data) >= ORDER:
        raise Malformed("a scalar is not reduced modulo the curve's order")
    return _number(data)
