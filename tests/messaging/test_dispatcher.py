from contextlib import asynccontextmanager

import pytest
import trio

from tallyring.consensus.messages import Decided, Status
from tallyring.crypto.identity import Identity
from tallyring.errors import Malformed
from tallyring.messaging.dispatcher import EARLY_FRAMES_PER_SENDER, Dispatcher
from tallyring.messaging.retransmitter import Restarted
from tallyring.storage.journal import JournalError
from tests.rig import Member, open_rig, until


def noting(heard, after=0):
    async def protocol(channel):
        await trio.sleep(after)
        channel.on(Status, lambda sender, status: heard.append(status.view))

    return protocol


def saying(*views):
    async def protocol(channel):
        for view in views:
            channel.send_all(Status(view, 0))

    return protocol


@asynccontextmanager
async def after_one_frame():
    """The listener has heard the speaker's frame, and has long since acknowledged it."""
    async with open_rig(2) as rig:
        (listener, speaker), heard = rig.members, []
        listener.run(noting(heard))
        speaker.run(saying(1))
        await trio.sleep(50)
        yield rig, listener, speaker, heard


async def test_junk_and_strangers_are_counted_and_stop_nothing(autojump_clock):
    async with open_rig(2) as rig:
        (listener, member), heard = rig.members, []
        listener.run(noting(heard))
        Member(rig, Identity.generate()).send([listener], Status(1, 0))
        member.transport.send(listener.contact, b"\xff\xfe")
        member.send([listener], Status(2, 0))
        await trio.sleep(1)
        assert heard == [2]
        assert listener.context.dispatcher.dropped == {"stranger": 1, "malformed": 1}


async def test_early_frames_wait_and_a_flood_pushes_out_only_its_own(autojump_clock):
    async with open_rig(3) as rig:
        (listener, modest, flooder), heard = rig.members, []
        listener.run(noting(heard, after=5))
        modest.send([listener], Status(0, 0))
        await trio.sleep(1)
        for view in range(1, 1001):
            flooder.send([listener], Status(view, 0))
        await trio.sleep(10)
        assert heard == [0, *range(1001 - EARLY_FRAMES_PER_SENDER, 1001)]


async def test_frames_lost_in_a_partition_arrive_after_it_and_then_all_is_quiet(autojump_clock):
    async with open_rig(2) as rig:
        (listener, speaker), heard = rig.members, []
        rig.network.partition([listener.peer])
        listener.run(noting(heard))
        speaker.run(saying(1, 2))
        await trio.sleep(50)
        assert heard == []
        rig.network.heal()
        await trio.sleep(50)
        assert heard == [1, 2]
        sent = speaker.transport.traffic.frames_sent
        await trio.sleep(200)
        assert speaker.transport.traffic.frames_sent == sent


async def test_a_restarted_peer_is_sent_again_what_it_had_received(autojump_clock):
    async with after_one_frame() as (_, listener, _, heard):
        listener.restart(noting(heard))
        await until(lambda: heard == [1, 1], within=1)


async def test_a_peer_that_restarts_while_cut_off_is_sent_it_later(autojump_clock):
    async with after_one_frame() as (rig, listener, speaker, heard):
        rig.network.meddle = lambda sender, receiver, data: None
        listener.restart(noting(heard))
        await trio.sleep(50)
        rig.network.meddle = None
        speaker.send([listener], Decided())
        await until(lambda: heard == [1, 1], within=1)


async def test_asking_again_and_again_buys_one_resend(autojump_clock):
    async with open_rig(2) as rig:
        cheater, speaker = rig.members
        speaker.run(saying(1))
        await trio.sleep(1)
        for _ in range(100):
            cheater.send([speaker], Restarted())
        await trio.sleep(1)
        assert speaker.transport.traffic.frames_sent == 2


async def test_a_journals_failure_passes_the_guard_also_inside_a_group(autojump_clock):
    async def fail(error):
        raise error

    async def fail_in_nurseries():
        with dispatcher.guard():
            async with trio.open_nursery() as outer, trio.open_nursery() as inner:
                outer.start_soon(fail, Malformed("a bad frame"))
                inner.start_soon(fail, JournalError("the disk is full"))

    async with open_rig(1) as rig:
        dispatcher = Dispatcher(rig.members[0].transport, 1)
        with pytest.raises(ExceptionGroup) as raised:
            await fail_in_nurseries()
        assert raised.group_contains(JournalError)
        assert not dispatcher.dropped
