"""The life of links on the real transport, and its bounds."""

import random
import subprocess
import sys

import pytest
import trio
import trio.testing

from tallyring.crypto.identity import Identity
from tallyring.errors import InputError
from tallyring.transport.interface import Contact, Traffic
from tallyring.transport.libp2p import open_libp2p
from tallyring.transport.libp2p.yamux import (
    ACK,
    GO_AWAY,
    HEADER,
    MAX_STREAMS,
    PING,
    RST,
    SYN,
    WINDOW,
    WINDOW_UPDATE,
)
from tallyring.wire.length_prefix import HEARTBEAT, MAX_FRAME_BYTES, encode_frame, length_prefix
from tests.transport.support import (
    LOOPBACK,
    NEGOTIATION,
    PATIENCE,
    assert_reachable,
    hang_up_allowed,
    mute_server,
    nobody_at,
    open_socket,
    read_until_closed,
    receive,
    stranger_at,
    until,
)


def test_the_interface_and_the_simulation_do_not_import_libp2p():
    program = "import sys, tallyring_testnet.simnet; print('libp2p' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], timeout=60).strip() == b"False"


@pytest.mark.parametrize(
    "address", ["127.0.0.1:80", "/ip4/127.0.0.1/tcp/70000", "/ip4/127.0.0.1/udp/0/quic-v1", ""]
)
async def test_a_bad_listen_address_is_an_input_error(address):
    with pytest.raises(InputError, match="expected a multiaddr"):
        async with open_libp2p(Identity.generate(), [LOOPBACK, address]):
            pass


async def test_an_error_in_the_body_is_not_wrapped_in_a_group():
    with pytest.raises(KeyError):
        async with open_libp2p(Identity.generate(), [LOOPBACK]):
            raise KeyError


async def test_a_peer_that_does_not_listen_can_still_talk(peers):
    a, b = await peers.start(listen=[]), await peers.start()
    assert await a.connect(b.contact)
    b.send(a.contact, b"back")
    assert await receive(a) == [(b.contact.peer, b"back")]


async def test_our_yamux_talks_to_py_libp2ps(peers, nursery):
    a = await peers.start()
    frame = random.Random(0).randbytes(5 * WINDOW)
    with trio.fail_after(PATIENCE):
        async with stranger_at(a) as stranger:
            stream = await stranger.open_stock_stream(nursery)
            await stream.write(HEARTBEAT)
            assert await stream.read(1) == HEARTBEAT
            await stream.write(encode_frame(frame))
            assert await receive(a) == [(stranger.peer, frame)]
            a.send(Contact(stranger.peer), frame)
            echo = b""
            while len(echo) < len(encode_frame(frame)):
                echo += await stream.read(WINDOW)
            assert echo == encode_frame(frame)


@pytest.mark.parametrize("lower_first", [True, False])
async def test_dials_that_cross_at_any_moment_settle_on_one_connection(peers, lower_first):
    for head_start in range(0, 48, 2):
        pair = [await peers.start(), await peers.start()]
        a, b = sorted(pair, key=lambda each: each.contact.peer, reverse=not lower_first)
        a.send(b.contact, b"from a")
        for _ in range(head_start):
            await trio.lowlevel.checkpoint()
        b.send(a.contact, b"from b")
        assert await receive(a) == [(b.contact.peer, b"from b")]
        assert await receive(b) == [(a.contact.peer, b"from a")]
        await until(lambda a=a: a.host.swarm.get_total_connections() == 1)
        assert (a.links, b.links) == (1, 1)


async def test_frames_wait_for_a_peer_that_comes_back_on_another_port(peers):
    identity = Identity.generate()
    a, b = await peers.start(dial_attempts=50), await peers.start(identity)
    await peers.stop(b)
    a.send(b.contact, b"first")
    await trio.sleep(0.05)
    b = await peers.start(identity)
    a.send(b.contact, b"second")
    assert [frame for _, frame in await receive(b, 2)] == [b"first", b"second"]


async def test_a_restarted_peer_replaces_a_link_that_never_closed(peers):
    identity = Identity.generate()
    a, old = await peers.start(), await peers.start(identity)
    assert await old.connect(a.contact)
    new = await peers.start(identity)
    assert await new.connect(a.contact)
    a.send(Contact(identity.peer), b"for the new one")
    assert await receive(new) == [(a.contact.peer, b"for the new one")]
    await until(lambda: old.links == 0)


async def test_a_dead_address_does_not_hide_a_live_one(peers):
    a, b = await peers.start(), await peers.start()
    async with mute_server() as (address, _):
        a.send(Contact(b.contact.peer, ("junk", address, *b.contact.addresses)), b"found")
        assert await receive(b) == [(a.contact.peer, b"found")]


async def test_frames_sent_just_before_closing_arrive(peers):
    b = await peers.start()
    a = await peers.start(flush_seconds=PATIENCE)
    assert await a.connect(b.contact)
    for _ in range(100):
        a.send(b.contact, bytes(1000))
    await peers.stop(a)
    assert len(await receive(b, 100)) == 100


async def test_closing_ends_a_connect_in_progress(peers):
    a = await peers.start()

    async def stop_once_dialling(accepted):
        await until(lambda: accepted)
        await peers.stop(a)

    async with mute_server() as (address, accepted), trio.open_nursery() as nursery:
        nursery.start_soon(stop_once_dialling, accepted)
        with trio.fail_after(PATIENCE):
            assert not await a.connect(nobody_at(address))


