"""Ways for a minority or for strangers to hold up the ring without forging anything."""

import pytest
import trio

from tallyring.crypto.identity import Identity
from tallyring.epochs.membership_requests import LeaveRequest
from tallyring.membership.chain_sync import MAX_FOLLOWED, ChainHead
from tallyring.wire.frame import Frame
from tests.swarm import open_swarm


async def wait(condition, within):
    with trio.move_on_after(within):
        while not condition():  # noqa: ASYNC110
            await trio.sleep(1)
    return condition()


def key_of(node):
    return node.peer.chain_sync.header.documents.key


async def test_a_change_request_made_long_ago_still_counts(autojump_clock):
    async with open_swarm(5, 1) as swarm:
        cheaters, honest = swarm.nodes[:2], swarm.nodes[2:]
        await swarm.start(without=cheaters)
        cheaters[0].send(honest[:1], "door", LeaveRequest())
        await trio.sleep(700)
        joiner = await swarm.add()
        assert await wait(lambda: joiner.peer.epoch, 1500)


async def test_a_command_supported_long_ago_still_counts(autojump_clock):
    async with open_swarm(5, 1, key_seconds=1000) as swarm:
        silent, honest = swarm.nodes[:2], swarm.nodes[2:]
        honest[0].clock = lambda: trio.current_time() + 900
        await swarm.start(without=silent)
        assert await wait(lambda: key_of(honest[1]) != swarm.key.digest, 3000)


@pytest.mark.parametrize("pair", range(5))
async def test_cheaters_cannot_make_a_timely_root_member_miss_the_census(autojump_clock, pair):
    async with open_swarm(5, 1, delay=(0.9, 0.95)) as swarm:
        first, second, victim, *_ = swarm.nodes[pair:] + swarm.nodes[:pair]

        def withhold(sender, receiver, data):
            is_aimed = sender in (first.key, second.key) and receiver == victim.key
            return None if is_aimed and Frame.decode(data).topic.startswith("agenda") else 0

        swarm.network.meddle = withhold
        await swarm.start()
        await trio.sleep(40)
        await swarm.add()
        await swarm.settled(within=500)
        assert not [m.silent_since for m in victim.peer.epoch.seating.members if m.silent_since]


async def test_strangers_cannot_keep_a_member_from_its_next_seat(autojump_clock):
    async with open_swarm(4, 2) as swarm:
        await swarm.start()
        victim = swarm.clusters[1][0]
        strangers = [swarm.network.attach(Identity.generate()) for _ in range(MAX_FOLLOWED)]

        async def boast():
            for links in range(1000, 2000):
                for stranger in strangers:
                    stranger.send(victim.contact, Frame(0, "lobby", ChainHead(links)).encode())
                await trio.sleep(7)

        swarm.nursery.start_soon(boast)
        await trio.sleep(1)
        joiner = await swarm.add(swarm.invite(swarm.clusters[0][:1]))
        assert await wait(lambda: joiner.peer.epoch, 60)
        assert await wait(lambda: victim.peer.chain_sync.links == 3, 40)


async def test_a_holder_that_leaves_erases_its_share(autojump_clock):
    async with open_swarm(5, 1) as swarm:
        await swarm.start()
        leaver = swarm.holders[0]
        await leaver.leave()
        assert not leaver.journal.keys("key/share/")
