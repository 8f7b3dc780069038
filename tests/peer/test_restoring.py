"""A peer that is restored from an old backup signs nothing where its former self may have."""

import re
from dataclasses import replace
from types import SimpleNamespace

import pytest
import trio

from tallyring.cluster.liveness_probe import ProbeReply, ProbeRequest
from tallyring.consensus.messages import Item
from tallyring.membership.header import header_statement
from tallyring.peer.seat_state import State
from tallyring.peer.silence import LATEST_TOPIC, closings_listed_from
from tallyring.rounds.partial_total import PartialTotal
from tallyring.storage.journal import Journal
from tallyring.storage.restoration import Restoration
from tallyring.storage.signer import Signer
from tallyring.wire.codec import decode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tests.node.support import own_status
from tests.questions.support import announce, answer, question_of, start_by_hand
from tests.swarm import open_swarm, total

SOON = 200
"""In units of Δ."""


def back_up(node):
    backup = Journal()
    backup.put_all({key: node.journal.get(key) for key in node.journal.keys("")})
    return backup


async def restore(node, backup):
    if node.peer:
        node.crash()
    await trio.sleep(1)
    node.journal = backup
    Restoration(backup).begin_silence()
    await node.start()


def status(node):
    return own_status(node)


@pytest.fixture
def signed(monkeypatch):
    """Who has signed in which epoch. An application names its own digest, so none can conflict."""
    seen, sign = set(), Signer.sign

    def noting(signer, statement):
        # Neither can conflict: an application's slot is its digest, and an epoch has one header.
        if statement.kind not in (Kind.APPLICATION, Kind.COUNTERSIGNATURE):
            seen.add((signer.peer, statement.epoch))
        return sign(signer, statement)

    monkeypatch.setattr(Signer, "sign", noting)
    return seen


def epochs_of(node, signed):
    return {epoch for peer, epoch in signed if peer == node.key}


def is_latest_probe(frame, kind):
    return frame.topic.endswith(LATEST_TOPIC) and isinstance(frame.body, kind)


async def test_it_is_silent_through_every_epoch_that_it_reached_and_then_counts(
    autojump_clock, signed
):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        node = swarm.nodes[-1]
        backup = back_up(node)
        for _ in range(2):
            last = (await swarm.change(joins=1)).number
        signed.clear()
        node.clock = lambda: trio.current_time() - 10**6
        await restore(node, backup)

        others = [each for each in swarm.running if each is not node]
        with trio.fail_after(SOON):
            _, counted = await swarm.result(await swarm.ask(asker=others[0]), others)
            assert counted == others
            assert (status(node)["state"], status(node)["silent"]) == ("joining", True)
            assert re.search(f"epoch (after )?{last}", status(node)["warnings"][0])
            await node.peer.ready()
        assert (status(node)["silent"], status(node)["warnings"]) == (False, [])
        await swarm.settled()
        await swarm.check_round()
        assert epochs_of(node, signed) == {last + 1}
        assert not swarm.blamed()


async def test_a_stale_chain_and_a_lying_minority_do_not_end_the_silence(autojump_clock, signed):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        node, liar, _ = swarm.nodes
        backup = back_up(node)
        await swarm.change(joins=1)
        stale = back_up(liar)
        last = (await swarm.change(joins=1)).number
        for each in swarm.running:
            each.crash()
        signed.clear()
        liar.journal = stale
        await liar.start()
        await restore(node, backup)
        await trio.sleep(SOON)
        assert status(node)["epoch"] == last - 1
        assert "3 of the root's 4 members" in status(node)["warnings"][0]
        assert "(1 did)" in status(node)["warnings"][0]
        assert not epochs_of(node, signed)


@pytest.mark.parametrize("doubt", ["has signed the next header", "is restored", "is further"])
async def test_who_cannot_be_sure_that_the_epoch_stands_does_not_confirm_it(autojump_clock, doubt):
    async with open_swarm(3, 1) as swarm:
        node, unsure, sure = swarm.nodes
        backups = back_up(node), back_up(unsure)
        await swarm.start()
        if doubt == "is restored":
            await restore(unsure, backups[1])
        elif doubt == "is further":
            stale = back_up(sure)
            await swarm.change(joins=1)
            sure.crash()
            sure.journal = stale
            swarm.lose(lambda frame: not frame.topic.endswith(LATEST_TOPIC))
            await sure.start()
        else:
            slot = header_statement(swarm.charter.swarm, 2, bytes(32))
            Signer(unsure.identity, unsure.journal).sign(slot)
        await restore(node, backups[0])
        await trio.sleep(SOON)
        assert "epoch 1 is the latest (1 did)" in status(node)["warnings"][0]


async def test_one_member_with_a_longer_chain_outweighs_a_stale_majority(autojump_clock):
    async with open_swarm(5, 1) as swarm:
        backups = [back_up(each) for each in swarm.nodes]
        node, *stale, further = swarm.nodes
        await swarm.start()
        await swarm.change(joins=1)
        swarm.nodes[-1].crash()
        for each, backup in zip(stale, backups[1:], strict=False):
            each.crash()
            each.journal = backup
        node.crash()

        def meddle(sender, receiver, data):
            """It reaches the restored peer alone, and only from the first probe that counts."""
            ends = {sender, receiver}
            is_heard = node.key in ends and trio.current_time() > settled_at
            return None if further.key in ends and not is_heard else 0

        settled_at, swarm.network.meddle = trio.current_time() + 36, meddle
        await swarm.start(without=[node, further, swarm.nodes[-1]])
        await restore(node, backups[0])
        await trio.sleep(20)
        assert "epoch 1 is the latest (3 did)" in status(node)["warnings"][0]
        await trio.sleep(40)
        assert Restoration(node.journal).silent_through == 2