async def test_an_idle_link_outlasts_silence_and_stalls(peers, clock):
    a, b = await peers.start(), await peers.start()
    assert await a.connect(b.contact)
    clock.autojump_threshold = 0.01
    for _ in range(2):
        await trio.sleep(100)
        clock.jump(3600)
    await trio.sleep(1)
    assert (a.links, b.links) == (1, 1)
    assert a.traffic == b.traffic == Traffic()


async def test_a_slow_receiver_holds_the_sender_back_and_loses_nothing(peers, clock):
    a, b = await peers.start(), await peers.start(inbox_bytes=50_000)
    frames = [number.to_bytes(2) * 5000 for number in range(300)]
    for frame in frames:
        a.send(b.contact, frame)
    await until(lambda: b.traffic.frames_received >= 5)
    clock.jump(40)
    await trio.testing.wait_all_tasks_blocked(0.02)
    assert b.traffic.bytes_received < 100_000
    assert a.traffic.bytes_sent < 2 * WINDOW
    heard = await receive(b, len(frames))
    assert [frame for _, frame in heard] == frames


async def test_a_sender_that_is_held_back_holds_back_no_other(peers):
    flooder, quiet, b = await peers.start(), await peers.start(), await peers.start(inbox_bytes=1)
    for _ in range(20):
        flooder.send(b.contact, bytes(WINDOW))
    await until(lambda: b.traffic.frames_received == 1)
    quiet.send(b.contact, b"a word")
    await until(lambda: b.traffic.frames_received == 2)
    assert (await receive(b, 2))[1] == (quiet.contact.peer, b"a word")


@pytest.mark.parametrize("prefix", [length_prefix(MAX_FRAME_BYTES + 1), b"\x81\x00"])
async def test_a_bad_frame_ends_its_link_alone(peers, prefix):
    a = await peers.start()
    async with stranger_at(a) as stranger:
        await stranger.open_link()
        await stranger.write_data(1, prefix)
        assert await stranger.is_hung_up_on()
    await assert_reachable(peers, a)


@pytest.mark.parametrize(
    "header",
    [
        pytest.param((1, PING, SYN, 0, 0), id="unknown version"),
        pytest.param((0, 9, 0, 0, 0), id="unknown type"),
        pytest.param((0, WINDOW_UPDATE, SYN, 2, 0), id="our stream number"),
        pytest.param((0, WINDOW_UPDATE, SYN, 1, 0), id="stream in use"),
        pytest.param((0, WINDOW_UPDATE, RST, 1, 0), id="link reset"),
        pytest.param((0, GO_AWAY, 0, 0, 0), id="go away"),
    ],
)
async def test_yamux_frames_that_end_a_connection(peers, header):
    a = await peers.start()
    async with stranger_at(a) as stranger:
        await stranger.open_link()
        await stranger.secured.write(HEADER.pack(*header))
        assert await stranger.is_hung_up_on()
    await assert_reachable(peers, a)


async def test_random_bytes_at_each_layer_end_no_peer(peers):
    a = await peers.start()
    for seed in range(10):
        noise = random.Random(seed).randbytes(300)
        async with await open_socket(a) as stream:
            await stream.send_all(noise)
        async with stranger_at(a, choose_muxer=seed % 2) as stranger:
            await stranger.secured.write(noise)
        async with stranger_at(a) as stranger:
            await stranger.write_data(1, noise, SYN)
            await stranger.secured.conn.read_writer.write_msg(noise)
            assert await stranger.is_hung_up_on()
    await assert_reachable(peers, a)


async def test_a_connection_has_few_streams_and_one_link(peers):
    a = await peers.start()
    async with stranger_at(a) as stranger:
        await stranger.open_link()
        await stranger.write_data(3, NEGOTIATION + HEARTBEAT, SYN)
        await stranger.wait_for_flag(RST, 3)
        numbers = range(5, 5 + 2 * MAX_STREAMS, 2)
        for number in numbers:
            await stranger.write(WINDOW_UPDATE, SYN, number, 0)
        await stranger.wait_for_flag(ACK, numbers[-2])
        await stranger.wait_for_flag(RST, numbers[-1])
        assert a.links == 1


async def test_pings_are_answered_but_unread_answers_do_not_pile_up(peers):
    async with stranger_at(await peers.start()) as stranger:
        await stranger.open_link()
        await stranger.write(PING, SYN, 0, 7)
        await stranger.wait_for_flag(ACK, 0)
        with hang_up_allowed():
            for _ in range(1000):
                await stranger.secured.write(HEADER.pack(0, PING, SYN, 0, 7) * 5000)
            pytest.fail("60 MB of answers were queued")


async def test_a_connection_that_opens_no_link_is_closed(peers, clock):
    a = await peers.start()
    async with stranger_at(a) as stranger, await open_socket(a) as mute:
        await mute.receive_some()
        clock.jump(31)
        assert await stranger.is_hung_up_on()
        assert await read_until_closed(mute) == b""


async def test_inbound_connections_are_capped_but_dialling_goes_on(peers):
    a, b = await peers.start(inbound_connections=1), await peers.start()
    async with stranger_at(a) as first, stranger_at(a):
        assert await first.is_hung_up_on()
        assert await a.connect(b.contact)


async def test_the_number_of_peers_is_capped(peers):
    a, b, c = await peers.start(peers=1), await peers.start(), await peers.start(dial_attempts=1)
    assert await a.connect(b.contact)
    assert not await a.connect(c.contact)
    assert not await c.connect(a.contact)
