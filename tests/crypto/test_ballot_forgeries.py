"""Each test mounts a forgery that only one check of the verifier stands against."""

from dataclasses import replace

import pytest

from tallyring.crypto import curve
from tallyring.crypto import schema as schema_module
from tallyring.crypto.arithmetic import random_unit
from tallyring.crypto.ballot import TieProof, make_ballot, statement_of, verify_ballots
from tallyring.crypto.bit_decomposition import LIMB_BITS, to_bits
from tallyring.crypto.curve import ORDER
from tallyring.crypto.curve_proofs import RESPONSE_BOUND
from tallyring.crypto.fiat_shamir import CHALLENGE_BOUND
from tallyring.crypto.packing import Packing
from tallyring.crypto.paillier import PublicKey
from tallyring.crypto.schema import Constraint, Schema, Slot
from tallyring.errors import InputError
from tallyring_testnet.runner.trusted_dealer import conforming_primes
from tests.crypto.forgery import Bit, Forger
from tests.crypto.support import CONTEXT, ONE_OF_FOUR, YES_NO, ballot_passes


@pytest.fixture
def yes_no(public):
    return Packing(YES_NO, public, 100)


@pytest.fixture
def election(public):
    return Packing(ONE_OF_FOUR, public, 100)


def plus(key, ciphertext, amount):
    """Add to the plaintext, and keep the randomness."""
    return ciphertext * (1 + amount * key.n) % key.n_squared


def with_first(ballot, part, **changes):
    first, *rest = getattr(ballot, part)
    return replace(ballot, **{part: (replace(first, **changes), *rest)})


def tie_holds(key, ballot):
    (c,), (tie,), (limb,) = ballot.ciphertexts, ballot.ties, ballot.limbs
    right = tie.announcement * pow(c, ballot.challenge, key.n_squared) % key.n_squared
    return key.encrypt_with(limb.value_response, tie.response) in (right, key.n_squared - right)


def test_the_forger_passes_when_it_tells_the_truth(yes_no, election):
    assert ballot_passes(yes_no, Forger(yes_no, [0]).ballot())
    assert ballot_passes(yes_no, Forger(yes_no, [1]).ballot())
    assert ballot_passes(election, Forger(election, [0, 0, 1, 0]).ballot())


# The hash covers the whole statement.


def test_a_copied_ballot_fails_in_another_context(yes_no):
    assert not ballot_passes(yes_no, make_ballot(yes_no, [1], b"alice"), b"bob")


def test_a_ballot_fails_under_another_schema_with_the_same_equations(public, yes_no):
    ballot = make_ballot(yes_no, [1], CONTEXT)
    assert not ballot_passes(Packing(Schema((Slot(7, 8),)), public, 100), ballot)
    assert not ballot_passes(Packing(YES_NO, public, 101), ballot)

    at_least = [Schema(YES_NO.slots, (Constraint((1,), 1, high),)) for high in (1, 2)]
    first, second = (Packing(schema, public, 100) for schema in at_least)
    assert not ballot_passes(second, make_ballot(first, [1], CONTEXT))


def test_the_challenge_depends_on_the_key(public, yes_no):
    other = Packing(YES_NO, PublicKey(public.n + 2), 100)
    first, second = (statement_of(p).challenge(CONTEXT, [], [], [], []) for p in (yes_no, other))
    assert first != second


def test_a_rerandomised_ciphertext_fails(public, yes_no):
    ballot, r = make_ballot(yes_no, [1], CONTEXT), random_unit(public.n)
    w = ballot.ties[0].response * pow(r, ballot.challenge, public.n) % public.n
    forged = replace(
        with_first(ballot, "ties", response=min(w, public.n - w)),
        ciphertexts=(public.add([*ballot.ciphertexts, public.encrypt_with(0, r)]),),
    )
    assert tie_holds(public, forged)
    assert not ballot_passes(yes_no, forged)


def test_a_rerandomised_commitment_fails(yes_no):
    ballot = make_ballot(yes_no, [1], CONTEXT)
    e, (bit,), (limb,) = ballot.challenge, ballot.bits, ballot.limbs
    forged = with_first(
        with_first(ballot, "limbs", blinding_response=(limb.blinding_response + e) % ORDER),
        "bits",
        commitment=curve.serialize(curve.add([curve.parse(bit.commitment), curve.times_g(1)])),
        zero_response=(bit.zero_response + bit.zero_challenge) % ORDER,
        one_response=(bit.one_response + (e - bit.zero_challenge) % CHALLENGE_BOUND) % ORDER,
    )
    assert not ballot_passes(yes_no, forged)


