"""Restored peers get their voice back, wherever they sit and however long they were away."""

import pytest

from tests.peer.test_restoring import SOON, back_up, restore, status
from tests.swarm import open_swarm

pytestmark = pytest.mark.soak


async def test_one_that_has_lost_its_seat_joins_again(autojump_clock):
    async with open_swarm(4, 1, grace_seconds=40, rejoin_seconds=1) as swarm:
        await swarm.start()
        node = swarm.nodes[0]
        backup = back_up(node)
        node.crash()
        await swarm.settled()
        await restore(node, backup)
        await swarm.settled(within=SOON)
        assert not status(node)["silent"]


@pytest.mark.parametrize("index", [0, 5, 11])
async def test_in_a_swarm_of_several_clusters(autojump_clock, index):
    async with open_swarm(4, 3, seed=index) as swarm:
        await swarm.start()
        node = swarm.nodes[index]
        backup = back_up(node)
        for _ in range(3):
            last = await swarm.change(joins=1)
        await restore(node, backup)
        assert (await swarm.settled(within=SOON)).number == last.number + 1
        await swarm.check_round()
        assert not swarm.blamed()
