from itertools import product

import pytest

from tallyring.plugin import InputError, Product, Schema, SchemaBuilder, Slot, multi_hot, one_hot


def admitted(build, values=range(-1, 3)):
    schema = build.schema()
    return set(filter(schema.admits, product(values, repeat=len(schema.slots))))


def test_one_hot_admits_each_single_choice():
    build = SchemaBuilder()
    build.one_hot(3)
    assert admitted(build) == {tuple(one_hot(choice, 3)) for choice in range(3)}


def test_multi_hot_bounds_the_number_of_choices():
    build = SchemaBuilder()
    build.multi_hot(4, at_least=2, at_most=3)
    assert admitted(build) == {bits for bits in product((0, 1), repeat=4) if 2 <= sum(bits) <= 3}


def test_a_requirement_means_what_its_arithmetic_says():
    build = SchemaBuilder()
    a, b = build.vector(2, -3, 3)
    build.require(5 - 2 * (a - b) + a, at_least=1, at_most=6)
    c = build.number(-3, 3)
    build.require_equal(1, -c + b * 2)
    assert admitted(build, range(-4, 5)) == {
        (a, b, c)
        for a, b, c in product(range(-3, 4), repeat=3)
        if 1 <= 5 - 2 * (a - b) + a <= 6 and -c + b * 2 == 1
    }


def test_a_product_gets_its_range_and_an_implied_rule_is_dropped():
    build = SchemaBuilder()
    x = build.number(-2, 3)
    build.require(build.product(x, x, hidden=True), at_most=9)
    assert build.schema() == Schema((Slot(-2, 3), Slot(0, 9, True)), (), (Product(0, 0, 1),))


def test_an_authors_mistakes_are_named():
    build = SchemaBuilder()
    x = build.number(0, 3)
    with pytest.raises(TypeError, match="use product"):
        x * x
    with pytest.raises(TypeError, match="a factor is one slot"):
        build.product(x + 1, x)
    with pytest.raises(InputError, match="can meet"):
        build.require(x, at_least=4)
    with pytest.raises(InputError, match="limit of 2048"):
        build.vector(10**20, 0, 1)
    for choice in (-1, 3):
        with pytest.raises(InputError, match="not one of the 3"):
            multi_hot([0, choice], 3)