def test_a_ciphertext_chosen_after_the_challenge_fails(public, yes_no):
    forger = Forger(yes_no, [1])
    forger.ties[0].announcement = plus(public, forger.ties[0].announcement, 1)
    ballot = forger.ballot()
    late = plus(public, ballot.ciphertexts[0], -pow(ballot.challenge, -1, public.n))
    forged = replace(ballot, ciphertexts=(late,))
    assert tie_holds(public, forged)
    assert not ballot_passes(yes_no, forged)


def test_an_announcement_chosen_after_the_challenge_fails(public, yes_no):
    ballot = Forger(yes_no, [1], plaintexts=[1000]).ballot()
    late = plus(public, ballot.ties[0].announcement, -999 * ballot.challenge)
    forged = with_first(ballot, "ties", announcement=late)
    assert tie_holds(public, forged)
    assert not ballot_passes(yes_no, forged)


# Challenges and responses are bounded.


def test_a_branch_challenge_that_is_a_multiple_of_the_order_fails(yes_no):
    class FalseBranch(Bit):
        def true_challenge(self, e):
            wanted = super().true_challenge(e)
            return ORDER * (wanted * pow(ORDER, -1, CHALLENGE_BOUND) % CHALLENGE_BOUND)

    assert not ballot_passes(yes_no, Forger(yes_no, [FalseBranch(1000, 1)]).ballot())


def test_a_challenge_that_matches_the_hash_in_its_low_bits_alone_fails(public, yes_no):
    forger, both_orders = Forger(yes_no, [1], plaintexts=[1000]), ORDER * public.n
    ballot = forger.ballot()
    e = both_orders * (ballot.challenge * pow(both_orders, -1, CHALLENGE_BOUND) % CHALLENGE_BOUND)
    limb = replace(forger.limbs[0].respond(e), value_response=forger.limbs[0].mask)
    forged = replace(ballot, challenge=e, limbs=(limb,), ties=(forger.ties[0].respond(e),))
    assert tie_holds(public, forged)
    assert not ballot_passes(yes_no, forged)


def test_a_challenge_of_the_provers_choice_fails(election):
    blank = Forger(election, [0, 0, 0, 0])
    parts = ("bits", "limbs", "relations")
    answers = {part: tuple(prover.respond(0) for prover in getattr(blank, part)) for part in parts}
    assert not ballot_passes(election, replace(blank.ballot(), challenge=0, **answers))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_response_that_opens_differently_in_each_group_fails(public, yes_no, sign):
    ballot = Forger(yes_no, [1], plaintexts=[1000]).ballot()
    steps = 999 * ballot.challenge * pow(ORDER, -1, public.n) % (sign * public.n)
    z = ballot.limbs[0].value_response + steps * ORDER
    forged = with_first(ballot, "limbs", value_response=z)
    assert tie_holds(public, forged)
    assert not ballot_passes(yes_no, forged)


def test_no_two_allowed_responses_can_wrap_around_the_curve():
    assert RESPONSE_BOUND + (CHALLENGE_BOUND << LIMB_BITS) < ORDER


def test_a_fraction_passes_the_tie_and_fails_the_range_proof(public, yes_no):
    while True:
        forger = Forger(yes_no, [pow(2, -1, ORDER)], plaintexts=[pow(2, -1, public.n)])
        if (ballot := forger.ballot()).challenge % 2 == 0:
            break
    z = forger.limbs[0].mask + ballot.challenge // 2
    forged = with_first(ballot, "limbs", value_response=z)
    assert z < RESPONSE_BOUND
    assert tie_holds(public, forged)
    assert not ballot_passes(yes_no, forged)


def test_a_ciphertext_of_another_value_than_the_commitment_fails(public, yes_no):
    forger = Forger(yes_no, [1], plaintexts=[1000])
    ballot = forger.ballot()
    assert not ballot_passes(yes_no, ballot)
    z = forger.limbs[0].mask + ballot.challenge * 1000
    forged = with_first(ballot, "limbs", value_response=z)
    assert tie_holds(public, forged)
    assert not ballot_passes(yes_no, forged)


def test_a_bit_outside_every_field_fails(yes_no):
    assert not ballot_passes(yes_no, Forger(yes_no, [1], plaintexts=[1 + 2**300]).ballot())


# Numbers are canonical units, and points are on the curve.


def test_zeros_that_satisfy_any_equation_fail(yes_no):
    forger = Forger(yes_no, [1], plaintexts=[1000])
    forger.ties[0].announcement = 0
    assert not ballot_passes(yes_no, with_first(forger.ballot(), "ties", response=0))


