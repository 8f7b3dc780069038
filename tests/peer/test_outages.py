"""A root that has lost its majority goes on where it was, however long that takes."""

from functools import partial
from unittest.mock import AsyncMock

import pytest
import trio

from tallyring.cluster.certificate import Note
from tallyring.consensus.messages import Item
from tallyring.epochs.change_phases import ChangeAttempt
from tallyring.messaging.retransmitter import MEMORY_DELTAS
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tests.peer import outages
from tests.soak_cases import in_soak
from tests.swarm import open_swarm, says


@pytest.mark.parametrize(
    ("scene", "kind"),
    [
        in_soak(outages.in_a_round, Kind.START),
        (outages.in_a_round, Kind.TOTAL),
        in_soak(outages.in_a_change, Kind.ORDER),
        (outages.in_a_change, Kind.HEADER),
    ],
)
async def test_signatures_from_before_and_after_a_long_split_add_up(autojump_clock, scene, kind):
    await scene(partial(says, kind=kind))


def isolate(swarm, *nodes):
    cut = {node.key for node in nodes}
    swarm.network.meddle = lambda sender, to, _: None if (sender in cut) != (to in cut) else 0


async def test_a_member_that_skips_log_entries_still_supports_a_change(autojump_clock):
    """The root hears a change request once an epoch, and now needs this member for a majority."""
    async with open_swarm(4, 1, minimum=1) as swarm:
        await swarm.start()
        away, lost, *others = swarm.nodes
        isolate(swarm, away)
        await swarm.result(await swarm.ask(), [lost, *others])
        await trio.sleep(MEMORY_DELTAS + 100)
        lost.crash()
        swarm.network.meddle = None
        joiner = await swarm.add(swarm.invite(others))
        with trio.fail_after(1000):
            await joiner.peer.until(lambda: joiner.peer.epoch)


async def test_a_member_that_lags_keeps_the_order_for_a_change(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        away, lost, other = swarm.nodes

        def delay_the_entry(sender, to, data):
            return None if to == away.key and Frame.decode(data).topic.startswith("agenda/") else 0

        swarm.network.meddle = delay_the_entry
        joiner = await swarm.add(swarm.invite([other]))
        await swarm.sent(partial(says, kind=Kind.ORDER))
        await trio.sleep(0.5)
        isolate(swarm, away)
        lost.crash()
        await trio.sleep(MEMORY_DELTAS + 100)
        swarm.network.meddle = None
        with trio.fail_after(1000):
            await joiner.peer.until(lambda: joiner.peer.epoch)


@pytest.mark.parametrize(("size", "rounds"), [(3, 0), (3, 2), in_soak(5, 1)])
async def test_those_who_were_away_replace_a_member_of_the_majority(autojump_clock, size, rounds):
    """Too few of those who went on are left for their word alone to count."""
    async with open_swarm(size, 1, minimum=1) as swarm:
        await swarm.start()
        away, rest = swarm.nodes[: size // 2], swarm.nodes[size // 2 :]
        question = await swarm.ask(closes_in=5)
        if not rounds:
            # All take part in the last entry, and yet some do not see its decision.
            swarm.network.meddle = lambda _, to, data: (
                None if to == away[0].key and Frame.decode(data).topic == "agenda/1" else 0
            )
        await swarm.result(question, rest)
        isolate(swarm, *away)
        for _ in range(rounds):
            await swarm.result(await swarm.ask(), rest)
        await trio.sleep(MEMORY_DELTAS + 100)
        rest[0].crash()
        swarm.network.meddle = None
        await trio.sleep(400)
        await swarm.check_round()


async def test_a_member_that_skips_failed_changes_gives_the_same_order(autojump_clock, monkeypatch):
    async with open_swarm(4, 1, minimum=1) as swarm:
        await swarm.start()
        away, lost, *others = swarm.nodes
        isolate(swarm, away)
        prepare = ChangeAttempt.prepare
        monkeypatch.setattr(ChangeAttempt, "prepare", AsyncMock(return_value=False))
        joiner = await swarm.add(swarm.invite(others))
        await swarm.sent(lambda frame: frame.topic == "agenda/2")
        lost.crash()
        await trio.sleep(MEMORY_DELTAS + 100)
        swarm.network.meddle = None
        monkeypatch.setattr(ChangeAttempt, "prepare", prepare)
        with trio.fail_after(2000):
            await joiner.peer.until(lambda: joiner.peer.epoch)


@pytest.mark.parametrize("is_certified", [True, False])
async def test_a_lone_survivor_that_restarts_brings_another_up_to_date(
    autojump_clock, is_certified
):
    """One member misses an entry's decision, and another is lost for good just after it."""

    def meddle(sender, to, data):
        frame = Frame.decode(data)
        is_missed = to == away.key and not isinstance(frame.body, Item)
        is_too_late = sender == lost.key and not is_certified and isinstance(frame.body, Note)
        return None if frame.topic.startswith("agenda") and (is_missed or is_too_late) else 0

    async with open_swarm(3, 2, holders=[3, 4, 5]) as swarm:
        await swarm.start()
        survivor, lost, away = swarm.clusters[0]
        swarm.network.meddle = meddle
        await swarm.ask(closes_in=9000)
        await trio.sleep(20)
        for node in survivor, lost, away:
            node.crash()
        swarm.network.meddle = None
        await survivor.start()
        await away.start()
        with trio.fail_after(200):
            await swarm.ask(closes_in=9000)


async def test_a_member_that_skips_entries_keeps_the_questions_that_it_has_heard_of(autojump_clock):
    async with open_swarm(3, 2, holders=[3, 4, 5]) as swarm:
        await swarm.start()
        _, lost, away = swarm.clusters[0]
        away.crash()
        await swarm.ask(closes_in=9000)
        await trio.sleep(MEMORY_DELTAS + 100)
        lost.crash()
        await away.start()
        await trio.sleep(1)
        with trio.fail_after(100):
            await swarm.ask(closes_in=9000)
