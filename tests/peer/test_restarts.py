"""A peer, or a whole swarm, carries on from its journal and never signs a second value."""

import pytest
import trio

from tallyring.transport.interface import Contact
from tests.peer import crashes
from tests.peer.crashes import EVERYONE, HOLDER, MEMBER
from tests.soak_cases import in_soak
from tests.swarm import open_swarm


@pytest.mark.parametrize(
    ("scene", "victims", "frame"),
    [
        (crashes.in_a_round, HOLDER, 35),
        (crashes.in_a_round, EVERYONE, 30),
        (crashes.in_a_round, MEMBER, 4),
        (crashes.in_a_change, HOLDER, 60),
        (crashes.in_a_change, EVERYONE, 80),
        (crashes.in_a_ceremony, HOLDER, 40),
        (crashes.in_a_ceremony, EVERYONE, 40),
        *(in_soak(crashes.in_a_round, HOLDER, frame) for frame in (3, 20, 50)),
        *(in_soak(crashes.in_a_round, EVERYONE, frame) for frame in (10, 46)),
        *(in_soak(crashes.in_a_change, HOLDER, frame) for frame in (15, 110)),
    ],
)
async def test_a_crash_costs_neither_the_result_nor_a_second_signature(
    autojump_clock, monkeypatch, scene, victims, frame
):
    signed = crashes.note_signatures(monkeypatch)
    await scene(victims, frame)
    assert {len(digests) for digests in signed.values()} == {1}


async def test_a_swarm_that_was_off_for_longer_than_its_grace_keeps_all_seats(autojump_clock):
    async with open_swarm(3, 2, grace_seconds=600) as swarm:
        await swarm.start()
        past, due = await swarm.ask(), await swarm.ask(closes_in=1000)
        result, _ = await swarm.result(past)
        await trio.sleep(10)
        for node in swarm.nodes:
            node.crash()
        await trio.sleep(10_000)
        await swarm.start()
        assert (await swarm.result(past))[0] == result
        assert (await swarm.result(due))[0].totals == result.totals
        await trio.sleep(700)
        assert (await swarm.settled()).rosters == swarm.nodes[0].epoch.header.rosters


async def test_a_holder_outside_the_root_is_found_at_its_new_address(autojump_clock):
    async with open_swarm(3, 4, holders=[0, 9, 10]) as swarm:
        network, mover = swarm.network, swarm.nodes[9]
        attach, find_lane = network.attach, network.find_lane
        await swarm.start()
        swarm.nodes[10].crash()
        mover.crash()
        moved = Contact(mover.key, ("/memory/1",))

        def attach_elsewhere(identity):
            transport = attach(identity)
            transport.contact = moved if identity.peer == mover.key else transport.contact
            return transport

        def dial(sender, to):
            is_stale = to.peer == mover.key and to.addresses != moved.addresses
            return None if is_stale and to.peer not in sender.lanes else find_lane(sender, to)

        network.attach, network.find_lane = attach_elsewhere, dial
        await mover.start()
        await mover.peer.until(lambda: mover.peer.epoch and mover.peer.epoch.number == 2)
        roster = mover.peer.epoch.roster
        assert roster[roster.index(mover.key)].addresses == moved.addresses
        await trio.sleep(30)

        # Its links are new, so the root can reach it only if it makes itself known.
        mover.crash()
        await mover.start()
        await trio.sleep(30)
        result, counted = await swarm.result(await swarm.ask(asker=swarm.nodes[0]))
        assert counted == swarm.running
        assert result.totals is not None
        assert mover.peer.seat.current.key == swarm.key


async def test_holders_that_start_one_by_one_delay_no_question_and_keep_their_key(autojump_clock):
    async with open_swarm(4, 1, grace_seconds=600) as swarm:
        await swarm.start()
        due, key = await swarm.ask(closes_in=100), (await swarm.settled()).documents.key
        await trio.sleep(10)
        for node in swarm.nodes:
            node.crash()
        await trio.sleep(1000)
        for node in swarm.nodes:
            await trio.sleep(3)
            await node.start()
        with trio.fail_after(15):
            assert (await swarm.result(due))[0].complete
        await trio.sleep(200)
        assert (await swarm.settled()).documents.key == key
