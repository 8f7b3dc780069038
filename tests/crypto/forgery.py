"""A prover of ballots that checks nothing, and whose every part a test can swap."""

import secrets

from tallyring.crypto import curve
from tallyring.crypto.arithmetic import random_unit
from tallyring.crypto.ballot import Ballot, TieProof, statement_of
from tallyring.crypto.bit_decomposition import to_bits
from tallyring.crypto.curve_proofs import BitProof, OpeningProver, ProductProver, ZeroProver
from tallyring.crypto.fiat_shamir import CHALLENGE_BOUND
from tests.crypto.support import CONTEXT


class Bit:
    """Commits to any value. It simulates one branch, and answers the other as if that were true."""

    def __init__(self, value, weight, blinding=None):
        self.value = value
        self.blinding = curve.random_scalar() if blinding is None else blinding
        self.encoded = curve.serialize(curve.commit(value, self.blinding))
        self.answered = 1 if value == weight else 0
        self.nonce = curve.random_scalar()
        self.fake_challenge = secrets.randbelow(CHALLENGE_BOUND)
        self.fake_response = curve.random_scalar()
        self._rest = value - weight * (1 - self.answered)

    def announce(self):
        e, s = self.fake_challenge, self.fake_response
        points = [curve.commit(-e * self._rest, s - e * self.blinding)]
        points.insert(self.answered, curve.times_g(self.nonce))
        return points

    def true_challenge(self, e):
        return (e - self.fake_challenge) % CHALLENGE_BOUND

    def respond(self, e):
        challenges, responses = [self.fake_challenge], [self.fake_response]
        true = self.true_challenge(e)
        challenges.insert(self.answered, true)
        responses.insert(self.answered, (self.nonce + true * self.blinding) % curve.ORDER)
        return BitProof(self.encoded, challenges[0], *responses)


class Tie:
    def __init__(self, key, plaintext, mask):
        self.n, self.r, self.s = key.n, random_unit(key.n), random_unit(key.n)
        self.ciphertext = key.encrypt_with(plaintext, self.r)
        self.announcement = key.encrypt_with(mask, self.s)

    def respond(self, e):
        w = self.s * pow(self.r, e, self.n) % self.n
        return TieProof(self.announcement, min(w, self.n - w))


class Forger:
    """``bits`` are the commitments in order, each a ``Bit`` or the number that it holds."""

    def __init__(self, packing, bits, plaintexts=None):
        self.statement = statement_of(packing)
        layout = self.statement.layout
        weights = [w for part in (*layout.limbs, *layout.relations) for w in part.weights]
        self.bits = [
            bit if isinstance(bit, Bit) else Bit(bit, weight)
            for bit, weight in zip(bits, weights, strict=True)
        ]
        unused = iter(self.bits)
        self.limbs, self.relations = [], []
        for limb in layout.limbs:
            own = [next(unused) for _ in limb.weights]
            value, blinding = sum(b.value for b in own), sum(b.blinding for b in own)
            self.limbs.append(OpeningProver(value, blinding))
        for relation in layout.relations:
            blinding = sum(c * self.limbs[n].blinding for n, c in relation.terms)
            surplus_blinding = sum(next(unused).blinding for _ in relation.weights)
            self.relations.append(ZeroProver(blinding - surplus_blinding))
        self.products = []
        for wholes in layout.products:
            (x, y, _), blindings = zip(*map(self.opening, wholes), strict=True)
            self.products.append(ProductProver(x, blindings, curve.commit(y, blindings[1])))
        plaintexts = plaintexts or self.statement.pack(limb.value for limb in self.limbs)
        masks = self.statement.pack(limb.mask for limb in self.limbs)
        self.ties = [Tie(packing.key, *pair) for pair in zip(plaintexts, masks, strict=True)]

    @classmethod
    def of(cls, packing, values):
        """For any values. What a range cannot hold goes into its first bit."""
        layout, slots = statement_of(packing).layout, packing.schema.slots
        limbs = []
        for number, (slot, value) in enumerate(zip(slots, values, strict=True)):
            own = [limb.weights for limb in layout.limbs if limb.slot == number]
            limbs += _spread(value - slot.low, slot.width, own)
        surpluses = []
        for relation in layout.relations:
            surplus = sum(c * sum(limbs[n]) for n, c in relation.terms) - relation.offset
            surpluses += _spread(surplus, sum(relation.weights), [relation.weights])
        return cls(packing, [bit for part in (*limbs, *surpluses) for bit in part])

    def opening(self, whole):
        """The value and the blinding of a slot's commitment."""
        value = sum(scale * self.limbs[n].value for n, scale in whole.terms) + whole.low
        return value, sum(scale * self.limbs[n].blinding for n, scale in whole.terms)

    def ballot(self, context=CONTEXT):
        points = [point for bit in self.bits for point in bit.announce()]
        points += [prover.announcement for prover in (*self.limbs, *self.relations)]
        points += [point for prover in self.products for point in prover.announcements]
        ciphertexts = tuple(tie.ciphertext for tie in self.ties)
        e = self.statement.challenge(
            context,
            ciphertexts,
            [bit.encoded for bit in self.bits],
            points,
            [tie.announcement for tie in self.ties],
        )
        parts = (self.bits, self.limbs, self.relations, self.ties, self.products)
        return Ballot(ciphertexts, e, *(tuple(p.respond(e) for p in part) for part in parts))


def _spread(value, width, runs):
    nearest = min(max(value, 0), width)
    bits = iter(to_bits(nearest, width))
    held = [[next(bits) * weight for weight in weights] for weights in runs]
    if width:
        held[0][0] += value - nearest
    return held
