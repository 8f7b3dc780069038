"""A light client whose owner is waiting, in a swarm that is down, has stalled or is recovered."""

import pytest
import trio

from tallyring.cluster.fetcher import FetchReply
from tallyring.light.stall_watch import REACH_SECONDS, Stalled, Unreachable
from tallyring.peer.root_probe import RootIsLive
from tests.boxes.support import Client, open_boxes, outcome
from tests.peer.test_recovery import consent, recover, recovery_after


async def test_a_box_without_a_majority_is_named_long_before_the_deadline(autojump_clock):
    async with open_boxes(3, 1) as swarm:
        client, said = Client(swarm), []
        await client.enrol()
        swarm.nodes[2].crash()
        async with client.dial(said.append) as light:
            assert await light.questions() == []

        swarm.nodes[1].crash()
        async with client.dial(said.append) as light:
            with (
                trio.fail_after(light.dialler.patience / 3),
                pytest.raises(Stalled, match="only 1 of"),
            ):
                await light.questions()
        assert "1 of its 3 members answer, and it needs 2" in said[-3]
        assert set(said[-2:]) == {
            f"  Missing: {node.invite.permit.serial.hex()}" for node in swarm.nodes[1:]
        }

        swarm.nodes[0].crash()
        async with client.dial(said.append) as light:
            with trio.fail_after(3), pytest.raises(Unreachable, match="can be dialled"):
                await light.questions()


async def test_contacts_that_claim_a_chain_and_withhold_it_do_not_make_the_swarm_unreachable(
    autojump_clock,
):
    async with open_boxes(3, 1) as swarm:
        until = trio.current_time() + REACH_SECONDS
        swarm.lose(lambda f: isinstance(f.body, FetchReply) and trio.current_time() < until)
        async with Client(swarm).dial() as light:
            assert await light.questions() == []


async def test_a_recovery_takes_the_owners_consent_and_a_root_that_is_gone(autojump_clock):
    async with open_boxes(3, 2, minimum=1) as swarm:
        survivors, lost = swarm.clusters[1], swarm.clusters[0]
        swarm.nodes.sort(key=lambda node: node in lost)
        client = Client(swarm)
        await client.enrol()
        async with client.dial() as light:
            light.chain.extend(recovery_after(swarm, light.chain.head))
            with pytest.raises(RootIsLive):
                await light.recover()

        for node in lost:
            node.crash()
        async with client.dial() as light:
            with pytest.raises(Unreachable, match="no member that answers has a recovery"):
                await light.recover()

        await consent(survivors[1:])
        draft = await recover(swarm, survivors[0])
        await swarm.settled(survivors)
        async with client.dial(print) as light:
            with pytest.raises(Stalled, match="`tallyring recover` consents"):
                await light.questions()
            assert light.chain.recovered == 0
            assert await light.recover() == draft.header.number

        question = await swarm.ask(closes_in=200)
        await trio.sleep(10)
        await client.answer(question, "7")
        assert await outcome(swarm, question, survivors) == ((7,), 1, True)


async def test_a_command_that_follows_another_at_once_waits_for_no_timer(autojump_clock):
    async with open_boxes(3, 1, delay=(0.001, 0.002)) as swarm:
        client = Client(swarm)
        with trio.fail_after(2 * swarm.charter.delta):
            for _ in range(5):
                async with client.dial() as light:
                    assert await light.find("aaaa") == []
