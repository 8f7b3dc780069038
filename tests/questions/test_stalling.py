"""Ways to stall the questions of a swarm without forging anything."""

from dataclasses import replace

import trio

from tallyring.consensus.messages import Item
from tallyring.root_log.commands import MAX_COMMANDS, CommandList
from tallyring.rounds.share_selection import ShareSelection, ShareSelector
from tallyring.wire.codec import decode, encode
from tallyring.wire.length_prefix import MAX_FRAME_BYTES
from tallyring.wire.statement import Kind
from tests.swarm import open_swarm, total


async def test_closing_commands_that_lapsed_do_not_crowd_out_new_questions(autojump_clock):
    async with open_swarm(3, 1, minimum=1) as swarm:
        cheater, early, other = swarm.nodes
        early.clock = lambda: trio.current_time() + 30
        await swarm.start(without=[cheater])
        for _ in range(MAX_COMMANDS):
            last = await swarm.ask(closes_in=1000 - trio.current_time())
        await trio.sleep(975 - trio.current_time())
        topic = f"agenda/{MAX_COMMANDS}"
        command_list = encode(CommandList(1 << 40, ()))
        signed = cheater.sign(Kind.PAYLOAD, topic, command_list)
        cheater.send([early, other], topic, Item(0, command_list, encode(signed)))
        await swarm.result(last)
        await trio.sleep(100)
        with trio.fail_after(300):
            assert (await swarm.result(await swarm.ask()))[0].totals == (5,)


async def test_a_peer_that_was_down_for_long_can_ask_again(autojump_clock):
    async with open_swarm(3, 1, minimum=1) as swarm:
        await swarm.start()
        node = swarm.nodes[0]
        node.crash()
        await swarm.result(await swarm.ask())
        await trio.sleep(700)
        await node.start()
        await trio.sleep(100)
        swarm.nodes[1].crash()
        with trio.fail_after(2000):
            assert (await swarm.result(await swarm.ask(asker=node)))[0].totals == (4,)


async def test_a_padded_certificate_does_not_keep_the_result_in_the_root(
    autojump_clock, monkeypatch
):
    """Only the first to lead the share selection cheats."""
    honest, cheaters = ShareSelector.propose, []

    async def propose(self):
        value = await honest(self)
        if cheaters:
            return value
        cheaters.append(self._channel.context.signer.peer)
        selection = decode(ShareSelection, value)
        signers = selection.certificate.signers + bytes(MAX_FRAME_BYTES - len(value) - 400)
        return encode(
            replace(selection, certificate=replace(selection.certificate, signers=signers))
        )

    monkeypatch.setattr(ShareSelector, "propose", propose)
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        result, _ = await swarm.result(await swarm.ask(), swarm.clusters[1])
        assert result.totals == total(swarm.nodes)


async def test_closed_questions_end_an_epoch_before_they_fill_the_roots_state(
    autojump_clock, monkeypatch
):
    monkeypatch.setattr("tallyring.peer.root_state_machine.COMMANDS_PER_EPOCH", 2)
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        epochs = []
        for _ in range(3):
            epochs.append((await swarm.result(await swarm.ask()))[0].epoch)
            await trio.sleep(20)
        assert epochs == [1, 1, 2]
