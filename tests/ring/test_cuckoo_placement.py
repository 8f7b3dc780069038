import math
from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tallyring.errors import Malformed
from tallyring.ring.cuckoo_placement import (
    RING,
    Draw,
    cluster_count,
    cluster_of,
    redraw_is_due,
    segment,
    sizes_are_fine,
    spaced,
)
from tallyring.ring.keyed_shuffle import Shuffle, rounds


def coin(seed):
    return Random(seed).randbytes(32)


def is_even(counts, cells):
    """A chi-squared test, four standard deviations wide."""
    expected = sum(counts.values()) / cells
    statistic = sum((count - expected) ** 2 / expected for count in counts.values())
    return len(counts) == cells and statistic < cells - 1 + 4 * math.sqrt(2 * (cells - 1))


def moved(draw, peers=64):
    """Old position to new, for those that move, from an evenly spaced ring."""
    before = [spaced(place, peers) for place in range(peers)]
    return {old: new for rank, old in enumerate(before) if (new := draw.stay(rank, old)) != old}


@pytest.mark.parametrize("size", [1, 2, 3, 8, 9, 100, 513])
def test_a_shuffle_is_one_permutation_by_points_and_by_sets(size):
    shuffle = Shuffle(coin(size), size)
    images = [shuffle.image(index) for index in range(size)]
    assert sorted(images) == list(range(size))
    for seed in range(5):
        members = Random(seed).getrandbits(size)
        expected = sum(1 << images[index] for index in range(size) if members >> index & 1)
        assert shuffle.image_of_set(members) == expected


@pytest.mark.parametrize("size", [2, 3, 4])
def test_every_order_of_a_tiny_swarm_is_as_likely(size):
    shuffles = (Shuffle(coin(seed), size) for seed in range(400))
    orders = Counter(tuple(map(shuffle.image, range(size))) for shuffle in shuffles)
    assert is_even(orders, math.factorial(size))


def test_there_are_rounds_enough_for_the_stated_distance():
    for size in ((1 << bits) - 1 for bits in range(1, 65)):
        r = rounds(size)
        assert 2 * size**1.5 / (r + 2) * 0.75 ** (r / 2 + 1) < 2**-40