def test_a_ciphertext_that_is_no_unit_fails(public, primes, yes_no):
    p, q = primes
    zero_at_p = p * p * pow(p * p, -1, q * q)
    forger = Forger(yes_no, [1])
    forger.ties[0].ciphertext = forger.ties[0].ciphertext * zero_at_p % public.n_squared
    forger.ties[0].r *= zero_at_p
    forged = forger.ballot()
    assert tie_holds(public, forged)
    assert not ballot_passes(yes_no, forged)


@pytest.mark.parametrize("number", ["ciphertext", "announcement"])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_unreduced_residue_fails(public, yes_no, number, sign):
    forger = Forger(yes_no, [1])
    tie = forger.ties[0]
    setattr(tie, number, getattr(tie, number) + sign * public.n_squared)
    assert not ballot_passes(yes_no, forger.ballot())


def test_another_form_of_the_tie_response_fails(public, yes_no):
    ballot = make_ballot(yes_no, [1], CONTEXT)
    w = ballot.ties[0].response
    for other in (public.n - w, public.n + w, -w):
        assert not ballot_passes(yes_no, with_first(ballot, "ties", response=other))


@pytest.mark.parametrize("shift", [ORDER, -ORDER])
def test_an_unreduced_scalar_fails(election, shift):
    ballot = make_ballot(election, [0, 1, 0, 0], CONTEXT)
    bit, limb = ballot.bits[0], ballot.limbs[0]
    for forged in (
        with_first(ballot, "bits", zero_response=bit.zero_response + shift),
        with_first(ballot, "bits", one_response=bit.one_response + shift),
        with_first(ballot, "limbs", blinding_response=limb.blinding_response + shift),
        replace(ballot, relations=(ballot.relations[0] + shift,)),
    ):
        assert not ballot_passes(election, forged)


def test_a_point_off_the_curve_or_in_another_form_fails(yes_no):
    forger = Forger(yes_no, [1])
    uncompressed = curve.parse(forger.bits[0].encoded).format(compressed=False)
    no_such_x, unreduced_x = b"\x02" + (5).to_bytes(32), b"\x02" + b"\xff" * 32
    for encoded in (uncompressed, no_such_x, unreduced_x, b""):
        forger.bits[0].encoded = encoded
        assert not ballot_passes(yes_no, forger.ballot())
    assert not ballot_passes(yes_no, Forger(yes_no, [Bit(0, 1, blinding=0)]).ballot())


def test_sums_that_come_to_infinity_crash_nothing(public, yes_no, election):
    at_h = Bit(1, 1, blinding=0)
    at_h.nonce = 0
    assert ballot_passes(yes_no, Forger(yes_no, [at_h]).ballot())

    two_bits = Packing(Schema((Slot(0, 3),)), public, 100)
    assert ballot_passes(two_bits, Forger(two_bits, [Bit(0, 1, 5), Bit(0, 2, -5)]).ballot())
    assert not ballot_passes(two_bits, Forger(two_bits, [Bit(1, 1, 5), Bit(-1, 2, -5)]).ballot())

    cancelling = [Bit(1, 1, 1), Bit(0, 1, 2), Bit(0, 1, 3), Bit(0, 1, -6)]
    assert ballot_passes(election, Forger(election, cancelling).ballot())


@pytest.mark.parametrize("part", ["ciphertexts", "bits", "limbs", "relations", "ties"])
def test_a_ballot_with_a_part_too_few_or_too_many_fails(election, part):
    ballot = make_ballot(election, [0, 1, 0, 0], CONTEXT)
    items = getattr(ballot, part)
    for changed in (items[:-1], items + items[-1:]):
        assert not ballot_passes(election, replace(ballot, **{part: changed}))


# Ranges and constraints are exact.


@pytest.mark.parametrize("value", [2, -1, 1000])
def test_a_bit_that_is_no_bit_fails(yes_no, value):
    assert not ballot_passes(yes_no, Forger(yes_no, [value]).ballot())


@pytest.mark.parametrize("width", [2, 5, 100, 2**40, 2**45 + 3])
def test_a_range_has_no_slack_when_its_width_is_not_a_power_of_two(public, width):
    packing = Packing(Schema((Slot(0, width),)), public, 100)
    limbs = statement_of(packing).layout.limbs
    all_set = [weight for limb in limbs for weight in limb.weights]
    assert ballot_passes(packing, Forger(packing, all_set, plaintexts=[width]).ballot())
    one_more = [*all_set[:-1], all_set[-1] + 1]
    assert not ballot_passes(packing, Forger(packing, one_more).ballot())


