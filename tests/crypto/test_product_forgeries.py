"""Products and hidden slots: honest ballots, and a forgery against each check."""

from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tallyring.crypto import curve
from tallyring.crypto import schema as schema_module
from tallyring.crypto.ballot import make_ballot, statement_of
from tallyring.crypto.curve import ORDER
from tallyring.crypto.curve_proofs import ProductProver
from tallyring.crypto.packing import Packing
from tallyring.crypto.schema import Product, Schema, Slot
from tallyring.errors import InputError
from tallyring.wire.crypto import decode_ballot, encode_ballot
from tests.crypto.forgery import Bit, Forger
from tests.crypto.support import CONTEXT, ballot_passes, decrypt, examples

TIMES = (Product(0, 1, 2),)
SMALL = Schema((Slot(-2, 1), Slot(-1, 2), Slot(-4, 3)), (), TIMES)


@pytest.fixture
def small(public):
    return Packing(SMALL, public, 100)


@st.composite
def factors(draw):
    """A constant, narrow or split slot, with a value in it."""
    low = draw(st.integers(-3, 3) | st.integers(-(2**50), 2**50))
    width = draw(st.sampled_from([0, 1, 6, 2**40 - 1, 2**41 + 5]))
    value = low + draw(st.sampled_from([0, width]) | st.integers(0, width))
    return Slot(low, low + width, hidden=draw(st.booleans())), value


@examples(20)
@given(factors(), factors())
def test_a_true_product_verifies_and_only_shown_slots_decrypt(key, key_shares, left, right):
    slots, (x, y) = zip(left, right, strict=True)
    schema = Schema((*slots, TIMES[0].reach(slots)), (), TIMES)
    packing = Packing(schema, key.public, 100)
    ballot = decode_ballot(encode_ballot(make_ballot(packing, [x, y, x * y], CONTEXT)))
    assert ballot_passes(packing, ballot)
    shown = [value for slot, value in (left, right) if not slot.hidden]
    assert packing.unpack(decrypt(key, key_shares, ballot.ciphertexts), 1) == (*shown, x * y)


def test_a_hidden_slot_leaves_no_trace_in_the_plaintext(key, key_shares):
    packing = Packing(Schema((Slot(0, 9, hidden=True), Slot(0, 9))), key.public, 100)
    ballot = make_ballot(packing, [7, 3], CONTEXT)
    assert list(decrypt(key, key_shares, ballot.ciphertexts)) == [3]
    assert not ballot_passes(packing, Forger.of(packing, [10, 3]).ballot())


def test_the_proof_accepts_exactly_what_the_schema_admits(small):
    for x, y, z in product(range(-2, 2), range(-1, 3), range(-4, 4)):
        assert SMALL.admits([x, y, z]) == (z == x * y)
        assert ballot_passes(small, Forger.of(small, [x, y, z]).ballot()) == (z == x * y)


def test_a_product_reaches_no_further_than_its_factors_can():
    ranges = [Slot(low, high) for low in range(-3, 4) for high in range(low, 4)]
    for a, b in product(ranges, repeat=2):
        xs, ys = range(a.low, a.high + 1), range(b.low, b.high + 1)
        products, squares = [x * y for x in xs for y in ys], [x * x for x in xs]
        assert Product(0, 1, 2).reach([a, b]) == Slot(min(products), max(products))
        assert Product(0, 0, 2).reach([a, b]) == Slot(min(squares), max(squares))


def test_a_factor_other_than_the_committed_one_fails(small):
    forger = Forger.of(small, [1, 2, -4])
    (_, y, _), blindings = zip(
        *map(forger.opening, forger.statement.layout.products[0]), strict=True
    )
    forger.products = [ProductProver(-2, blindings, curve.commit(y, blindings[1]))]
    assert not ballot_passes(small, forger.ballot())


