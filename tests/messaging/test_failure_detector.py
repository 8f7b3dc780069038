"""Who counts as silent, and what a broadcast then waits for."""

from dataclasses import replace

import pytest
import trio

from tallyring.consensus.broadcast import Broadcast
from tallyring.consensus.messages import Decided, ItemReport
from tallyring.messaging.failure_detector import Ping, Pong
from tests.consensus.test_agreement import record
from tests.rig import DELTA, open_rig, until


async def idle(channel):
    pass


async def test_silence_takes_a_round_trip_and_ends_with_any_frame(autojump_clock):
    async with open_rig(2) as rig:
        watcher, other = rig.members
        watcher.run(idle)
        detector = watcher.context.dispatcher.detector
        detector.ping([other.contact])
        await trio.sleep(1.9 * DELTA)
        assert not detector.is_silent(other.peer)
        await trio.sleep(0.2 * DELTA)
        assert detector.is_silent(other.peer)
        other.send([watcher], Decided())
        await trio.sleep(DELTA)
        assert not detector.is_silent(other.peer)
        detector.ping([other.contact])
        await trio.sleep(DELTA)
        detector.ping([other.contact])
        await trio.sleep(1.1 * DELTA)
        assert detector.is_silent(other.peer)


async def test_a_quick_restart_that_loses_a_ping_leaves_nobody_silent(autojump_clock):
    async with open_rig(2) as rig:
        watcher, other = rig.members
        for member in rig.members:
            member.run(idle)
        await trio.sleep(DELTA)
        detector = watcher.context.dispatcher.detector
        detector.ping([other.contact])
        other.restart(idle)
        await trio.sleep(100 * DELTA)
        assert not detector.is_silent(other.peer)


async def test_a_stranger_gets_one_pong_for_a_ping_and_nothing_for_a_pong(autojump_clock):
    async with open_rig(2) as rig:
        member, stranger = rig.members
        member.run(idle)
        member.context.dispatcher.admit([])
        sent = record(rig, object)
        for body in Ping(), Pong():
            stranger.send([member], body)
        await trio.sleep(100 * DELTA)
        assert [body for sender, body in sent if sender == member.peer] == [Pong()]


async def test_a_peer_answers_one_that_it_does_not_know_yet(autojump_clock):
    async with open_rig(3, delay=(0.99 * DELTA, 0.99 * DELTA)) as rig:
        watcher, newcomer, gone = rig.members
        for member in watcher, newcomer:
            member.run(idle)
        newcomer.context.dispatcher.admit([])
        detector = watcher.context.dispatcher.detector
        assert await detector.find_silent([newcomer.contact, gone.contact]) == {gone.peer}
        assert not detector.is_silent(newcomer.peer)


def exchanging(delivered, within, *, is_young=False, after=0, **options):
    async def protocol(channel):
        if is_young:
            channel.context = replace(channel.context, taken_at=trio.current_time())
        await trio.sleep(after)
        agreed = await Broadcast(channel).exchange(b"payload", within, **options)
        delivered[channel.context.signer.peer] = agreed.absent, trio.current_time()

    return protocol


@pytest.mark.parametrize(
    ("options", "wait"),
    [({"within": 0, "unless_silent": 8 * DELTA}, 2.25), ({}, 8), ({"is_young": True}, 8)],
    ids=["a log", "ballots", "ballots in a young epoch"],
)
async def test_how_long_a_silent_leader_is_waited_for(autojump_clock, options, wait):
    async with open_rig(8) as rig:
        gone, *honest = rig.leaders()
        delivered = {}
        for member in honest:
            member.run(exchanging(delivered, **{"within": 8 * DELTA} | options))
        await until(lambda: len(delivered) == len(honest))
        assert {absent for absent, _ in delivered.values()} == {frozenset([gone.peer])}
        assert all(wait < time / DELTA < wait + 0.75 for _, time in delivered.values())


@pytest.mark.parametrize("options", [{"unless_silent": 20 * DELTA}, {"is_young": True}])
async def test_a_slow_member_that_answers_pings_gets_its_whole_time(autojump_clock, options):
    async with open_rig(5, delay=(0.9 * DELTA, 0.99 * DELTA)) as rig:
        slow, *others = rig.members
        delivered, within = {}, 3 * DELTA if "is_young" in options else 0
        slow.run(exchanging(delivered, within, after=18 * DELTA, **options))
        for member in others:
            member.run(exchanging(delivered, within, **options))
        await until(lambda: len(delivered) == 5)
        assert {absent for absent, _ in delivered.values()} == {frozenset()}


async def test_one_that_was_silent_is_pinged_again_before_its_ballot_is_given_up(autojump_clock):
    async with open_rig(5) as rig:
        back, *others = rig.members
        delivered = {}
        back.crash()
        for member in others:
            member.run(exchanging(delivered, 3 * DELTA, is_young=True, after=4 * DELTA))
            member.context.dispatcher.detector.ping([back.contact])
        await trio.sleep(3 * DELTA)
        back.transport = rig.network.attach(back.identity)
        back.run(exchanging(delivered, 3 * DELTA, after=10 * DELTA))
        await until(lambda: len(delivered) == 5)
        assert {absent for absent, _ in delivered.values()} == {frozenset()}


async def test_whoever_finds_most_silent_waits_for_them_all_the_same(autojump_clock):
    async with open_rig(3) as rig:
        reports, (cut_off, *others) = record(rig, ItemReport), rig.leaders()[::-1]
        cut_off.run(exchanging({}, 0, unless_silent=8 * DELTA))
        await trio.sleep(7.9 * DELTA)
        assert all(cut_off.context.dispatcher.detector.is_silent(each.peer) for each in others)
        assert reports == []
        await trio.sleep(0.2 * DELTA)
        assert len(reports) == 1


async def test_other_frames_put_silence_off_and_do_not_answer_a_call(autojump_clock):
    async with open_rig(2) as rig:
        watcher, other = rig.members
        watcher.run(idle)
        detector = watcher.context.dispatcher.detector
        other.send([watcher], Decided())
        assert await detector.find_silent([other.contact]) == {other.peer}
        assert not detector.is_silent(other.peer)
        await trio.sleep(DELTA)
        assert detector.is_silent(other.peer)
