"""Ballots: packed Paillier ciphertexts, with a proof that a schema admits what they hold.

The prover commits to weighted bits on the curve and proves there, under one challenge e, that

1. each bit's commitment holds 0 or its weight, which puts every slot in its range;
2. each relation's combination of commitments holds zero, which meets its constraint;
3. each product's slot holds its two factors multiplied;
4. it can open each limb's commitment, with an integer response z = k + e·v.

The same responses, packed as the values are, must then open A·c^e for each ciphertext c and an
announced A. That ties the ciphertexts to the commitments.

Source: the tie is that of Chase, Orrù, Perrin and Zaverucha, "Proofs of discrete logarithm
equality across groups", with Paillier's plaintexts as the second group.
Assumption: discrete logarithms on secp256k1 are hard, SHA-256 is a random oracle, and both primes
of N exceed every challenge. Batches also assume what ``batch_verification`` states.
Guarantee: a ballot that verifies holds an admitted input, which its maker knows, and it verifies
in one context only. The proof reveals nothing more. docs/design/cryptography.md gives the argument.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

from tallyring.crypto import curve, curve_proofs, fiat_shamir
from tallyring.crypto.arithmetic import (
    is_unit,
    power,
    product,
    product_of_powers,
    product_of_powers_mod_square,
    random_unit,
)
from tallyring.crypto.batch_verification import random_weight, same_square, sift
from tallyring.crypto.bit_decomposition import Layout, Whole, lay_out, to_bits
from tallyring.crypto.curve import Point
from tallyring.crypto.curve_proofs import (
    BitProof,
    BitProver,
    OpeningProof,
    OpeningProver,
    ProductProof,
)
from tallyring.crypto.packing import Packing
from tallyring.crypto.paillier import PublicKey
from tallyring.errors import InputError, Malformed


@dataclass(frozen=True)
class TieProof:
    """For one ciphertext c: A, and the randomness w under which A·c^e opens."""

    announcement: int
    response: int


@dataclass(frozen=True, repr=False)
class Ballot:
    ciphertexts: tuple[int, ...]
    challenge: int
    bits: tuple[BitProof, ...]
    """The bits of every limb, then the surplus bits of every relation."""
    limbs: tuple[OpeningProof, ...]
    relations: tuple[int, ...]
    ties: tuple[TieProof, ...]
    products: tuple[ProductProof, ...] = ()


@dataclass(frozen=True)
class BallotStatement:
    """What all ballots under one packing prove."""

    packing: Packing
    layout: Layout
    digest: bytes

    def pack(self, limb_values: Iterable[int]) -> tuple[int, ...]:
        """The linear map from limbs to plaintexts. Masks and responses go through it too."""
        shifted = [0] * len(self.packing.fields)
        for limb, value in zip(self.layout.limbs, limb_values, strict=True):
            shifted[limb.slot] += limb.scale * value
        return self.packing.pack(shifted)

    def challenge(
        self,
        context: bytes,
        ciphertexts: Sequence[int],
        commitments: Sequence[bytes],
        curve_announcements: Sequence[Point],
        tie_announcements: Sequence[int],
    ) -> int:
        points = [curve.serialize(point) for point in curve_announcements]
        return fiat_shamir.challenge(
            b"ballot", self.digest, context, ciphertexts, commitments, points, tie_announcements
        )


@lru_cache(maxsize=32)
def statement_of(packing: Packing) -> BallotStatement:
    schema = packing.schema
    digest = fiat_shamir.digest(
        b"ballot statement",
        packing.key.n,
        curve.serialize(curve.H),
        [(slot.low, slot.high) for slot in schema.slots],
        [(c.terms, c.low, c.high) for c in schema.constraints],
        packing.max_contributors,
        [(field.plaintext, field.shift, field.bits) for field in packing.fields],
        *((p.left, p.right, p.result) for p in schema.products),
    )
    return BallotStatement(packing, lay_out(schema), digest)


def make_ballot(packing: Packing, values: Sequence[int], context: bytes) -> Ballot:
    """Encrypt and prove ``values``. ``context`` must name swarm, question, step and prover."""
    if not packing.schema.admits(values):
        raise InputError("the values are not integers within the schema's ranges and constraints")
    statement, key = statement_of(packing), packing.key
    bits, limbs, relations, products = _commit(statement, values)
    plaintexts = statement.pack(limb.value for limb in limbs)
    masks = statement.pack(limb.mask for limb in limbs)
    ties = [_TieProver(key, *pair) for pair in zip(plaintexts, masks, strict=True)]

    ciphertexts = tuple(tie.ciphertext for tie in ties)
    announcements = [point for bit in bits for point in bit.announcements]
    announcements += [limb.announcement for limb in limbs]
    announcements += [relation.announcement for relation in relations]
    announcements += [point for each in products for point in each.announcements]
    commitments = [curve.serialize(bit.commitment) for bit in bits]
    e = statement.challenge(
        context, ciphertexts, commitments, announcements, [tie.announcement for tie in ties]
    )
    return Ballot(
        ciphertexts,
        e,
        bits=tuple(bit.respond(e) for bit in bits),
        limbs=tuple(limb.respond(e) for limb in limbs),
        relations=tuple(relation.respond(e) for relation in relations),
        ties=tuple(tie.respond(e) for tie in ties),
        products=tuple(each.respond(e) for each in products),
    )


def _commit(
    statement: BallotStatement, values: Sequence[int]
) -> tuple[
    list[BitProver],
    list[OpeningProver],
    list[curve_proofs.ZeroProver],
    list[curve_proofs.ProductProver],
]:
    slots = zip(statement.packing.schema.slots, values, strict=True)
    slot_bits = (bit for slot, value in slots for bit in to_bits(value - slot.low, slot.width))
    bits, limbs, points, relations, products = [], [], [], [], []
    for limb in statement.layout.limbs:
        own = [BitProver(next(slot_bits), weight) for weight in limb.weights]
        limbs.append(OpeningProver(sum(b.value for b in own), sum(b.blinding for b in own)))
        points.append(curve.add(b.commitment for b in own))
        bits += own
    for relation in statement.layout.relations:
        surplus = sum(c * limbs[n].value for n, c in relation.terms) - relation.offset
        own = list(map(BitProver, to_bits(surplus, sum(relation.weights)), relation.weights))
        blinding = sum(c * limbs[n].blinding for n, c in relation.terms)
        relations.append(curve_proofs.ZeroProver(blinding - sum(b.blinding for b in own)))
        bits += own
    for x, y, z in statement.layout.products:
        factor = sum(scale * limbs[n].value for n, scale in x.terms) + x.low
        blindings = [sum(scale * limbs[n].blinding for n, scale in w.terms) for w in (x, y, z)]
        products.append(curve_proofs.ProductProver(factor, blindings, _commitment_to(y, points)))
    return bits, limbs, relations, products


def _commitment_to(whole: Whole, limbs: Sequence[Point]) -> Point:
    scaled = (curve.times(scale, limbs[n]) for n, scale in whole.terms)
    return curve.add((*scaled, curve.public_times_h(whole.low)))


class _TieProver:
    """Encrypts c = Enc(m; r), announces A = Enc(mask; s) and responds w = ±s·r^e mod N."""

    def __init__(self, key: PublicKey, plaintext: int, mask: int) -> None:
        self._n, self._r, self._s = key.n, random_unit(key.n), random_unit(key.n)
        self.ciphertext = key.encrypt_with(plaintext, self._r)
        self.announcement = key.encrypt_with(mask, self._s)

    def respond(self, e: int) -> TieProof:
        w = product((self._s, power(self._r, e, self._n)), self._n)
        return TieProof(self.announcement, min(w, self._n - w))


@dataclass(frozen=True)
class _Equation:
    """Enc(plaintext; response)² = (announcement · ciphertext^challenge)² mod N²."""

    plaintext: int
    response: int
    announcement: int
    ciphertext: int
    challenge: int


def verify_ballot(packing: Packing, ballot: Ballot, context: bytes) -> bool:
    equations = _equations(statement_of(packing), ballot, context)
    return equations is not None and all(_holds(packing.key, q) for q in equations)


def verify_ballots(packing: Packing, ballots: Sequence[tuple[Ballot, bytes]]) -> list[bool]:
    """What ``verify_ballot`` says of each ballot and context, with one N-th power if all pass."""
    statement = statement_of(packing)
    claims = [_equations(statement, ballot, context) for ballot, context in ballots]
    return sift(claims, partial(_all_hold, packing.key))


def _equations(
    statement: BallotStatement, ballot: Ballot, context: bytes
) -> list[_Equation] | None:
    """Check all but the costly equations modulo N², and return those. ``None`` is a refusal."""
    try:
        _check_shape(statement, ballot)
        announcements = _curve_announcements(statement.layout, ballot)
    except Malformed:
        return None
    commitments = [bit.commitment for bit in ballot.bits]
    tie_announcements = [tie.announcement for tie in ballot.ties]
    e = statement.challenge(
        context, ballot.ciphertexts, commitments, announcements, tie_announcements
    )
    if e != ballot.challenge:
        return None
    plaintexts = statement.pack(limb.value_response for limb in ballot.limbs)
    parts = zip(plaintexts, ballot.ties, ballot.ciphertexts, strict=True)
    return [_Equation(m, tie.response, tie.announcement, c, e) for m, tie, c in parts]


def _check_shape(statement: BallotStatement, ballot: Ballot) -> None:
    layout, key = statement.layout, statement.packing.key
    if not (
        len(ballot.ciphertexts) == len(ballot.ties) == statement.packing.ciphertexts
        and len(ballot.bits) == statement.packing.schema.proof_bits
        and len(ballot.limbs) == len(layout.limbs)
        and len(ballot.relations) == len(layout.relations)
        and len(ballot.products) == len(layout.products)
    ):
        raise Malformed("a ballot does not have the parts that its schema calls for")
    for ciphertext, tie in zip(ballot.ciphertexts, ballot.ties, strict=True):
        key.check_ciphertext(ciphertext)
        key.check_ciphertext(tie.announcement)
        # Squares are compared, so -w would pass with w. Only the smaller is canonical.
        if not is_unit(tie.response, key.n) or 2 * tie.response > key.n:
            raise Malformed("a response is not a unit in the lower half modulo the key")


def _curve_announcements(layout: Layout, ballot: Ballot) -> list[Point]:
    """The only announcements for which the ballot's responses answer its challenge."""
    e, bit_proofs = ballot.challenge, iter(ballot.bits)
    announcements: list[Point] = []

    def sum_of_next_bits(weights: Sequence[int]) -> Point:
        commitments = []
        for weight in weights:
            proof = next(bit_proofs)
            commitments.append(curve.parse(proof.commitment))
            announcements.extend(curve_proofs.bit_announcements(commitments[-1], weight, e, proof))
        return curve.add(commitments)

    limbs = [sum_of_next_bits(limb.weights) for limb in layout.limbs]
    surpluses = [sum_of_next_bits(relation.weights) for relation in layout.relations]
    for commitment, opening in zip(limbs, ballot.limbs, strict=True):
        announcements.append(curve_proofs.opening_announcement(commitment, e, opening))
    relations = zip(layout.relations, surpluses, ballot.relations, strict=True)
    for relation, surplus, response in relations:
        terms = [curve.times(coefficient, limbs[n]) for n, coefficient in relation.terms]
        rest = curve.add((*terms, curve.public_times_h(-relation.offset), curve.times(-1, surplus)))
        announcements.append(curve_proofs.zero_announcement(rest, e, response))
    for wholes, proof in zip(layout.products, ballot.products, strict=True):
        x, y, z = (_commitment_to(whole, limbs) for whole in wholes)
        announcements.extend(curve_proofs.product_announcements(x, y, z, e, proof))
    return announcements


def _holds(key: PublicKey, q: _Equation) -> bool:
    right = key.add((q.announcement, power(q.ciphertext, q.challenge, key.n_squared)))
    return same_square(key.encrypt_with(q.plaintext, q.response), right, key.n_squared)


def _all_hold(key: PublicKey, claims: list[list[_Equation]]) -> bool:
    weighted = [(q, random_weight()) for equations in claims for q in equations]
    plaintext = sum(q.plaintext * weight for q, weight in weighted)
    # An N-th power modulo N² depends on its base modulo N alone.
    response = product_of_powers(((q.response, weight) for q, weight in weighted), key.n)
    # Divided out on the right, it shares its squarings with the other terms.
    terms = [(power(response, -1, key.n), key.n)]
    terms += [(q.announcement, weight) for q, weight in weighted]
    terms += [(q.ciphertext, q.challenge * weight) for q, weight in weighted]
    right = product_of_powers_mod_square(terms, key.n)
    return same_square(1 + plaintext % key.n * key.n, right, key.n_squared)
