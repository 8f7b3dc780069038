"""What a stranger is given, and what it cannot take from a neighbour."""

from contextlib import AsyncExitStack

import trio
from libp2p.crypto.serialization import deserialize_public_key
from libp2p.identity.identify.pb.identify_pb2 import Identify
from multiaddr import Multiaddr

from tallyring.transport.interface import Contact
from tallyring.transport.libp2p import PROTOCOL_ID
from tallyring.transport.libp2p.identify_and_ping import IDENTIFY_ID, PING_ID, PINGS_PER_STREAM
from tallyring.transport.libp2p.inbound_limits import source_of
from tallyring.transport.libp2p.protobuf_io import read_exactly, read_message
from tallyring.transport.libp2p.relay_client import HOP_ID
from tallyring.wire.length_prefix import encode_frame, length_prefix
from tests.transport.support import (
    PATIENCE,
    is_ended,
    open_socket,
    open_stream,
    port_of,
    read_until_closed,
    receive,
    stranger_at,
    until,
)


async def test_identify_tells_our_key_addresses_and_protocols(peers):
    a, b = await peers.start(), await peers.start()
    stream = await open_stream(a, b, IDENTIFY_ID)
    with trio.fail_after(PATIENCE):
        answer = await read_message(stream, Identify)
    assert deserialize_public_key(answer.public_key).to_bytes() == b.contact.peer
    assert tuple(str(Multiaddr(each)) for each in answer.listen_addrs) == b.contact.addresses
    assert str(Multiaddr(answer.observed_addr)).startswith("/ip4/127.0.0.1/tcp/")
    assert {PROTOCOL_ID, IDENTIFY_ID, PING_ID} <= set(answer.protocols)
    assert HOP_ID not in answer.protocols
    assert await is_ended(stream)


async def test_pings_are_echoed_but_not_for_ever(peers):
    stream = await open_stream(await peers.start(), await peers.start(), PING_ID)
    with trio.fail_after(PATIENCE):
        for number in range(PINGS_PER_STREAM):
            await stream.write(bytes([number]) * 32)
            assert await read_exactly(stream, 32) == bytes([number]) * 32
    assert await is_ended(stream)


async def test_strangers_displace_only_each_other(peers):
    a = await peers.start(stranger_connections=3, inbound_connections=2, peers=4)
    early, late = await peers.start(), await peers.start()
    a.favour([early.contact.peer, late.contact.peer])
    assert await early.connect(a.contact)
    async with AsyncExitStack() as stack:
        strangers = []
        for _ in range(6):
            strangers.append(await stack.enter_async_context(stranger_at(a)))
            await until(lambda: len(a._remotes) < 4)
            await strangers[-1].open_link()
        assert [await each.is_hung_up_on() for each in strangers[:3]] == [True] * 3
        assert await late.connect(a.contact)
        assert a.links == 5
        early.send(Contact(a.contact.peer), b"on the same link")
        assert await receive(a) == [(early.contact.peer, b"on the same link")]


async def test_former_neighbours_become_strangers(peers):
    a = await peers.start(stranger_connections=1)
    others = [await peers.start() for _ in range(4)]
    for other in others:
        assert await other.connect(a.contact)
    a.favour([others[0].contact.peer])
    await until(lambda: [other.links for other in others] == [1, 0, 0, 1])


async def test_stalled_handshakes_displace_only_those_from_their_own_address(peers):
    a = await peers.start(handshakes=3)
    async with AsyncExitStack() as stack:
        slow = await trio.open_tcp_stream("127.0.0.1", port_of(a), local_address="127.0.0.2")
        await stack.enter_async_context(slow)
        await slow.receive_some()
        stalled = [await stack.enter_async_context(await open_socket(a)) for _ in range(6)]
        for stream in stalled[:4]:
            await read_until_closed(stream)
        await slow.send_all(encode_frame(b"/multistream/1.0.0\n") + encode_frame(b"/noise\n"))
        with trio.fail_after(PATIENCE):
            assert await slow.receive_some() == encode_frame(b"/noise\n")
        assert await (await peers.start()).connect(a.contact)


def test_an_ipv6_network_is_one_source():
    assert source_of("2001:db8::1") == source_of("2001:db8::ffff:2") != source_of("2001:db8:1::1")


async def test_the_stranger_with_most_in_unfinished_frames_is_cut_off(peers):
    a = await peers.start(stranger_bytes=50_000)
    async with stranger_at(a) as neighbour, stranger_at(a) as big, stranger_at(a) as small:
        a.favour([neighbour.peer])
        for each, size in ((neighbour, 60_000), (big, 40_000), (small, 20_000)):
            await each.open_link()
            await each.write_data(1, length_prefix(size + 1) + bytes(size))
        assert await big.is_hung_up_on()
        for each in (neighbour, small):
            await each.write_data(1, b"!")
            assert (await receive(a))[0][0] == each.peer


async def test_little_is_queued_for_a_stranger_that_we_only_answer(peers):
    a, stranger = await peers.start(stranger_outbox_bytes=1000), await peers.start()
    a.favour([])
    assert await stranger.connect(a.contact)
    for to, dropped in ((Contact(stranger.contact.peer), 4), (stranger.contact, 4)):
        for _ in range(5):
            a.send(to, bytes(1000))
        assert a.traffic.frames_dropped == dropped
    assert len(await receive(stranger, 6)) == 6
