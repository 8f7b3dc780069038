"""Forged messages in a round, one for each check."""

from dataclasses import replace

import pytest
import trio

from tallyring.cluster.certificate import Certificate
from tallyring.consensus.messages import Item, ItemTable
from tallyring.root_log.commands import Command, CommandKind, CommandList
from tallyring.rounds.partial_total import PartialTotal
from tallyring.rounds.round import Round
from tallyring.rounds.share_selection import ShareSelection, ShareSelector
from tallyring.routing.convergecast import Arrivals
from tallyring.wire.codec import decode, encode
from tallyring.wire.crypto import decode_share, encode_share
from tallyring.wire.statement import Kind, digest_of
from tallyring_testnet.behaviours import Behaviour
from tests.swarm import open_swarm, total


@pytest.mark.parametrize("forgery", ["unsigned", "another statement", "too few shares"])
async def test_a_leader_cannot_spoil_the_share_selection(autojump_clock, monkeypatch, forgery):
    honest, led = ShareSelector.propose, []

    async def propose(self):
        selection = decode(ShareSelection, await honest(self))
        certificate = selection.certificate
        if not led:
            led.append(True)
            other = replace(certificate.statement, instance="another")
            signatures = {i: swarm.nodes[i].identity.sign(other.signed_bytes) for i in range(3)}
            change = {
                "unsigned": {"certificate": replace(certificate, signatures=b"")},
                "another statement": {"certificate": Certificate.of(other, signatures)},
                "too few shares": {"shares": ItemTable(selection.shares.entries[:1])},
            }[forgery]
            selection = replace(selection, **change)
        return encode(selection)

    monkeypatch.setattr(ShareSelector, "propose", propose)
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        assert (await swarm.result(await swarm.ask()))[0].totals == (6,)


async def test_a_member_cannot_void_a_childs_reply_with_a_made_up_one(autojump_clock, monkeypatch):
    honest = Arrivals._on_arrival

    def on_reply(self, said):
        honest(self, said)
        if self._channel.context.index == 0:
            body = encode(replace(decode(PartialTotal, said.body), absent=1))
            statement = replace(said.statement, digest=digest_of(body))
            self.by_origin[1] = Item(
                1, body, encode(replace(said.certificate, statement=statement))
            )

    monkeypatch.setattr(Arrivals, "_on_arrival", on_reply)
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        for _ in range(6):
            result, _ = await swarm.result(await swarm.ask(), swarm.nodes[1:])
            assert (result.totals, result.absent) == (total(swarm.nodes), 0)


async def test_a_minority_cannot_close_a_question_early(autojump_clock):
    async with open_swarm(3, 1, minimum=1) as swarm:
        cheater, *honest = swarm.nodes
        await swarm.start(without=[cheater])
        question = await swarm.ask(closes_in=1000)
        command_list = encode(CommandList(1 << 40, (Command(CommandKind.CLOSE, encode(question)),)))
        signed = cheater.sign(Kind.PAYLOAD, "agenda/1", command_list)
        cheater.send(honest, "agenda/1", Item(0, command_list, encode(signed)))
        await trio.sleep(200)
        assert not any(node.peer.store.results.count for node in honest)


async def test_a_leader_cannot_select_its_own_bad_share(autojump_clock, monkeypatch):
    class Garbler(Behaviour):
        def rewrite(self, to, frame):
            if isinstance(frame.body, Item) and frame.topic.endswith("/shares"):
                return self._with_body(frame.body, b"no share")
            return frame.body

    honest, led = ShareSelector.propose, []

    async def propose(self):
        if led:
            return await honest(self)
        led.append(True)
        await self._channel.until(lambda: len(self._pool.by_slot) == 3)
        shares = ItemTable.of(self._pool.by_slot[slot][0].entry for slot in (0, 1))
        return encode(ShareSelection(self._total.certificate, shares))

    monkeypatch.setattr(ShareSelector, "propose", propose)
    async with open_swarm(3, 1) as swarm:
        swarm.nodes[0].behaviour = Garbler
        await swarm.start()
        assert (await swarm.result(await swarm.ask(), swarm.nodes[1:]))[0].totals == (6,)


async def test_a_member_cannot_replay_a_childs_reply_to_another_question(
    autojump_clock, monkeypatch
):
    honest, kept = Arrivals._on_arrival, []

    def on_reply(self, said):
        honest(self, said)
        if self._channel.context.index == 0:
            kept.append(self.by_origin[1])
            self.by_origin[1] = kept[0]

    monkeypatch.setattr(Arrivals, "_on_arrival", on_reply)
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        for answer in range(8):
            swarm.nodes[5].answer = str(answer)
            result, _ = await swarm.result(await swarm.ask(), swarm.nodes[1:])
            assert result.totals == total(swarm.nodes)


@pytest.mark.parametrize("forgery", [None, "share", "total"])
async def test_the_root_spares_itself_only_the_shares_that_it_has_verified(
    autojump_clock, monkeypatch, forgery
):
    honest, vouched = Round.decrypt, []

    async def decrypt(self, total, totals):
        opened = await honest(self, total, totals)
        first, second = opened.shares
        share = decode_share(first)
        skewed = swarm.key.key.public.add([share.values[0], swarm.key.key.public.n + 1])
        certificate = opened.total.certificate
        other = replace(certificate, statement=replace(certificate.statement, instance="another"))
        change = {
            None: {},
            "share": {"shares": (encode_share(replace(share, values=(skewed,))), second)},
            "total": {"total": replace(opened.total, certificate=other)},
        }[forgery]
        vouched.append(self.has_verified_shares(replace(opened, **change)))
        return opened

    monkeypatch.setattr(Round, "decrypt", decrypt)
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        assert (await swarm.result(await swarm.ask()))[0].totals == (6,)
    assert set(vouched) == {forgery is None}


async def test_a_member_of_the_root_refuses_a_result_with_a_share_that_it_has_not_seen(
    autojump_clock, monkeypatch, caplog
):
    caplog.set_level("DEBUG", "tallyring.messaging.dispatcher")
    honest = Round.decrypt

    async def decrypt(self, total, totals):
        opened = await honest(self, total, totals)
        share = decode_share(opened.shares[0])
        unproven = replace(share, proof=replace(share.proof, response=share.proof.response + 1))
        return replace(opened, shares=(encode_share(unproven), *opened.shares[1:]))

    monkeypatch.setattr(Round, "decrypt", decrypt)
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        question = await swarm.ask()
        await trio.sleep(60)
        assert not any(node.peer.store.result(question.id) for node in swarm.nodes)
    assert caplog.text.count("a result has a bad share") == 3
