"""What ``Transport`` promises, checked on libp2p and on the simulated network alike."""

import random

import pytest
import trio

from tallyring.crypto.identity import Identity, PeerKey
from tallyring.transport.inbox import STRANGERS_TURN
from tallyring.transport.interface import Contact, Traffic
from tallyring.wire.length_prefix import MAX_FRAME_BYTES
from tallyring_testnet.simnet import open_simnet
from tests.transport.support import Libp2pPeers, SimulatedPeers, receive, until


@pytest.fixture(params=["libp2p", "simulated"])
async def peers(request, nursery):
    if request.param == "libp2p":
        yield Libp2pPeers(nursery)
    else:
        async with open_simnet(seed=1, delay=(0.001, 0.005)) as network:
            yield SimulatedPeers(network)


async def test_frames_arrive_whole_in_order_and_under_the_senders_key(peers):
    identity = Identity.generate()
    a, b = await peers.start(identity), await peers.start()
    sizes = [1, 127, 128, 65_519, 65_536, 300_000, MAX_FRAME_BYTES, 2]
    frames = [random.Random(size).randbytes(size) for size in sizes]
    for frame in frames:
        a.send(b.contact, frame)
    assert await receive(b, len(frames)) == [(identity.peer, frame) for frame in frames]


async def test_traffic_is_frames_with_their_prefixes(peers):
    a, b = await peers.start(), await peers.start()
    for size in (127, 128, 20_000):
        a.send(b.contact, bytes(size))
    await receive(b, 3)
    total = (1 + 127) + (2 + 128) + (3 + 20_000)
    assert a.traffic == Traffic(frames_sent=3, bytes_sent=total)
    assert b.traffic == Traffic(frames_received=3, bytes_received=total)


@pytest.mark.parametrize("size", [0, MAX_FRAME_BYTES + 1])
async def test_an_empty_or_oversized_frame_is_the_callers_error(peers, size):
    a = await peers.start()
    with pytest.raises(ValueError, match="a frame holds"):
        a.send(a.contact, bytes(size))


async def test_sending_to_oneself_is_no_traffic(peers):
    a = await peers.start()
    frames = [bytes(MAX_FRAME_BYTES), b"and another"]
    assert await a.connect(a.contact)
    for frame in frames:
        a.send(a.contact, frame)
    assert await receive(a, 2) == [(a.contact.peer, frame) for frame in frames]
    assert (a.traffic, a.links) == (Traffic(), 0)


async def test_a_contact_without_addresses_needs_an_open_link(peers):
    a, b = await peers.start(), await peers.start()
    b.send(Contact(a.contact.peer), b"too early")
    assert not await b.connect(Contact(a.contact.peer))
    assert b.traffic == Traffic(frames_dropped=1)

    assert await a.connect(b.contact)
    assert await b.connect(Contact(a.contact.peer))
    b.send(Contact(a.contact.peer), b"reply")
    assert await receive(a) == [(b.contact.peer, b"reply")]
    assert (a.links, b.links) == (1, 1)


async def test_everyone_dialling_at_once_loses_and_reorders_nothing(peers, nursery):
    group = [await peers.start() for _ in range(8)]
    numbers = [bytes([number]) for number in range(60)]

    async def chatter(sender, to, head_start):
        for _ in range(head_start):
            await trio.lowlevel.checkpoint()
        for number in numbers:
            sender.send(to.contact, number)
            await trio.lowlevel.checkpoint()
            await trio.lowlevel.checkpoint()

    skew = random.Random(0)
    for sender in group:
        for to in group:
            nursery.start_soon(chatter, sender, to, skew.randrange(12))
    for transport in group:
        heard = await receive(transport, len(group) * len(numbers))
        for sender in group:
            assert [frame for peer, frame in heard if peer == sender.contact.peer] == numbers
        assert transport.links == len(group) - 1


async def test_frames_for_a_peer_that_is_gone_are_dropped_and_counted(peers):
    a, b = await peers.start(dial_attempts=2), await peers.start()
    await peers.stop(b)
    a.send(b.contact, b"anyone?")
    assert not await a.connect(b.contact)
    await until(lambda: a.traffic.frames_dropped)
    assert a.traffic == Traffic(frames_dropped=1)


