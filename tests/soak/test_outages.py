"""A long split of the root at every few frames of a round, a change of epoch and a renewal."""

import itertools

import pytest

from tests.peer import outages

pytestmark = pytest.mark.soak

MOMENTS = [
    (scene, clusters, frame)
    for scene, clusters, frames in (
        (outages.in_a_round, 1, range(0, 340, 10)),
        (outages.in_a_round, 2, range(0, 700, 25)),
        (outages.in_a_change, 1, range(0, 800, 15)),
        (outages.in_a_change, 2, range(0, 1600, 50)),
        (outages.in_a_renewal, 1, range(0, 340, 10)),
    )
    for frame in frames
]


@pytest.mark.parametrize(("scene", "clusters", "frame"), MOMENTS)
async def test_a_long_split_at_any_moment(autojump_clock, scene, clusters, frame):
    sent = itertools.count()
    await scene(lambda _: next(sent) >= frame, clusters)
