"""A lasting swarm on this machine: ordinary homes, each run by its own `tallyring start`."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import trio

from tallyring.crypto.identity import PeerKey
from tallyring.errors import InputError, TallyringError
from tallyring.membership.charter import Charter
from tallyring.node.control_client import Frozen, NotRunning
from tallyring.node.home import Home
from tallyring.node.network_settings import Reach
from tallyring_testnet.runner.local_swarm import ShowProgress

_LOOPBACK = Reach(("/ip4/127.0.0.1/tcp/0",))
_STOP_SECONDS = 15
_PR_SET_PDEATHSIG = 1
_PRCTL = getattr(ctypes.CDLL(None), "prctl", None)
END_WITH_PARENT = partial(_PRCTL, _PR_SET_PDEATHSIG, signal.SIGTERM) if _PRCTL else None
"""A ``preexec_fn``. On Linux it ends a child even if its parent is killed outright."""


async def set_up(folder: Path, peers: int, charter_for: Callable[[PeerKey], Charter]) -> list[Home]:
    """Make the homes that are missing. Those of an earlier run are kept as they are."""
    homes = [Home(folder / f"peer-{index}") for index in range(peers)]
    if Home(folder / f"peer-{peers}").state_path.exists():
        raise InputError(f"{folder} holds more than {peers} peers: give their number as --peers")
    for home in homes:
        # Or else the peers of another run would answer for ours, which could not start.
        with home.lock():
            pass
    if not homes[0].state_path.exists():
        await homes[0].found(charter_for, _LOOPBACK)
    for home in homes[1:]:
        if not home.state_path.exists():
            await home.enrol(homes[0].invite(), _LOOPBACK)
    return homes


async def keep_up(homes: list[Home], progress: ShowProgress, ready: Callable[[str], None]) -> None:
    """Run the peers until cancelled. One that is stopped or killed by hand stays down."""
    processes: list[subprocess.Popen[bytes]] = []
    try:
        processes.extend(map(_start, homes))
        ready(await _await_ready(homes, processes, progress))
        while True:
            await trio.sleep(1)
            for process in processes:
                process.poll()
    finally:
        _stop(processes)


def _start(home: Home) -> subprocess.Popen[bytes]:
    with open(home.path / "peer.log", "ab", opener=partial(os.open, mode=0o600)) as log:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "tallyring", "start", "--home", str(home.path)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            process_group=0,
            preexec_fn=END_WITH_PARENT,
        )


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


async def _await_ready(
    homes: list[Home], processes: list[subprocess.Popen[bytes]], progress: ShowProgress
) -> str:
    """Returns the swarm's ID."""
    for home in homes:
        status: dict[str, str] = {}
        while status.get("state") != "ready":
            for other, process in zip(homes, processes, strict=True):
                if process.poll() is not None:
                    raise TallyringError(f"a peer has stopped: see {other.path / 'peer.log'}")
            await trio.sleep(0.5 if status else 0.1)
            with suppress(NotRunning, Frozen):
                status = await trio.to_thread.run_sync(home.call, "status")
                if status["ceremony"]:
                    progress("Making the key", status["ceremony"])
                elif status["waiting"]:
                    progress("Waiting", status["waiting"][0])
    return status["swarm"]
