"""A schema restated as bits, limbs, relations and products: what a ballot commits to and proves.

Guarantee: the subset sums of ``bit_weights(width)`` are exactly 0 to ``width``, so proving that
each bit is a bit proves a range with no slack.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from tallyring.crypto.schema import Constraint, Schema

LIMB_BITS = 40


def bit_weights(width: int) -> tuple[int, ...]:
    """1, 2, 4, ..., with the last cut down so that all add up to ``width``."""
    if width == 0:
        return ()
    top = 1 << (width.bit_length() - 1)
    return (*(1 << place for place in range(width.bit_length() - 1)), width - (top - 1))


def to_bits(value: int, width: int) -> tuple[int, ...]:
    """The bits that make ``value`` under ``bit_weights(width)``."""
    if width == 0:
        return ()
    low_bits = width.bit_length() - 1
    top = value >> low_bits
    rest = value - top * bit_weights(width)[-1]
    return (*((rest >> place) & 1 for place in range(low_bits)), top)


@dataclass(frozen=True)
class Limb:
    """A sum of weighted bits, below 2^LIMB_BITS. A shifted slot is the sum of its scaled limbs."""

    slot: int
    scale: int
    weights: tuple[int, ...]


@dataclass(frozen=True)
class Relation:
    """``sum(coefficient * limb) - offset`` equals a sum of weighted bits, the surplus.

    ``terms`` pairs the numbers of limbs with coefficients. An equality has no surplus bits.
    """

    terms: tuple[tuple[int, int], ...]
    offset: int
    weights: tuple[int, ...]


@dataclass(frozen=True)
class Whole:
    """A slot's own value, put together again: ``sum(scale * limb) + low``."""

    terms: tuple[tuple[int, int], ...]
    low: int


@dataclass(frozen=True)
class Layout:
    limbs: tuple[Limb, ...]
    relations: tuple[Relation, ...]
    products: tuple[tuple[Whole, Whole, Whole], ...]
    """Two factors, then their product."""


def lay_out(schema: Schema) -> Layout:
    """The limbs come slot by slot, and hold each slot's bits in the order of ``to_bits``."""
    limbs = [limb for n, slot in enumerate(schema.slots) for limb in _limbs(n, slot.width)]
    relations = tuple(_relation(schema, c, limbs) for c in schema.constraints)
    whole = partial(_whole, schema, limbs)
    products = tuple((whole(p.left), whole(p.right), whole(p.result)) for p in schema.products)
    return Layout(tuple(limbs), relations, products)


def _limbs(slot: int, width: int) -> list[Limb]:
    weights = bit_weights(width)
    if len(weights) <= LIMB_BITS:
        return [Limb(slot, 1, weights)] if weights else []
    # The last weight is no multiple of any limb's scale, so its bit stands alone.
    *powers, last = weights
    runs = [powers[start : start + LIMB_BITS] for start in range(0, len(powers), LIMB_BITS)]
    return [Limb(slot, run[0], tuple(w // run[0] for w in run)) for run in (*runs, [last])]


def _relation(schema: Schema, constraint: Constraint, limbs: Sequence[Limb]) -> Relation:
    allowed = schema.allowed_sums(constraint)
    shift = sum(weight * schema.slots[slot].low for slot, weight in constraint.terms)
    terms = tuple(
        (number, weight * limb.scale)
        for number, limb in enumerate(limbs)
        if (weight := constraint.weights[limb.slot])
    )
    return Relation(terms, allowed.low - shift, bit_weights(allowed.width))


def _whole(schema: Schema, limbs: Sequence[Limb], slot: int) -> Whole:
    terms = tuple((number, limb.scale) for number, limb in enumerate(limbs) if limb.slot == slot)
    return Whole(terms, schema.slots[slot].low)
