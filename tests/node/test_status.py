"""What a peer tells its operator when margins are thin or lost."""

import pytest
import trio

from tallyring.errors import TallyringError
from tallyring.node.control_server import ControlServer
from tallyring.questions.asker import Draft
from tallyring.storage.scrubbing import UNSCRUBBED
from tests.node.support import own_status
from tests.swarm import SUM, open_swarm


async def test_status_warns_of_thin_margins_then_says_stalled_and_recovers(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        control = ControlServer(swarm.nodes[-1].peer, [])

        async def status():
            await trio.sleep(1)
            said = await control.status()
            return said["state"], said["warnings"]

        assert await status() == ("ready", [])
        swarm.nodes[3].crash()
        thin = "thin margin: 2 of 3 {} answer, and it takes 2".format
        assert await status() == ("ready", [thin("members of this cluster")])
        await swarm.nodes[3].start()
        swarm.nodes[0].crash()
        assert await status() == (
            "ready",
            [thin("members of the root"), thin("holders of the key")],
        )
        swarm.nodes[1].crash()
        state, warnings = await status()
        assert (state, warnings[0]) == (
            "stalled",
            "only 1 of 3 members of the root answer, and it takes 2",
        )
        await swarm.start(without=swarm.running)
        assert await status() == ("ready", [])


async def test_a_holder_that_has_lost_its_share_does_not_count_as_one(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        swarm.nodes[0].journal.shred("key/share/")
        health = await swarm.nodes[1].peer.health()
        assert (health.cluster.alive, health.holders.alive) == (3, 2)


async def test_asking_or_leaving_in_a_stalled_swarm_says_so(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.nodes[0].start()
        control, draft = ControlServer(swarm.nodes[0].peer, []), Draft.of(SUM, "A test")
        with pytest.raises(TallyringError, match="stalled, as only 1 of 3 members of the root"):
            await control.ask(**vars(draft) | {"schema": draft.schema.hex()})
        with pytest.raises(TallyringError, match="stalled"):
            await control.leave()


async def test_status_reports_unscrubbed_secrets_and_leaves_the_journal_alone(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await (node := swarm.nodes[0]).start()
        await trio.sleep(1)
        node.journal.is_scrubbed = False
        assert own_status(node)["warnings"] == [UNSCRUBBED]
        assert not node.journal.is_scrubbed
