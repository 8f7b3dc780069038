"""A root that has lost its majority goes on where it was, however long that takes."""

from functools import partial

import pytest

from tallyring.wire.statement import Kind
from tests.peer import outages
from tests.swarm import says


@pytest.mark.parametrize(
    ("scene", "kind"),
    [
        (outages.in_a_round, Kind.START),
        (outages.in_a_round, Kind.TOTAL),
        (outages.in_a_change, Kind.ORDER),
        (outages.in_a_change, Kind.HEADER),
    ],
)
async def test_signatures_from_before_and_after_a_long_split_add_up(autojump_clock, scene, kind):
    await scene(partial(says, kind=kind))
