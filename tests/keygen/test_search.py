import math
from collections import Counter

import pytest

from tallyring.keys.ceremony.biprime_search import DRAWS, OFFSETS, Multiply, Sieve, factors
from tallyring.keys.ceremony.member_secrets import Hand
from tallyring.keys.ceremony.parameters import Plan
from tallyring.keys.ceremony.shared_arithmetic import Spoiled
from tallyring_testnet.behaviours.ceremony import BadSieve, ForcedResidues, Spoil
from tests.keygen.offline import Share, is_sieved, play, seat

PLAN = Plan(512, 3)


def pooled(hands):
    def total(name):
        return [sum(column) for column in zip(*(hand.own[name] for hand in hands), strict=True)]

    return {name: total(name) for name in hands[0].own}


def search(hands, plan=PLAN):
    sieved = play(Sieve(plan), hands)
    return sieved, play(Multiply(plan, sieved), hands)


@pytest.mark.parametrize("members", [1, 4, 5])
def test_candidates_are_the_products_of_sieved_factors(members):
    plan = Plan(512, members)
    hands = seat(plan)
    sieved, survivors = search(hands, plan)
    secrets = pooled(hands)
    products = [
        math.prod(factors(plan, *uv)) for uv in zip(*map(secrets.get, OFFSETS), strict=True)
    ]
    assert len(products) == len(sieved) > 0.8 * plan.batch
    assert all(is_sieved(plan, n) and n.bit_length() == 512 for n in products)
    rough = [n for n in products if all(n % r for r in range(3, 8192, 2))]
    assert [candidate.n for candidate in survivors] == rough != []


def test_no_residue_serves_two_candidates():
    recipes = [recipe for recipe, _ in play(Sieve(PLAN), seat(PLAN))]
    for r in PLAN.sieve_primes:
        picks = [[draw for draw, weight in recipe.items() if weight % r] for recipe in recipes]
        assert all(len(pick) == 1 for pick in picks)
        assert len({draw for [draw] in picks}) == len(recipes)


def test_a_member_that_draws_zeros_forces_no_residue():
    class Zeros(Hand):
        def contribute(self, step):
            super().contribute(step)
            for name in DRAWS:
                self.own[name] = [0] * len(self.own[name])

    hands = seat(PLAN, Zeros)
    search(hands)
    residues = Counter(factors(PLAN, u, 0)[0] % 5 for u in pooled(hands)["u"])
    assert set(residues) == {1, 2, 3, 4}
    assert min(residues.values()) > residues.total() / 8


@pytest.mark.parametrize("cheater", [BadSieve, ForcedResidues])
def test_a_modulus_must_agree_with_the_sieve(cheater):
    with pytest.raises(Spoiled, match="does not have the sieve's residues"):
        search(seat(PLAN, cheater))


@pytest.mark.parametrize(("kind", "stands"), [(Hand, True), (Spoil, False)])
def test_the_audit_finds_false_moduli(kind, stands):
    hands = seat(PLAN, kind)
    sieved, survivors = search(hands)
    assert Multiply(PLAN, sieved).stands(survivors, pooled(hands)) == stands


@pytest.mark.parametrize(("kind", "stands"), [(Hand, True), (BadSieve, False)])
def test_the_audit_finds_a_false_sieve(kind, stands):
    hands, step = seat(PLAN, kind), Sieve(PLAN)
    assert step.stands(play(step, hands), pooled(hands)) == stands


def test_a_part_of_a_product_shows_nothing_by_itself():
    hands, modulus = seat(PLAN), 1 << 200
    parts = [[hand.parts(label, [0], [modulus]) for hand in hands] for label in ("one", "two")]
    assert [PLAN.scheme.add_up(rows, [modulus]) for rows in parts] == [[0], [0]]
    assert len({part for rows in parts for [part] in rows}) == 6


@pytest.mark.parametrize("members", [3, 4, 7])
def test_as_many_shares_as_there_may_be_cheaters_do_not_fix_a_secret(members):
    plan = Plan(512, members)
    hands, cheaters = seat(plan), (members - 1) // 2
    play(Share(plan, {"secret": [[1]] * members}), hands)
    rows = [hand.shares["secret"] for hand in hands]
    assert plan.scheme.open(rows, cheaters) == [members]
    with pytest.raises(Spoiled, match="do not fit together"):
        plan.scheme.open(rows, cheaters - 1)
