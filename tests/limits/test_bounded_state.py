"""What a peer holds for others is bounded, and shared out fairly."""

import math

import pytest
import trio

from tallyring.cluster.fetcher import FetchReply
from tallyring.consensus.messages import Blame, Status
from tallyring.crypto.identity import Identity
from tallyring.errors import Malformed
from tallyring.membership.chain_server import PUBLIC_TOPIC
from tallyring.membership.chain_sync import MAX_FOLLOWED, ChainHead
from tallyring.messaging.bounded_buffer import BoundedBuffer, Capacity
from tallyring.messaging.dispatcher import EARLY_FRAMES_OF_STRANGERS
from tallyring.messaging.retransmitter import Ack
from tallyring.ring.cluster_sets import ClusterRange
from tallyring.rounds.partial_total import PartialTotal
from tallyring.wire.codec import decode, encode
from tallyring.wire.frame import MAX_PLAIN_BYTES, Envelope, Frame
from tallyring.wire.statement import Kind
from tallyring.wire.v1 import frame_pb2
from tallyring.wire.work_meter import meter
from tests.rig import Member, open_rig
from tests.swarm import Node, open_swarm


async def idle(channel):
    """A protocol that listens for nothing."""


def test_a_frame_without_a_payload_must_be_small():
    assert Frame.decode(Frame(0, "", FetchReply(b"", bytes(MAX_PLAIN_BYTES))).encode())
    with pytest.raises(Malformed, match="too large"):
        Envelope.decode(Frame(0, "", Ack((bytes(MAX_PLAIN_BYTES),), ())).encode())


def test_a_crowd_of_tiny_fields_is_refused_before_any_is_built():
    frame = frame_pb2.Frame()
    frame.proposal.lock.statement = b"\x20\x01\x42\x80\x80\x10" + bytes(1 << 18)
    frame.proposal.signed.statement = frame.proposal.lock.statement
    with pytest.raises(Malformed, match="too many elements"):
        Frame.decode(frame.SerializeToString())
    payload = encode(PartialTotal((ClusterRange(0, 1),), 0, 0, b""))
    with pytest.raises(Malformed, match="too many elements"):
        decode(PartialTotal, payload * 10_000)
    assert len(decode(PartialTotal, payload * 4000).covers) == 4000


async def test_a_frame_that_nobody_waits_for_is_not_decoded(autojump_clock):
    async with open_rig(2) as rig:
        listener, member = rig.members
        listener.run(idle)
        signed = member.sign(Kind.BLAME)
        data, before = Frame(1, "test", Blame(signed, (signed, signed))).encode(), meter.elements
        for sender in member, Member(rig, Identity.generate()):
            sender.transport.send(listener.contact, data)
        await trio.sleep(1)
        assert listener.transport.traffic.frames_received == 2
        assert meter.elements == before


@pytest.mark.parametrize("whole", [Capacity(5, math.inf), Capacity(math.inf, 50)])
def test_a_full_buffer_takes_from_the_largest_sender(whole):
    buffer = BoundedBuffer(Capacity(100, 1000), whole)
    buffer.put(b"modest", "label", "kept", 10)
    assert sum(buffer.put(b"flooder", "label", number, 10) for number in range(20)) == 16
    assert [held.value for held in buffer.take("label")] == ["kept", 16, 17, 18, 19]
    assert not buffer.take_if(lambda held: True)


async def test_strangers_cannot_flush_a_future_neighbours_frames(autojump_clock):
    async with open_rig(1) as rig:
        [listener], heard = rig.members, []
        neighbour, *flooders = (Member(rig, Identity.generate()) for _ in range(21))
        listener.run(idle)
        frame = Frame(1, "test", Status(0, 0)).encode()
        neighbour.transport.send(listener.contact, frame)
        await trio.sleep(1)
        for flooder in flooders * 220:
            flooder.transport.send(listener.contact, frame)
        await trio.sleep(1)
        dispatcher = listener.context.dispatcher
        assert dispatcher.dropped == {"stranger": 20 * 220 + 1 - EARLY_FRAMES_OF_STRANGERS}
        dispatcher.listen((1, "test", Status), lambda sender, _: heard.append(sender))
        dispatcher.admit([neighbour.contact], [1])
        assert heard == [neighbour.peer]


async def test_false_heads_keep_no_joiner_from_its_seat(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        joiner = Node(swarm, swarm.invite(swarm.nodes))
        swarm.nodes.append(joiner)
        liars = [swarm.network.attach(Identity.generate()) for _ in range(MAX_FOLLOWED + 20)]
        swarm.network.meddle = lambda sender, to, data: 0.2 * (sender == joiner.key)
        await joiner.start()

        async def lie():
            for links in range(100, 200):
                for liar in liars:
                    liar.send(joiner.contact, Frame(0, PUBLIC_TOPIC, ChainHead(links)).encode())
                await trio.sleep(6)

        swarm.nursery.start_soon(lie)
        await swarm.settled(within=30)
        assert len(joiner.peer.chain_sync._strangers) <= MAX_FOLLOWED
