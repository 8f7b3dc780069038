"""Checking many equations modulo N² at the price of one.

Source: the small-exponents test of Bellare, Garay and Rabin. Each equation is raised to a fresh
random weight, and the product of all is checked.

Assumption: N is a conforming modulus (see ``threshold``) that the prover cannot factor. An error
of order r survives the weights with probability about 1/r. Everyone knows -1, of order 2, so
every verifier, batched or not, compares squares. Any other element of small order factors N.

Guarantee: a batch of true equations always passes, and any other with negligible probability.
A true claim is never refused, whatever shares its batch, even where the assumption fails.
"""

import secrets
from collections.abc import Callable, Sequence
from typing import TypeVar

from tallyring.crypto.arithmetic import product

WEIGHT_BITS = 128

Claim = TypeVar("Claim")


def random_weight() -> int:
    return secrets.randbits(WEIGHT_BITS)


def same_square(left: int, right: int, modulus: int) -> bool:
    return product((left, left), modulus) == product((right, right), modulus)


def sift(claims: Sequence[Claim | None], all_hold: Callable[[list[Claim]], bool]) -> list[bool]:
    """Say which claims hold, halving a batch that fails. ``None`` is a claim already refused."""
    pending = {place: claim for place, claim in enumerate(claims) if claim is not None}

    def holding(places: list[int], *, known_to_fail: bool = False) -> list[int]:
        # The other half may have passed by luck, so only its own check can refuse a claim.
        if len(places) == 1:
            return places if all_hold([pending[places[0]]]) else []
        if not places or (not known_to_fail and all_hold([pending[p] for p in places])):
            return places
        first, second = places[: len(places) // 2], places[len(places) // 2 :]
        good = holding(first)
        return good + holding(second, known_to_fail=good == first)

    accepted = set(holding(list(pending)))
    return [place in accepted for place in range(len(claims))]