async def test_a_bad_contact_is_never_an_error(peers):
    a = await peers.start(dial_attempts=1)
    addresses = [
        *("", "nonsense", "/ip4/127.0.0.1", "/ip4/999.0.0.1/tcp/1", "/ip4/::1/tcp/1", "\0\udc80"),
        *("/ip4/127.0.0.1/tcp/65536", "/ip4/127.0.0.1/udp/1/quic-v1", "/" * 100_000),
    ]
    contacts = [Contact(Identity.generate().peer, (address,)) for address in addresses]
    contacts.append(Contact(PeerKey(b"not a key"), a.contact.addresses))
    for contact in contacts:
        a.send(contact, b"x")
        assert not await a.connect(contact)
    await until(lambda: a.traffic.frames_dropped == len(contacts))


async def test_a_restarted_peer_is_reached_again(peers):
    identity = Identity.generate()
    a, b = await peers.start(), await peers.start(identity)
    assert await a.connect(b.contact)
    await peers.stop(b)
    await until(lambda: a.links == 0)
    b = await peers.start(identity)
    a.send(b.contact, b"welcome back")
    assert await receive(b) == [(a.contact.peer, b"welcome back")]


async def test_a_stopped_transport_drops_what_it_is_given(peers):
    a, b = await peers.start(), await peers.start()
    assert await a.connect(b.contact)
    await peers.stop(a)
    a.send(b.contact, b"from beyond")
    assert not await a.connect(b.contact)
    assert a.traffic == Traffic(frames_dropped=1)


async def test_a_full_queue_drops_the_newest_frames(peers):
    a, b = await peers.start(), await peers.start()
    frames = [bytes([number]) * MAX_FRAME_BYTES for number in range(10)]
    for frame in frames:
        a.send(b.contact, frame)
    assert a.traffic.frames_dropped == 2
    assert [frame for _, frame in await receive(b, 8)] == frames[:8]


async def test_a_flood_does_not_hold_up_another_sender(peers):
    flooder, quiet, b = await peers.start(), await peers.start(), await peers.start()
    for _ in range(1000):
        flooder.send(b.contact, b"flood")
    await until(lambda: b.traffic.frames_received == 1000)
    quiet.send(b.contact, b"a word")
    await until(lambda: b.traffic.frames_received == 1001)
    assert (quiet.contact.peer, b"a word") in await receive(b, 2)


async def test_strangers_together_get_one_turn_in_several(peers):
    b, neighbour = await peers.start(), await peers.start()
    senders = [await peers.start() for _ in range(4)] + [neighbour]
    for sender in senders:
        for number in range(50):
            sender.send(b.contact, bytes([number]))
    await until(lambda: b.traffic.frames_received == 250)
    b.favour([neighbour.contact.peer])
    heard = await receive(b, 250)
    assert sum(peer != neighbour.contact.peer for peer, _ in heard[: 5 * STRANGERS_TURN]) == 5
    for sender in senders:
        assert [f[0] for peer, f in heard if peer == sender.contact.peer] == list(range(50))


async def test_strangers_fill_their_share_of_the_queue_and_no_more(peers):
    b, neighbour = await peers.start(), await peers.start()
    b.favour([neighbour.contact.peer])
    for count in (1, 2):
        (await peers.start()).send(b.contact, bytes(MAX_FRAME_BYTES))
        await until(lambda count=count: b.traffic.frames_received == count)
    late = await peers.start()
    late.send(b.contact, b"no room")
    await until(lambda: late.traffic.frames_sent)
    await trio.sleep(0.05)
    neighbour.send(b.contact, b"a word")
    b.send(b.contact, b"to myself")
    await until(lambda: b.traffic.frames_received >= 3)
    assert b.traffic.frames_received == 3
    assert {frame for _, frame in await receive(b, 2)} == {b"a word", b"to myself"}


async def test_a_cancelled_receive_takes_no_frame(peers):
    a = await peers.start()
    frames = [bytes([number]) for number in range(40)]
    for frame in frames:
        a.send(a.contact, frame)
    for frame in frames:
        with trio.CancelScope() as scope:
            scope.cancel()
            await a.receive()
        assert scope.cancelled_caught
        assert await receive(a) == [(a.contact.peer, frame)]