async def test_late_replies_to_an_earlier_life_confirm_nothing(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        node, *others = swarm.nodes
        backups, lives = (back_up(node), back_up(node)), []
        for backup in backups:
            asked = swarm.watch(lambda frame: is_latest_probe(frame, ProbeRequest))
            await restore(node, backup)
            for earlier in lives[0] if lives else ():
                for other in others:
                    reply = Frame(0, earlier.topic, ProbeReply(earlier.body.number))
                    other.transport.send(node.contact, reply.encode())
            await trio.sleep(5)
            lives.append(asked)
        assert all(lives)
        assert "(0 did)" in status(node)["warnings"][0]


async def test_a_header_that_is_still_on_its_way_round_the_root_is_waited_for(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        node = swarm.nodes[0]
        await restore(node, back_up(node))
        await trio.sleep(node.peer.lifecycle._channel.timing.decision_skew)
        assert "(2 did)" in status(node)["warnings"][0]


async def test_a_restart_keeps_the_silence_and_a_silent_peer_counts_as_absent(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        node, other, _ = swarm.nodes
        swarm.lose(lambda frame: frame.topic == "door")
        await restore(node, back_up(node))
        await trio.sleep(SOON)
        node.crash()
        await node.start()
        health = await other.peer.health()
        assert (health.root.alive, health.holders.alive) == (2, 2)
        assert "waits for a seat in an epoch after 1" in status(node)["warnings"][0]
        swarm.lose(lambda frame: False)
        assert (await swarm.settled(within=SOON)).number == 2


async def test_a_silent_peer_can_leave(autojump_clock, signed):
    async with open_swarm(4, 1) as swarm:
        await swarm.start()
        node = swarm.nodes[0]
        await restore(node, back_up(node))
        signed.clear()
        await node.peer.leave()
        await trio.sleep(SOON)
        assert node.peer.state is State.LEFT
        assert (await swarm.settled(swarm.nodes[1:], within=SOON)).peers == 3
        assert node.journal.keys("key/share/") == []
        assert not epochs_of(node, signed)


async def test_it_serves_what_is_still_open_and_nothing_that_it_may_have_served(autojump_clock):
    async with open_swarm(3, 1, minimum=2) as swarm:
        await start_by_hand(swarm)
        node, *others = swarm.nodes
        served = await announce(swarm, closes_in=20, every=300, times=2)
        answer(swarm.nodes, served, "1", standing=True)
        backup = back_up(node)
        assert (await swarm.result(served))[1] == swarm.nodes

        # Nobody tells it of the result, and a faulty root runs the round again.
        swarm.lose(lambda frame: frame.topic == "recap")
        await restore(node, backup)
        await swarm.settled()
        assert node.peer.store.result(served.id) is None
        assert await node.peer.steps.input_for(served) is None
        # Those of the first epoch may still be sent again.
        shares = swarm.watch(
            lambda f: isinstance(f.body, Item) and f.topic.endswith("/shares") and f.epoch > 1
        )
        total = others[0].peer.store.results.proof(served.id).opened.total.body
        for each in others:
            totals = each.peer.seat.current._rounds[0]._totals
            swarm.nursery.start_soon(totals.certify, served.id, decode(PartialTotal, total))
        await trio.sleep(10)
        assert node.journal.get(f"decrypted/{served.id}") is not None, "it heard of the total"
        assert shares == []

        # The next repeat needs both its ballot and its share.
        assert served.last in node.peer.questions
        others[0].crash()
        result, counted = await swarm.result(served.last)
        assert (result.totals, counted) == ((2,), swarm.running)


async def test_it_serves_a_question_that_was_asked_before_and_is_announced_only_now(autojump_clock):
    async with open_swarm(3, 1, minimum=2) as swarm:
        await swarm.start()
        node, asker, other = swarm.nodes
        await restore(node, back_up(node))
        await swarm.settled()
        late = question_of(swarm.charter.swarm, 1, asker.key)
        late = replace(late, serial=asker.peer.serial, open_seconds=0)
        # So it needs both the ballot and the share of the restored peer.
        other.crash()
        asker.peer.seat.forwarder.submit(late)
        result, counted = await swarm.result(late)
        assert (result.totals, counted) == (total(swarm.running), swarm.running)


@pytest.mark.parametrize(
    ("protocols", "listed_from"),
    [([2] * 3, 0), ([2] * 12, 3), ([0] * 6 + [2] * 2, 5), ([0] * 8, 7), ([None] * 5 + [2] * 3, 4)],
)
def test_a_question_whose_closing_a_header_need_not_list_may_have_been_served(
    protocols, listed_from
):
    """Headers of version 1 list none, and one that we lack may be of version 1."""

    def link(number):
        header = SimpleNamespace(protocol=protocols[number])
        return None if header.protocol is None else SimpleNamespace(header=header)

    latest, restoration = len(protocols) - 1, Restoration(Journal())
    restoration.bound_silence(latest - 1)
    restoration.end_silence({}, [], closings_listed_from(SimpleNamespace(link=link), latest))
    doubtful = [e for e in range(latest + 1) if restoration.may_have_served(e, "unlisted", 0)]
    assert doubtful == list(range(listed_from))
