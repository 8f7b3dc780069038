"""An asker calls its question off. Nobody else can, and no round that has started is touched."""

from dataclasses import replace

import pytest
import trio

from tallyring.errors import InputError, TallyringError
from tallyring.membership.admission import Revocation
from tallyring.node.control_server import ControlServer
from tallyring.questions.call_off import CalledOff, CallOff, CallOffRequest, Cause
from tallyring.questions.plugin_calls import decode_result
from tallyring.ring.chord import ROOT
from tallyring.root_log.commands import Command, CommandKind
from tallyring.storage.journal import Journal
from tallyring.wire.codec import encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tallyring_plugins.quantile import Quantile
from tallyring_plugins.sum import Sum
from tests.questions.support import (
    announce,
    answer,
    expect_called_off,
    is_taken,
    root_log_of,
    start_by_hand,
)
from tests.swarm import open_swarm, says, total

MEDIAN = Quantile(max=15, radix=4)
"""Two steps."""


def submit(node, call_off):
    """Past the peer's own checks."""
    node.peer.seat.current.forwarder.submit(call_off)


def entry_count(swarm):
    return root_log_of(swarm.cluster(ROOT)[0])._log.checkpoint.number


def is_open(swarm, question):
    [is_open] = {question in node.peer.questions for node in swarm.running}
    return is_open


