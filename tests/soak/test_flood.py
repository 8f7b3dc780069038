"""A real peer in a process of its own, flooded on loopback by a non-member while it is counted."""

import json
import os
import subprocess
import sys
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from random import Random
from types import SimpleNamespace

import pytest
import trio

from tallyring.cluster.fetcher import FetchReply
from tallyring.consensus.messages import Status
from tallyring.crypto.identity import Identity
from tallyring.messaging.retransmitter import Ack
from tallyring.peer.parts import Membership, Parts
from tallyring.peer.peer import open_peer
from tallyring.storage.journal import Journal
from tallyring.transport.interface import Contact
from tallyring.transport.libp2p import open_libp2p
from tallyring.wire.codec import decode, encode
from tallyring.wire.frame import MAX_PLAIN_BYTES, Frame
from tallyring.wire.length_prefix import MAX_FRAME_BYTES, length_prefix
from tests.fuzz.hostile import scramble
from tests.swarm import SUM, Swarm
from tests.transport.support import LOOPBACK, closed_port, open_socket, stranger_at

pytestmark = pytest.mark.soak

FRAMES, CONNECTIONS, NAMES = 100_000, 2000, 25
SECONDS = 900
MB = 1_000_000


async def answer(question):
    return "5"


async def serve(home, address):
    """The peer under test. It reports on each line of input, and stops when the input ends."""
    journal = Journal(Path(home))
    identity, membership = Identity(journal.get("seed")), decode(Membership, journal.get("member"))
    async with (
        open_libp2p(identity, [address]) as transport,
        open_peer(Parts(identity, transport, journal, answer), membership) as peer,
        trio.lowlevel.FdStream(os.dup(0)) as lines,
    ):
        with trio.move_on_after(SECONDS):
            async for _ in lines:
                status = dict(line.split(":", 1) for line in await status_lines())
                memory = {name: int(status[name].split()[0]) * 1024 for name in ("VmRSS", "VmHWM")}
                report = {"frames": transport.traffic.frames_received, **peer.dropped}
                files = len(os.listdir("/proc/self/fd"))
                os.write(1, json.dumps(memory | report | {"files": files}).encode())


async def status_lines():
    return (await trio.Path("/proc/self/status").read_text()).splitlines()


async def send_junk(victim, random):
    """From several keys in turn, since one alone would soon go unread."""
    good = Frame(2, "lobby", Status(1, 1)).encode()
    large = [
        Frame(1, "", Ack((b"",) * MAX_PLAIN_BYTES, ())).encode(),
        Frame(2, "", FetchReply(b"", bytes(MAX_FRAME_BYTES - 64))).encode(),
        random.randbytes(MAX_FRAME_BYTES),
    ]
    for _ in range(NAMES):
        async with open_libp2p(Identity.generate(), [LOOPBACK]) as transport:
            frames = [scramble(good, random) + b"\xff" for _ in range(FRAMES // NAMES)] + large
            for frame in frames:
                transport.send(victim.contact, frame)
            while transport.traffic.frames_sent < len(frames):  # noqa: ASYNC110
                await trio.sleep(0.05)
            await victim.has_received(len(frames))


async def come_and_go(victim, random):
    """One connection in four stops short of the handshake. The others send an oversized frame."""
    for number in range(CONNECTIONS):
        if number % 4 == 0:
            async with await open_socket(victim) as stream:
                await stream.send_all(random.randbytes(40))
        else:
            async with stranger_at(victim) as stranger:
                await stranger.open_link()
                await stranger.write_data(1, length_prefix(MAX_FRAME_BYTES + 1) + bytes(100))


class Victim:
    def __init__(self, contact, process):
        self.contact = contact
        self.process = process
        self._due = 0

    async def report(self):
        await self.process.stdin.send_all(b"\n")
        return json.loads(await self.process.stdout.receive_some())

    async def has_received(self, count):
        self._due += count
        while self._refused(await self.report()) < self._due - NAMES:  # noqa: ASYNC110
            await trio.sleep(0.1)

    def _refused(self, report):
        return sum(report.get(cause, 0) for cause in ("malformed", "budget", "stranger"))


async def test_a_flooded_peer_stays_up_and_small_and_is_counted(tmp_path, nursery):
    async with AsyncExitStack() as stack:
        ports = [stack.enter_context(closed_port()) for _ in range(3)]
        victim, peers = await start_swarm(stack, nursery, ports, tmp_path / "journal")
        with trio.fail_after(SECONDS):
            rounds, before = 0, await victim.report()
            async with trio.open_nursery() as flood:
                flood.start_soon(send_junk, victim, Random(0))
                flood.start_soon(come_and_go, victim, Random(1))
                while flood.child_tasks:
                    result = await peers[0].result((await peers[0].ask(SUM, "Flooded")).id)
                    assert result.totals == (15,)
                    assert victim.contact.peer in result.counted
                    rounds += 1
                    await trio.sleep(5)
            after = await victim.report()
        await victim.process.stdin.aclose()
        assert await victim.process.wait() == 0
    print(f"\nbefore {before}\nafter {after}\ncounted in {rounds} rounds")
    assert after["frames"] >= FRAMES
    assert after["VmHWM"] - before["VmRSS"] < 100 * MB
    assert "bug" not in after
    assert rounds > 1


async def start_swarm(stack, nursery, ports, home):
    """Three founders on loopback. The first is started as a process, from a copy of its journal."""
    addresses = iter(f"/ip4/127.0.0.1/tcp/{port}" for port in ports)

    def attach(identity):
        return SimpleNamespace(contact=Contact(identity.peer, (next(addresses),)))

    rules = {"asks_per_hour": 1000}
    swarm = Swarm(SimpleNamespace(attach=attach), nursery, 3, 1, 0, None, 3, rules)
    first, *others = swarm.nodes
    first.journal.put("seed", first.identity.seed)
    first.journal.put("member", encode(Membership(swarm.charter, first.admission, ())))
    first.journal.copy_to(home)
    command = [sys.executable, "-m", "tests.soak.test_flood", home, first.contact.addresses[0]]
    run = partial(trio.run_process, command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    victim = Victim(first.contact, await nursery.start(run))
    await victim.report()
    peers = []
    for node in others:
        opening = open_libp2p(node.identity, node.contact.addresses)
        parts = Parts(node.identity, await stack.enter_async_context(opening), node.journal, answer)
        membership = Membership(swarm.charter, node.admission, ())
        peers.append(await stack.enter_async_context(open_peer(parts, membership)))
    return victim, peers


if __name__ == "__main__":
    trio.run(serve, *sys.argv[1:])
