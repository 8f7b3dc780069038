"""What the release wrote into data/, and its swarm on a simulated network and a virtual clock."""

import inspect
import io
import json
import lzma
import sqlite3
import tarfile
from contextlib import asynccontextmanager, contextmanager, redirect_stdout
from functools import partial
from itertools import count
from pathlib import Path
from unittest.mock import patch

import trio
from trio.testing import MockClock

import tallyring
from tallyring.cli.main import main
from tallyring.cluster.compute_threads import inline
from tallyring.peer.parts import Parts
from tallyring.transport.interface import Contact
from tallyring.transport.libp2p import Reachability
from tallyring_testnet.simnet import open_simnet
from tallyring_testnet.simnet.memoisation import sharing_work

DATA = Path(__file__).with_name("data")


def load(name):
    return json.loads((DATA / f"{name}.json").read_text())


EXPECTED = load("expected")
SWARM = bytes.fromhex(EXPECTED["swarm"])
QUESTIONS = EXPECTED["questions"]
MEMBERS = [name for name in EXPECTED["peers"] if name != EXPECTED["revoked"]]
INVITE = (DATA / "invite.txt").read_text()


def unpack_homes(folder):
    with tarfile.open(DATA / "homes.tar.xz") as archive:
        for entry in archive:
            path = folder / entry.name
            if entry.isdir():
                path.mkdir(parents=True)
            else:
                path.write_bytes(archive.extractfile(entry).read())
            path.chmod(entry.mode)
    return {name: tallyring.Home(folder / name) for name in EXPECTED["peers"]}


def unpack_backup(folder):
    path = folder / "backup.db"
    path.write_bytes(lzma.decompress((DATA / "backup.db.xz").read_bytes()))
    return path


def command(*words):
    """Run a command that must succeed, and return what it prints."""
    with redirect_stdout(io.StringIO()) as printed:
        assert main([str(word) for word in words]) == 0
    return printed.getvalue()


def json_command(*words):
    return json.loads(command(*words, "--json"))


class Resumed:
    """Runs homes with `run_peer`. No address in them is ever dialled or listened on."""

    def __init__(self, nursery, clock):
        self.peers = {}
        self._nursery = nursery
        self._clock = clock

    async def start(self, name, home):
        async def live(task_status):
            async with tallyring.run_peer(home, runner=tallyring.in_place) as peer:
                task_status.started(peer)
                await trio.sleep_forever()

        self.peers[name] = await self._nursery.start(live)
        return self.peers[name]

    async def results(self, question_id, names=MEMBERS):
        return [await self.peers[name].result(question_id) for name in names]

    async def settled(self):
        """Wait until the running peers, and no others, have seats under one header."""
        peers = self.peers.values()
        while True:
            if all(peer.state is tallyring.State.READY for peer in peers):
                header, *others = {peer.epoch.header for peer in peers}
                if not others and header.peers == len(peers):
                    return
            await trio.sleep(1)

    async def command(self, *words):
        """A command blocks on the control socket, so it runs in a thread.

        The swarm's clock meanwhile moves at a tenth of real time or less, and only when every peer
        is idle, so that a slow machine makes no member seem late.
        """

        async def tick():
            for _ in count():
                await trio.sleep(0.001)

        self._clock.autojump_threshold = 0.01
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(tick)
                printed = await trio.to_thread.run_sync(json_command, *words)
                nursery.cancel_scope.cancel()
        finally:
            self._clock.autojump_threshold = 0
        return printed


def connect_unsynced(*args, connect=sqlite3.connect, **options):
    """Waiting for the disk at every write would be half of a run's time."""

    def authorize(action, name, *_):
        is_sync = (action, name) == (sqlite3.SQLITE_PRAGMA, "synchronous")
        return sqlite3.SQLITE_IGNORE if is_sync else sqlite3.SQLITE_OK

    connection = connect(*args, **options)
    connection.execute("PRAGMA synchronous = OFF")
    connection.set_authorizer(authorize)
    return connection


@contextmanager
def simulating(network, now):
    async def dial_back(helper):
        return Reachability(True, "")

    @asynccontextmanager
    async def open_transport(reach, identity):
        transport = network.attach(identity)
        transport.contact, transport.dial_back = Contact(identity.peer, reach.listen), dial_back
        try:
            yield transport
        finally:
            network.detach(identity.peer)

    parts = partial(Parts, compute=inline, clock=now)
    with (
        patch.object(tallyring.Reach, "open", open_transport),
        patch.object(inspect.getmodule(tallyring.run_peer), Parts.__name__, parts),
        patch("time.time", now),
        patch("sqlite3.connect", connect_unsynced),
        sharing_work(),
    ):
        yield


def resume(story):
    """Run `story(swarm)`, with every clock set to the moment at which the release stopped."""
    clock = MockClock(autojump_threshold=0)

    def now():
        return EXPECTED["stopped_at"] + clock.current_time()

    async def run():
        async with open_simnet(0, (0.001, 0.005)) as network:
            with simulating(network, now), trio.fail_after(1500):
                async with trio.open_nursery() as nursery:
                    outcome = await story(Resumed(nursery, clock))
                    nursery.cancel_scope.cancel()
        return outcome

    return trio.run(run, clock=clock)
