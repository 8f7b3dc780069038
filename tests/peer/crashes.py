"""Crashes at a chosen frame of a round, a change of epoch or a ceremony."""

from collections import defaultdict

import trio

from tallyring.keys.ceremony.protocol import Ceremony
from tallyring.storage.signer import Signer
from tests.swarm import open_swarm, total


def note_signatures(monkeypatch):
    """Each peer's digests by slot, kept apart from the journals that are under test."""
    signed, sign = defaultdict(set), Signer.sign

    def noting(signer, statement):
        signature = sign(signer, statement)
        signed[signer.peer, statement.slot].add(statement.digest)
        return signature

    monkeypatch.setattr(Signer, "sign", noting)
    return signed


async def power_cut(swarm, nodes, frame, downtime=3):
    """Crash the nodes when the first of them sends its frame of that number, and restart them."""
    due, sent = trio.Event(), 0

    def count(sender, receiver, data):
        nonlocal sent
        sent += sender == nodes[0].key
        if sent > frame:
            due.set()
        return 0

    swarm.network.meddle = count
    with trio.move_on_after(100):
        await due.wait()
    for node in nodes:
        node.crash()
    await trio.sleep(downtime)
    for node in nodes:
        await node.start()


async def expect_exact_round(swarm):
    result, counted = await swarm.result(await swarm.ask())
    assert (result.totals, counted) == (total(swarm.nodes), swarm.nodes)
    assert swarm.blamed() == set()


async def in_a_round(victims, frame, downtime=3):
    async with open_swarm(3, 2, seed=frame) as swarm:
        for index, node in enumerate(swarm.nodes):
            node.answer = str(1 << index)
        await swarm.start()
        question = await swarm.ask(closes_in=5)
        await trio.sleep(4)
        await power_cut(swarm, swarm.nodes[victims], frame, downtime)
        result, _ = await swarm.result(question)
        # Each answer is one bit, so a total shows who is in it, and that none is in it twice.
        assert result.totals[0].bit_count() == result.contributors
        assert result.contributors == 6 or (downtime > 3 and result.contributors >= 3)
        await expect_exact_round(swarm)


async def in_a_change(victims, frame, downtime=3):
    async with open_swarm(3, 2, seed=frame) as swarm:
        await swarm.start()
        nodes = swarm.nodes[victims]
        await swarm.add()
        await power_cut(swarm, nodes, frame, downtime)
        assert (await swarm.settled()).peers == 7
        await expect_exact_round(swarm)


async def in_a_ceremony(victims, frame, downtime=3):
    async with open_swarm(3, 1, seed=frame, key_seconds=3000) as swarm:
        for node in swarm.nodes:
            node.ceremony = Ceremony
        await trio.sleep(3000)
        await swarm.start()
        await power_cut(swarm, swarm.nodes[victims], frame, downtime)
        peer = swarm.nodes[-1].peer
        await peer.until(lambda: peer.epoch and peer.epoch.header.documents.key != swarm.key.digest)
        await swarm.settled()
        await expect_exact_round(swarm)


HOLDER, MEMBER, EVERYONE = slice(1), slice(4, 5), slice(None)