async def test_a_question_that_is_called_off_never_runs_and_says_so(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        asker, other = swarm.nodes[-1].peer, swarm.nodes[0].peer
        question, lookalike = await announce(swarm), await announce(swarm)
        answer(swarm.nodes, question, "9")
        starts = swarm.watch(lambda frame: says(frame, Kind.START, question.id))
        called_off = await asker.call_off(question.id)
        await expect_called_off(swarm, question)
        assert await asker.call_off(question.id) == called_off
        with pytest.raises(TallyringError, match="called off by its asker"):
            other.answer(question.id, "1")
        with pytest.raises(InputError, match="knows no question"):
            await asker.call_off("nothing")

        assert (await swarm.result(lookalike))[0].totals == total(swarm.nodes)
        await trio.sleep(200)
        assert starts == []
        listing = await ControlServer(other, []).questions(20)
        assert [(each["question"], each["state"], each["called_off"]) for each in listing] == [
            (lookalike.id, "done", None),
            (question.id, "called-off", "asker"),
        ]
        assert swarm.blamed() == set()


async def test_repeats_end_and_leave_their_results_but_no_answer_on_the_disk(
    autojump_clock, tmp_path
):
    def is_on_disk(value):
        return any(b"[%d]" % value in path.read_bytes() for path in tmp_path.iterdir())

    async with open_swarm(3, 1) as swarm:
        node, _, asker = swarm.nodes
        node.journal.copy_to(tmp_path / "state.db")
        node.journal = Journal(tmp_path / "state.db")
        await swarm.start()
        first = await announce(swarm, Sum(min="0", max="999999999"), every=100, times=5)
        answer([node], first, "738291645", standing=True)
        result, _ = await swarm.result(first)
        answer([node], first.successor, "546192837")
        assert is_on_disk(738291645)
        assert is_on_disk(546192837)

        await asker.peer.call_off(first.id)
        await expect_called_off(swarm, first.successor)
        assert not is_on_disk(738291645)
        assert not is_on_disk(546192837)
        with pytest.raises(TallyringError, match="called off"):
            answer([node], first, "1", standing=True)
        await trio.sleep(500)
        assert node.peer.store.results.count == 1
        assert node.peer.receipt(first.id).check().totals == result.totals == (738291650,)


async def test_nobody_but_the_asker_can_call_it_off(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        question = await announce(swarm, closes_in=5000)
        *root, _, forger, asker = swarm.nodes
        real, before = CallOff.of(question, Cause.ASKER), entry_count(swarm)
        with pytest.raises(TallyringError, match="only the peer that asked"):
            await forger.peer.call_off(question.id)
        requests = swarm.watch(lambda frame: says(frame, Kind.CALL_OFF))
        submit(forger, real)
        submit(forger, replace(real, asker=forger.key))
        submit(asker, replace(real, cause=Cause.REVOKED))
        submit(asker, replace(real, series="a" * 32))
        await trio.sleep(60)
        assert requests == []

        # Neither can a minority of a cluster or of the root, nor a whole cluster as the authority.
        forger.peer.seat.current.forwarder._on_call_off(asker.key, CallOffRequest(real))
        root_log_of(root[0]).support(Command(CommandKind.CALL_OFF, encode(real)))
        for node in swarm.clusters[1]:
            router, body = node.peer.seat.current._router, replace(real, cause=Cause.REVOKED)
            router.send(ROOT, Kind.CALL_OFF, real.series, encode(body), view=body.cause)
            router.send(ROOT, Kind.CALL_OFF, "another slot", encode(real))
        await trio.sleep(60)
        assert entry_count(swarm) == before

        for node in swarm.clusters[0]:
            root_log_of(node).support(
                Command(CommandKind.CALL_OFF, encode(replace(real, asker=forger.key)))
            )
        await trio.sleep(60)
        assert entry_count(swarm) == before + 1
        assert is_open(swarm, question)


async def test_a_replay_costs_no_log_entry_and_nothing_brings_the_question_back(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        asker, sent = swarm.nodes[-1], []
        question = await announce(swarm)
        swarm.network.meddle = lambda *frame: sent.append(frame) or 0
        await asker.peer.call_off(question.id)
        await trio.sleep(10)
        swarm.network.meddle = None
        lookalike = await announce(swarm, closes_in=5000)
        before, nodes = entry_count(swarm), {node.key: node for node in swarm.nodes}
        for sender, to, data in sent:
            nodes[sender].transport.send(nodes[to].contact, data)
        submit(asker, CallOff.of(question, Cause.LEFT))
        await trio.sleep(60)
        assert entry_count(swarm) == before

        asker.peer.seat.current.forwarder.submit(question)
        await trio.sleep(200)
        await expect_called_off(swarm, question)
        assert is_open(swarm, lookalike)


async def test_it_frees_the_place_of_an_open_question_and_refunds_no_ask(
    autojump_clock, monkeypatch
):
    monkeypatch.setattr("tallyring.questions.quotas.MAX_OPEN_PER_ASKER", 1)
    async with open_swarm(3, 1, asks_per_hour=3) as swarm:
        await swarm.start()
        asker = swarm.nodes[-1]
        question = await announce(swarm, closes_in=5000, every=60, times=2)
        with pytest.raises(TallyringError, match="questions open"):
            await swarm.ask()
        await asker.peer.call_off(question.id)
        await asker.peer.call_off((await announce(swarm)).id)
        with pytest.raises(TallyringError, match="3 questions an hour"):
            await swarm.ask()
        assert not await is_taken(swarm, asker)


@pytest.mark.parametrize("lead", [-0.6, -0.1, 0, 1.5])
async def test_at_closing_time_all_see_a_round_or_all_see_none(autojump_clock, lead):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        asker, question = swarm.nodes[-1].peer, await announce(swarm, closes_in=20)
        starts = swarm.watch(lambda frame: says(frame, Kind.START))
        await trio.sleep_until(swarm.nodes[0].peer.store.pending[question.id].deadline - lead)
        try:
            await asker.call_off(question.id)
        except TallyringError as error:
            assert "too late" in str(error)  # noqa: PT017
            assert (await swarm.result(question))[0].totals == total(swarm.nodes)
            assert lead < 1
        else:
            await trio.sleep(60)
            await expect_called_off(swarm, question)
            assert starts == []
            assert lead > -0.5


async def test_a_crowded_log_entry_does_not_close_it_first(autojump_clock, monkeypatch):
    monkeypatch.setattr("tallyring.root_log.commands.MAX_COMMANDS", 2)
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        question, other = await announce(swarm), await announce(swarm)
        # As after a long entry, during which the call-off came and then both fell due.
        for root_log in map(root_log_of, swarm.nodes):
            root_log.support(
                Command(CommandKind.CALL_OFF, encode(CallOff.of(question, Cause.ASKER)))
            )
            for each in question, other:
                root_log.support(Command(CommandKind.CLOSE, encode(each)))
            root_log._certified.update(root_log._supported)
            root_log.wake()
        await expect_called_off(swarm, question)
        assert (await swarm.result(other))[0].totals == total(swarm.nodes)


async def test_a_command_to_close_it_does_not_linger_with_a_minority(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        question = await announce(swarm)
        root_log_of(swarm.nodes[0]).support(Command(CommandKind.CLOSE, encode(question)))
        await swarm.nodes[-1].peer.call_off(question.id)
        await trio.sleep(10)
        assert [root_log_of(node)._supported for node in swarm.nodes] == [{}] * 3
        await expect_called_off(swarm, question)


async def test_a_round_that_has_started_runs_through_all_its_steps(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await start_by_hand(swarm)
        asker = swarm.nodes[-1].peer
        first = await announce(swarm, MEDIAN, every=100, times=3)
        answer(swarm.nodes, first, "7", standing=True)
        await asker.until(lambda: asker.store.has_started(first))
        assert (await asker.call_off(first.id)).question == first.successor
        assert asker.steps.result(first.id) is None
        result, counted = await swarm.result(first)
        assert (decode_result(result)["quantile"], counted) == ("7", swarm.nodes)
        await expect_called_off(swarm, first.successor)


async def test_a_false_call_off_hides_no_round(autojump_clock):
    """As from a captured cluster on the way down."""
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        question = await announce(swarm)
        early, late, _ = (node.peer for node in swarm.nodes)
        lie = CalledOff(question, Cause.ASKER, 1)
        early.store.called_off(lie)
        await late.until(lambda: not late.questions)
        late.store.called_off(lie)
        assert late.called_off(question.id) is None
        await early.until(lambda: early.store.has_started(question))
        assert early.called_off(question.id) is None
        assert (await swarm.result(question))[0].totals == total(swarm.nodes)
        assert early.store.latest_questions(5) == [question.id]


async def test_a_call_off_that_lapses_with_its_epoch_is_submitted_again(autojump_clock):
    def lose_in_the_first_epoch(sender, to, data):
        frame = Frame.decode(data)
        return None if says(frame, Kind.CALL_OFF) and frame.epoch == 1 else 0

    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        asker, question = swarm.nodes[-1].peer, await announce(swarm, closes_in=5000)
        swarm.network.meddle = lose_in_the_first_epoch
        await swarm.add()
        assert (await asker.call_off(question.id)).epoch == 2
        await expect_called_off(swarm, question)


async def test_an_asker_that_leaves_ends_what_needs_it_and_nothing_else(autojump_clock):
    async with open_swarm(5, 1) as swarm:
        await swarm.start()
        *stayers, asker = swarm.nodes
        recurring = await announce(swarm, every=100, times=9)
        stepped, plain = await announce(swarm, MEDIAN), await announce(swarm)
        theirs = await announce(swarm, asker=stayers[0], closes_in=5000, every=100, times=9)
        peer = asker.peer
        await swarm.change(leavers=[asker])
        for question in recurring, stepped:
            await expect_called_off(swarm, question, Cause.LEFT)
        assert (await swarm.result(plain))[0].totals == total(stayers)
        assert is_open(swarm, theirs)
        with pytest.raises(TallyringError, match="has no seat"):
            await peer.call_off(plain.id)


async def test_an_asker_that_leaves_between_two_repeats_ends_them(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        asker, first = swarm.nodes[-1].peer, await announce(swarm, every=5000, times=9)
        swarm.lose(lambda frame: says(frame, Kind.ANNOUNCEMENT))
        await asker.until(lambda: asker.store.has_started(first))
        assert asker.questions == []
        swarm.network.meddle = None
        await swarm.change(leavers=swarm.nodes[-1:])
        await expect_called_off(swarm, first.successor, Cause.LEFT)


async def test_an_absent_askers_repeats_go_on_until_its_invite_is_revoked(autojump_clock):
    async with open_swarm(3, 2, grace_seconds=100) as swarm:
        await swarm.start()
        other, asker = swarm.nodes[0], swarm.nodes[-1]
        first = await announce(swarm, closes_in=400, every=5000, times=9)
        plain = await announce(swarm, closes_in=5000)
        theirs = await announce(swarm, asker=other, closes_in=5000)
        asker.crash()
        await swarm.settled()
        assert (await swarm.result(first))[0].totals == total(swarm.running)

        await other.peer.revoke(Revocation.issue(swarm.charter, swarm.authority, first.serial))
        for question in first.successor, plain:
            await expect_called_off(swarm, question, Cause.REVOKED)
        assert is_open(swarm, theirs)

        # The same peer on a new invite begins afresh.
        asker.invite = swarm.invite([other])
        asker.admission = asker.invite.claim(asker.key)
        await asker.start()
        await swarm.settled()
        again = await announce(swarm, asker=asker)
        assert (await swarm.result(again))[0].totals == total(swarm.nodes)


@pytest.mark.parametrize("is_certified", [False, True])
async def test_call_offs_that_reach_one_member_of_the_root_do_not_fill_its_command_list(
    autojump_clock, monkeypatch, is_certified
):
    monkeypatch.setattr("tallyring.root_log.commands.MAX_COMMANDS", 2)
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        (victim, _, accomplice), (honest, slow, cheater) = swarm.clusters
        root_log_of(accomplice)._in_turn = lambda number: []
        told = (victim.key, accomplice.key) if is_certified else (victim.key,)

        def meddle(sender, to, data):
            frame = Frame.decode(data)
            if sender == cheater.key and says(frame, Kind.CALL_OFF) and to not in told:
                return None
            if sender == accomplice.key and says(frame, Kind.COMMAND) and to != victim.key:
                return None
            return 0.9 if to == slow.key and says(frame, Kind.ANNOUNCEMENT) else 0

        swarm.network.meddle = meddle
        for _ in range(2):
            # One honest member of its cluster has yet to hear of it, and so does not sign.
            question = await swarm.ask(asker=cheater, closes_in=40_000)
            submit(cheater, CallOff.of(question, Cause.ASKER))
            await trio.sleep(10)
        result, _ = await swarm.result(await swarm.ask(asker=honest))
        assert result.totals == total(swarm.nodes)