def test_a_product_of_the_shifted_slots_is_not_the_product(public):
    packing = Packing(Schema((Slot(1, 4), Slot(1, 4), Slot(1, 16)), (), TIMES), public, 100)
    assert not ballot_passes(packing, Forger.of(packing, [3, 3, 1 + 2 * 2]).ballot())


@pytest.mark.parametrize("error", [1, 2**40, 2**80, 2**87])
def test_an_error_in_any_limb_of_a_square_fails(public, error):
    slots = (Slot(0, 2**45), Slot(0, 2**90))
    packing, x = Packing(Schema(slots, (), (Product(0, 0, 1),)), public, 100), 2**44 + 12345
    assert ballot_passes(packing, Forger.of(packing, [x, x * x]).ballot())
    assert not ballot_passes(packing, Forger.of(packing, [x, x * x + error]).ballot())


def test_a_product_that_could_wrap_around_the_curve_is_refused(public, monkeypatch):
    x = 2**128
    slots, square = (Slot(0, x), Slot(0, 2**130)), (Product(0, 0, 1),)
    with pytest.raises(InputError, match="product 0 spans more than 255 bits"):
        Schema(slots, (), square)

    monkeypatch.setattr(schema_module, "MAX_SPAN_BITS", 257)
    packing = Packing(Schema(slots, (), square), public, 100)
    wrapped = Forger.of(packing, [x, x * x - ORDER])
    assert ballot_passes(packing, wrapped.ballot()), "the limit is all that stops this ballot"


def test_a_narrow_product_far_from_its_slot_could_wrap_too():
    x = Slot(2**128, 2**128)
    with pytest.raises(InputError, match="spans more than 255 bits"):
        Schema((x, x, Slot(0, 2**130)), (), TIMES)


@pytest.mark.parametrize(
    ("products", "cause"),
    [
        ([Product(0, 1, 3)], "does not have"),
        ([Product(-1, 1, 2)], "does not have"),
        ([Product(0, 0, 1)], "can meet product 0"),
        ([Product(0, 0, 2)] * 513, "513 products"),
    ],
)
def test_an_unusable_product_names_its_fault(products, cause):
    with pytest.raises(InputError, match=cause):
        Schema((Slot(2, 3), Slot(0, 3), Slot(0, 9)), (), products)


def test_the_challenge_covers_products_and_what_is_hidden(public):
    bit, hidden = Slot(0, 1), Slot(0, 1, hidden=True)
    schemas = [
        Schema((bit,) * 3),
        Schema((bit, bit, hidden)),
        Schema((bit,) * 3, (), TIMES),
        Schema((bit,) * 3, (), (Product(1, 0, 2),)),
    ]
    assert len({statement_of(Packing(each, public, 100)).digest for each in schemas}) == 4


@pytest.mark.parametrize("response", ["factor_response", "blinding_response", "rest_response"])
@pytest.mark.parametrize("shift", [1, ORDER, -ORDER])
def test_a_changed_or_unreduced_response_fails(small, response, shift):
    ballot = make_ballot(small, [-2, 2, -4], CONTEXT)
    [proof] = ballot.products
    changed = replace(proof, **{response: getattr(proof, response) + shift})
    assert not ballot_passes(small, replace(ballot, products=(changed,)))


def test_a_proof_too_few_or_too_many_fails(small):
    forger = Forger.of(small, [1, 2, 3])
    forger.products = []
    assert not ballot_passes(small, forger.ballot())
    ballot = make_ballot(small, [1, 2, 2], CONTEXT)
    assert not ballot_passes(small, replace(ballot, products=ballot.products * 2))


def test_a_factor_at_infinity_makes_only_zero(public):
    packing = Packing(Schema((Slot(0, 1), Slot(0, 3), Slot(0, 1)), (), TIMES), public, 100)
    for claimed in (0, 1):
        forger = Forger(packing, [1, Bit(0, 1, 5), Bit(0, 2, -5), claimed])
        assert ballot_passes(packing, forger.ballot()) == (claimed == 0)
