"""A question's ID may come from its asker before the client's box has heard of it."""

import pytest

from tests.boxes.support import Client, open_boxes


@pytest.mark.parametrize("call", ["find", "open_question"])
async def test_a_question_that_has_just_opened_is_not_taken_for_closed(autojump_clock, call):
    async with open_boxes(3, 2) as swarm:
        client = Client(swarm, cluster=1)
        await client.enrol()
        root, box = ({node.key for node in each} for each in swarm.clusters)
        slow = 0.9 * swarm.charter.delta
        swarm.network.meddle = lambda sender, to, _: slow * (sender in root and to in box)
        question = await swarm.ask(asker=swarm.clusters[0][0], closes_in=100)
        async with client.dial() as light:
            await getattr(light, call)(question.id)
            assert light.question(question.id) == question
