import pytest
import trio
import trio.testing

from tallyring.crypto.identity import Identity
from tallyring_testnet.simnet import open_simnet
from tests.transport.support import receive

IDENTITIES = [Identity(bytes([number]) * 32) for number in range(4)]


@pytest.fixture
async def network():
    async with open_simnet(seed=1) as network:
        yield network


async def drain(transport):
    frames = []
    with trio.move_on_after(60):
        while True:
            frames.append((await transport.receive())[1])
    return frames


def arrivals(seed, delay=(0.005, 0.05)):
    async def run():
        async with open_simnet(seed, delay) as network:
            receiver = network.attach(IDENTITIES[0])
            for number in range(4, 104):
                network.attach(Identity(bytes([number]) * 32)).send(receiver.contact, b"x")
            return [(await receiver.receive(), trio.current_time()) for _ in range(100)]

    return trio.run(run, clock=trio.testing.MockClock(autojump_threshold=0))


def test_the_seed_decides_every_arrival():
    assert arrivals(1) == arrivals(1) != arrivals(2)


def test_delays_stay_in_range_and_share_wake_ups():
    times = {time for _, time in arrivals(1, delay=(1, 2))}
    assert 5 <= len(times) <= 11
    assert 1 <= min(times) < max(times) <= 2


def test_a_network_may_have_no_delay():
    assert {time for _, time in arrivals(1, delay=(0, 0))} == {0}


async def test_a_crash_loses_frames_both_ways_even_across_a_restart(network, autojump_clock):
    a, b = map(network.attach, IDENTITIES[:2])
    a.send(b.contact, b"to the old life")
    b.send(a.contact, b"from the old life")
    reborn = network.attach(IDENTITIES[1])
    assert (a.links, network.links(b.contact.peer)) == (0, 0)
    a.send(b.contact, b"to the new life")
    assert await drain(reborn) == [b"to the new life"]
    assert await drain(a) == await drain(b) == []


async def test_a_partition_loses_only_the_frames_that_cross_it(network, autojump_clock):
    a, b, c, d = map(network.attach, IDENTITIES)
    a.send(c.contact, b"in flight")
    network.partition([a.contact.peer, b.contact.peer])
    a.send(c.contact, b"across")
    a.send(b.contact, b"within")
    d.send(c.contact, b"among the rest")
    assert not await a.connect(d.contact)
    assert await drain(b) == [b"within"]
    network.heal()
    a.send(c.contact, b"healed")
    assert await drain(c) == [b"among the rest", b"healed"]


async def test_meddling_delays_or_loses_frames_but_never_reorders_them(network, autojump_clock):
    a, b, c = map(network.attach, IDENTITIES[:3])
    seen = []

    def meddle(sender, receiver, frame):
        seen.append((sender, receiver))
        return {b"slow": 10, b"lost": None}.get(frame, 0)

    network.meddle = meddle
    for frame in (b"slow", b"lost", b"behind"):
        a.send(b.contact, frame)
    await trio.sleep(1)
    c.send(b.contact, b"overtakes")
    assert await receive(b) == [(c.contact.peer, b"overtakes")]
    assert trio.current_time() < 2
    assert await drain(b) == [b"slow", b"behind"]
    assert seen[0] == (a.contact.peer, b.contact.peer)


async def test_a_receiver_that_never_reads_holds_a_bounded_amount(network, autojump_clock):
    a, b = map(network.attach, IDENTITIES[:2])
    frame = bytes(2**20)
    for _ in range(40):
        a.send(b.contact, frame)
        await trio.sleep(1)
    assert (b.traffic.frames_received, b.traffic.frames_dropped) == (32, 8)


async def test_an_error_in_the_body_is_not_wrapped_in_a_group():
    with pytest.raises(KeyError):
        async with open_simnet(seed=1):
            raise KeyError
