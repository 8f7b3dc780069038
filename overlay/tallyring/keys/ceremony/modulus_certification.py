"""Certification: three steps that prove a winner's :class:`Claim`, and share its exponent.

Assumption: that of :mod:`tallyring.keys.ceremony.distributed_proofs`.
Guarantee: if all three pass, N is conforming, the search showed nothing of its factors but one
quadratic character, and the verification keys belong to a sharing of a decryption exponent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tallyring.crypto.arithmetic import power, secret_power
from tallyring.crypto.paillier import PublicKey
from tallyring.crypto.threshold import KeyShare, ThresholdKey
from tallyring.keys.ceremony.biprime_search import Candidate
from tallyring.keys.ceremony.member_secrets import Hand, Secrets, Step
from tallyring.keys.ceremony.modulus_equations import FAILURES, Claim
from tallyring.keys.ceremony.parameters import Plan
from tallyring.keys.ceremony.seeded_random import Dice
from tallyring.keys.ceremony.shared_arithmetic import Rows, check


@dataclass(frozen=True, repr=False)
class Announced:
    claim: Claim
    masked: list[int]
    """E and E'."""
    powers: Rows
    crossed: Rows
    challenge: Dice


@dataclass(frozen=True, repr=False)
class Answered:
    announced: Announced
    masked_factors: list[int]


class Announce(Step[Announced]):
    """Deal the witnesses and masks, open the two gcd tests, and make the proofs' first moves."""

    name = "announce"

    def __init__(self, plan: Plan, winner: Candidate) -> None:
        self.claim = claim = Claim(plan, winner)
        shape = [2, len(claim.biprimality.masks), len(claim.equations.rhos)]
        super().__init__(plan, claim.lots, shape)

    def contribute(self, hand: Hand) -> Secrets:
        return self.claim.witness(hand)

    def publish(self, hand: Hand) -> Sequence[Sequence[int]]:
        claim, quadratics = self.claim, self.claim.quadratics(hand.shares)
        tests = [each.share(self.plan.scheme) for each in quadratics[1:3]]
        return [
            hand.parts("gcd tests", tests, claim.opening_moduli),
            claim.biprimality.announce(hand),
            claim.equations.announce(hand, quadratics),
        ]

    def read(self, sections: Sequence[Rows]) -> Announced:
        claim, (tests, powers, crossed) = self.claim, sections
        masked = self.plan.scheme.add_up(tests, claim.opening_moduli)
        n_gcd, k_gcd = map(math.gcd, masked, claim.test_moduli)
        check(n_gcd == 1, "N and φ(N) have a common factor")
        check(k_gcd == 1, "p - 1 and q - 1 have an odd common factor")
        # A member publishes only after taking its deals, so nobody dealt knowing the challenge.
        return Announced(claim, masked, powers, crossed, challenge=Dice(claim.n, sections))


class Respond(Step[Answered]):
    """Open the responses: vet every sharing, and finish the biprimality test."""

    name = "respond"

    def __init__(self, plan: Plan, announced: Announced) -> None:
        self._announced, claim = announced, announced.claim
        lots = [claim.biprimality.masks, claim.equations.alphas, *(v.masks for v in claim.vettings)]
        super().__init__(plan, [], [len(lot) for lot in lots])

    def publish(self, hand: Hand) -> Sequence[Sequence[int]]:
        claim, challenge = self._announced.claim, self._announced.challenge
        vetted = zip(claim.vettings, claim.vetted(hand.shares), strict=True)
        return [
            claim.biprimality.respond(hand, claim.exponent_share(hand.shares), challenge),
            claim.equations.respond(hand, claim.quadratics(hand.shares), challenge),
            *(vetting.respond(hand, shares, challenge) for vetting, shares in vetted),
        ]

    def read(self, sections: Sequence[Rows]) -> Answered:
        announced, claim = self._announced, self._announced.claim
        exponents, masked_factors, *subsets = sections
        for vetting, responses in zip(claim.vettings, subsets, strict=True):
            vetting.verify(responses)
        claim.biprimality.verify(announced.powers, announced.challenge, exponents)
        return Answered(announced, claim.equations.open(masked_factors))


class Conclude(Step[ThresholdKey]):
    """Finish the proof of the equations, and publish the verification keys."""

    name = "conclude"

    def __init__(self, plan: Plan, answered: Answered) -> None:
        self._announced, self._masked_factors = answered.announced, answered.masked_factors
        self._claim = answered.announced.claim
        self._public = PublicKey(self._claim.n)
        root = Dice(self._public.n).fork("verification base").one_below(self._public.n_squared)
        self._base = power(root, 2, self._public.n_squared)
        super().__init__(plan, [], [len(FAILURES), 1])

    def key_share(self, hand: Hand) -> KeyShare:
        secret = self._claim.key_share(hand.shares, self._announced.masked[0])
        return KeyShare(hand.place + 1, secret)

    def publish(self, hand: Hand) -> Sequence[Sequence[int]]:
        claim, challenge = self._claim, self._announced.challenge
        quadratics = claim.quadratics(hand.shares)
        exponent = self.plan.scheme.delta * self.key_share(hand).secret
        return [
            claim.equations.conclude(hand, quadratics, challenge, self._masked_factors),
            [secret_power(self._base, exponent, self._public.n_squared)],
        ]

    def read(self, sections: Sequence[Rows]) -> ThresholdKey:
        announced, claim, scheme = self._announced, self._claim, self.plan.scheme
        conclusions, keys = sections[0], tuple(key for [key] in sections[1])
        values = claim.values(announced.masked)
        held = claim.equations.holding(values, announced.crossed, announced.challenge, conclusions)
        for holds, failure in zip(held, FAILURES, strict=True):
            check(holds, failure)
        scheme.check_powers(keys, scheme.key_degree, self._public.n_squared)
        return ThresholdKey(self._public, -announced.masked[0] % claim.n, self._base, keys)