@pytest.mark.parametrize("parts", [1, 3, 7, 1000])
def test_segments_tile_the_ring(parts):
    segments = [segment(index, parts) for index in range(parts)]
    assert [0, *(each.stop for each in segments)] == [*(each.start for each in segments), RING]
    for index, each in enumerate(segments):
        assert cluster_of(each.start, parts) == cluster_of(each.stop - 1, parts) == index


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 8, 33])
def test_the_count_of_clusters_keeps_sizes_in_bounds_and_does_not_flap(size):
    clusters = 1
    for peers in [*range(1, 12 * size), *range(12 * size, 0, -1)]:
        before, clusters = clusters, cluster_count(peers, size, clusters)
        assert sizes_are_fine(peers // clusters, -(-peers // clusters), size, clusters)
        assert cluster_count(peers, size, clusters) == clusters
        if clusters != before and size >= 8:
            assert {cluster_count(peers + step, size, clusters) for step in (-1, 1)} == {clusters}


def test_a_new_swarm_has_clusters_of_at_least_the_target():
    assert [cluster_count(peers, 8, 0) for peers in (1, 15, 16, 52)] == [1, 1, 2, 6]


def test_sizes_may_be_off_by_a_factor_of_two():
    assert sizes_are_fine(5, 18, 9, clusters=2)
    assert sizes_are_fine(1, 1, 9, clusters=1)
    assert not sizes_are_fine(4, 18, 9, clusters=2)
    assert not sizes_are_fine(5, 19, 9, clusters=2)
    assert not sizes_are_fine(19, 19, 9, clusters=1)


def test_a_redraw_is_due_after_a_join_for_every_32_peers():
    assert [redraw_is_due(joins, 1024) for joins in (0, 31, 32)] == [False, False, True]
    assert [redraw_is_due(joins, 8) for joins in (0, 1)] == [False, True]


@pytest.mark.parametrize(("peers", "clusters"), [(1, 1), (5, 5), (7, 2), (52, 6), (101, 12)])
def test_a_redraw_gives_equal_clusters_whatever_came_before(peers, clusters):
    draw = Draw(coin(0), peers, clusters, joins=1, leaves=(99, 3), redraw=True)
    positions = [draw.stay(rank, 0) for rank in range(peers - 1)] + [draw.join(peers - 1, 0)]
    assert sorted(positions) == [spaced(place, peers) for place in range(peers)]
    sizes = Counter(cluster_of(position, clusters) for position in positions)
    assert len(sizes) == clusters
    assert max(sizes.values()) - min(sizes.values()) <= 1


def test_a_redraw_of_a_billion_peers_needs_no_list():
    draws = (Draw(coin(seed), 10**9, 4, 0, (), redraw=True) for seed in range(100))
    assert is_even(Counter(cluster_of(draw.stay(7, 0), 4) for draw in draws), 4)


def test_nobody_moves_without_a_join_or_a_leave():
    assert moved(Draw(coin(0), 64, 4, 0, (), redraw=False)) == {}


def test_a_join_lands_anywhere_and_scatters_its_region():
    landings, scattered = Counter(), Counter()
    for seed in range(300):
        draw = Draw(coin(seed), 65, 4, 1, (), redraw=False)
        region, moves = cluster_of(draw.join(64, 0), 32), moved(draw)
        assert list(moves) == [spaced(2 * region, 64), spaced(2 * region + 1, 64)]
        assert draw.join(0, 0) == draw.join(64, 0)
        landings[region] += 1
        scattered[tuple(cluster_of(position, 4) for position in moves.values())] += 1
    assert is_even(landings, 32)
    assert is_even(scattered, 16)


def test_a_leave_refills_a_region_of_its_cluster_from_anywhere():
    cleared_regions, sources = Counter(), Counter()
    for seed in range(300):
        draw = Draw(coin(seed), 64, 4, 0, (2,), redraw=False)
        [cleared] = [region for region, target in draw.moves.items() if target == range(RING)]
        [source] = set(draw.moves) - {cleared} or {cleared}
        moves = moved(draw)
        assert Counter(cluster_of(old, 32) for old in moves) == {cleared: 2, source: 2}
        arrivals = [new for old, new in moves.items() if cluster_of(old, 32) != cleared]
        assert all(new in segment(cleared, 32) for new in arrivals)
        cleared_regions[cleared] += 1
        sources[source] += 1
    assert set(cleared_regions) == set(range(16, 24))
    assert is_even(cleared_regions, 8)
    assert is_even(sources, 32)


def test_in_a_batch_clearing_comes_first_and_then_the_earlier_leave():
    overruled = 0
    for seed in range(50):
        few = Draw(coin(seed), 16, 2, 0, (0, 0), redraw=False)
        many = replace(few, joins=3, leaves=(0, 0, 1, 1))
        for number in range(3):
            assert many.moves[cluster_of(many.join(0, number), 8)] == range(RING)
        for region, target in few.moves.items():
            assert many.moves[region] in (target, range(RING))
            overruled += many.moves[region] != target
        assert len({many.join(0, number) for number in range(3)}) == 3
    assert overruled > 0


@pytest.mark.parametrize(
    "change",
    [
        {"coin": b"short"},
        {"clusters": 0},
        {"clusters": 9},
        {"joins": 9},
        {"leaves": (1, 0)},
        {"leaves": (2,)},
    ],
)
def test_a_senseless_draw_is_refused(change):
    with pytest.raises(Malformed, match="draw"):
        replace(Draw(coin(0), 8, 2, 1, (), redraw=False), **change)


def test_ranks_and_numbers_are_bounded():
    draw = Draw(coin(0), 8, 2, 1, (), redraw=True)
    for place, rank, other in [(draw.stay, 8, 0), (draw.join, 8, 0), (draw.join, 0, 1)]:
        with pytest.raises(Malformed, match="out of range"):
            place(rank, other)