@pytest.mark.parametrize("votes", [[1, 1, 0, 0], [0, 0, 0, 0], [2, -1, 0, 0]])
def test_an_equality_admits_one_vote_alone(election, votes):
    assert not ballot_passes(election, Forger(election, votes).ballot())


@pytest.mark.parametrize("votes", range(6))
def test_an_inequality_is_exact_at_both_ends(public, votes):
    packing = Packing(Schema((Slot(0, 1),) * 5, (Constraint((1,) * 5, 1, 3),)), public, 100)
    chosen = [1] * votes + [0] * (5 - votes)
    surpluses = [[0, 0], [1, 0], [1, 1], [-1, 0], [1, 2], [2, 2]]
    verdicts = [ballot_passes(packing, Forger(packing, chosen + s).ballot()) for s in surpluses]
    assert any(verdicts) == (1 <= votes <= 3)


def test_a_constraint_that_could_wrap_around_the_curve_is_refused(public, monkeypatch):
    width = 2**128 - 1
    slots, both_zero = (Slot(0, width),) * 2, (Constraint((2**128, 1), 0, 0),)
    with pytest.raises(InputError, match="spans more than 255 bits"):
        Schema(slots, both_zero)

    monkeypatch.setattr(schema_module, "MAX_SPAN_BITS", 256)
    packing = Packing(Schema(slots, both_zero), public, 100)
    bits = [bit for value in divmod(ORDER, 2**128) for bit in to_bits(value, width)]
    weights = [w for limb in statement_of(packing).layout.limbs for w in limb.weights]
    wrapped = Forger(packing, [bit * w for bit, w in zip(bits, weights, strict=True)])
    assert ballot_passes(packing, wrapped.ballot()), "the limit is all that stops this ballot"


# Batches accept what single verification does.


@pytest.mark.parametrize("number", ["ciphertext", "announcement"])
def test_a_flipped_sign_cannot_split_verifiers(public, yes_no, number):
    honest = make_ballot(yes_no, [0], CONTEXT)
    for _ in range(32):
        forger = Forger(yes_no, [1])
        tie = forger.ties[0]
        setattr(tie, number, public.n_squared - getattr(tie, number))
        flipped = forger.ballot()
        assert ballot_passes(yes_no, flipped)
        assert verify_ballots(yes_no, [(honest, CONTEXT), (flipped, CONTEXT)]) == [True, True]


def test_one_who_knows_the_primes_cannot_get_an_honest_ballot_refused():
    while True:
        p, q = conforming_primes(512)
        key, order = PublicKey(p * q), p * q * (p - 1) * (q - 1)
        if order % 3 == 0 and (of_order_three := pow(2, order // 3, key.n_squared)) != 1:
            break
    packing = Packing(YES_NO, key, 100)
    forger = Forger(packing, [1])
    forger.ties[0].announcement = key.add((forger.ties[0].announcement, of_order_three))
    batch = [(forger.ballot(), CONTEXT), (make_ballot(packing, [0], CONTEXT), CONTEXT)]
    assert all(verify_ballots(packing, batch)[1] for _ in range(64))


def test_errors_that_cancel_between_ballots_fail(public, yes_no):
    ballots = []
    for error in (1, -1):
        forger = Forger(yes_no, [1])
        forger.ties[0].announcement = plus(public, forger.ties[0].announcement, error)
        ballots.append((forger.ballot(), CONTEXT))
    assert verify_ballots(yes_no, ballots) == [False, False]


@pytest.mark.parametrize("plaintexts", [[1001, -999], [1, 1000], [1000, 1]])
def test_every_ciphertext_of_a_ballot_is_tied_on_its_own(public, plaintexts):
    packing = Packing(Schema((Slot(0, 1),) * 2), public, 2**300)
    assert ballot_passes(packing, Forger(packing, [1, 1], [1, 1]).ballot())
    assert not ballot_passes(packing, Forger(packing, [1, 1], plaintexts).ballot())


def test_zeros_cannot_cover_for_the_rest_of_a_batch(yes_no):
    forger = Forger(yes_no, [1])
    forger.ties[0].announcement = 0
    zeros = replace(forger.ballot(), ties=(TieProof(0, 0),))
    stuffed = Forger(yes_no, [1], plaintexts=[1000]).ballot()
    assert verify_ballots(yes_no, [(zeros, CONTEXT), (stuffed, CONTEXT)]) == [False, False]
