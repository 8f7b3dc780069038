"""Print what links and frames cost: ``python tests/transport/measure.py``. About a minute."""

import time
from contextlib import AsyncExitStack, contextmanager

import trio
import trio.testing

from tallyring.crypto.identity import Identity
from tallyring.transport.libp2p import Limits, open_libp2p
from tallyring_testnet.simnet import open_simnet

PEERS, NEIGHBOURS, REPEATS = 100, 40, 3


@contextmanager
def cost_of(what, count):
    start = time.process_time()
    yield
    print(f"{what}: {(time.process_time() - start) / count * 1e6:,.0f} µs of CPU")


async def on_each(transports, work, *args):
    """Run some work on every peer at once, with the contacts of those around it on a ring."""
    steps = [step for step in range(-NEIGHBOURS // 2, NEIGHBOURS // 2 + 1) if step]
    async with trio.open_nursery() as nursery:
        for index, transport in enumerate(transports):
            around = [transports[(index + step) % len(transports)].contact for step in steps]
            nursery.start_soon(work, transport, around, *args)


async def connect(transport, contacts):
    async with trio.open_nursery() as nursery:
        for contact in contacts:
            nursery.start_soon(transport.connect, contact)
    assert transport.links == NEIGHBOURS


async def exchange(transport, contacts, burst, size=200):
    for _ in range(REPEATS):
        for contact in contacts * burst:
            transport.send(contact, bytes(size))
        for _ in contacts * burst:
            await transport.receive()


async def measure_libp2p():
    async with AsyncExitStack() as stack:
        openings = [
            open_libp2p(Identity.generate(), ["/ip4/127.0.0.1/tcp/0"]) for _ in range(PEERS)
        ]
        transports = [await stack.enter_async_context(opening) for opening in openings]
        with cost_of("opening a link", PEERS * NEIGHBOURS // 2):
            await on_each(transports, connect)
        for burst in (1, 20):
            with cost_of(f"a frame, {burst} at a time", PEERS * NEIGHBOURS * REPEATS * burst):
                await on_each(transports, exchange, burst)
        with cost_of("a frame of 1 MiB", 20):
            for _ in range(20):
                transports[0].send(transports[1].contact, bytes(2**20))
                await transports[1].receive()
        period = Limits().heartbeat_seconds
        await trio.sleep(period)
        with cost_of("an idle second of one peer", PEERS * 2 * period):
            await trio.sleep(2 * period)
        with cost_of("closing a peer", PEERS):
            await stack.aclose()


async def measure_simulation():
    async with open_simnet(seed=1) as network:
        transports = [network.attach(Identity.generate()) for _ in range(1000)]
        with cost_of("a simulated frame", 1000 * NEIGHBOURS * REPEATS * 5):
            await on_each(transports, exchange, 5)


if __name__ == "__main__":
    trio.run(measure_libp2p)
    trio.run(measure_simulation, clock=trio.testing.MockClock(autojump_threshold=0))
