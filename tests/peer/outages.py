"""The root split in halves at a chosen frame, for longer than a peer remembers anything."""

import trio

from tallyring.messaging.retransmitter import MEMORY_DELTAS
from tallyring.wire.frame import Frame
from tests.swarm import open_swarm, total


async def split(swarm, is_due):
    """Cut two members of the root off, from the first frame that `is_due` picks."""
    cut, due = {node.key for node in swarm.clusters[0][:2]}, trio.Event()

    def meddle(sender, receiver, data):
        if not due.is_set() and is_due(Frame.decode(data)):
            due.set()
        return None if due.is_set() and (sender in cut) != (receiver in cut) else 0

    swarm.network.meddle = meddle
    await due.wait()
    await trio.sleep(MEMORY_DELTAS + 100)
    swarm.network.meddle = None


async def in_a_round(is_due, clusters=1):
    async with open_swarm(4, clusters, minimum=1) as swarm:
        await swarm.start()
        question = await swarm.ask(closes_in=5)
        await trio.sleep(4)
        await split(swarm, is_due)
        result, counted = await swarm.result(question)
        assert result.totals == total(counted)
        await swarm.settled()
        await swarm.check_round()


async def in_a_change(is_due, clusters=1):
    async with open_swarm(4, clusters) as swarm:
        await swarm.start()
        await swarm.add()
        await split(swarm, is_due)
        assert (await swarm.settled()).peers == 4 * clusters + 1
        await swarm.check_round()


async def in_a_renewal(is_due, clusters=1):
    async with open_swarm(4, clusters, key_seconds=10_000) as swarm:
        await trio.sleep(10_000)
        await swarm.start()
        await split(swarm, is_due)
        peer = swarm.nodes[-1].peer
        with trio.fail_after(1000):
            await peer.until(lambda: peer.chain_sync.header.documents.key != swarm.key.digest)
        await swarm.settled()
        await swarm.check_round()
