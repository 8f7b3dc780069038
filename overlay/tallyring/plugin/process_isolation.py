"""Where a peer runs a plugin's code: in a process of its own, or in place.

The process keeps a plugin's accidents from the peer. It is no defence against a hostile plugin,
which has all the rights of the user who installed it.
"""

import os
import pickle
import signal
import socket
import subprocess
import sys
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Protocol, TypeVar, cast

import trio

from tallyring.errors import TallyringError
from tallyring.plugin.error_handling import PATIENCE_SECONDS, PluginFailure, contained

T = TypeVar("T")

_SERVER = "tallyring.plugin.fork_server"
_POLL_SECONDS = 0.25
_START_SECONDS = 60
"""For the server, on a busy machine. None of it counts against a plugin."""


class Runner(Protocol):
    async def __call__(self, plugin: str, job: Callable[[], T]) -> T:
        """Run a job that calls the plugin of that name. Any failure is a ``TallyringError``."""


async def in_place(plugin: str, job: Callable[[], T]) -> T:
    """For plugins that are not installed, and for simulations. One that hangs stops the peer."""
    with contained(plugin):
        return job()


class Isolated:
    """A new process for each job, which travels by socket so that no other user can see an answer.

    The processes are forked by a server that starts with the first job, and again if it has died.
    It imports ``preload`` once for all jobs, so those must be our own modules and no plugin's.
    """

    def __init__(self, seconds: float = PATIENCE_SECONDS, *, preload: tuple[str, ...] = ()) -> None:
        self._seconds = seconds
        self._preload = preload
        self._server: _ForkServer | None = None

    async def __call__(self, plugin: str, job: Callable[[], T]) -> T:
        request = pickle.dumps((plugin, self._seconds, sys.path)) + pickle.dumps(job)
        try:
            with trio.fail_after(self._seconds + _START_SECONDS) as limit, ExitStack() as sockets:
                data, lifeline = await self._start_process(sockets)
                limit.deadline = trio.current_time() + self._seconds
                with suppress(trio.BrokenResourceError):
                    await data.send_all(request)
                reply = await _read_to_end(data)
                try:
                    returned = pickle.loads(reply)
                except Exception:
                    raise _failure(plugin, await _read_to_end(lifeline)) from None
        except trio.TooSlowError:
            raise PluginFailure.of(plugin, "did not finish in time") from None
        except OSError as error:
            raise TallyringError(f"cannot start a process for a plugin: {error}") from None
        if isinstance(returned, TallyringError):
            raise returned
        return cast(T, returned)

    def prepare(self) -> None:
        """Start the server now, so that the first job need not wait. That job tells any failure."""
        with suppress(OSError):
            self._running_server()

    def close(self) -> None:
        """End the server and its jobs. A later job would start another."""
        if self._server is not None:
            self._server.stop()
            self._server = None

    def _running_server(self) -> "_ForkServer":
        if self._server is None or not self._server.is_running:
            self.close()
            self._server = _ForkServer(self._preload)
        return self._server

    async def _start_process(self, sockets: ExitStack) -> list[trio.SocketStream]:
        """Our ends of its data and its lifeline. Closing ``sockets`` kills it."""
        ours, theirs = [], []
        with ExitStack() as handed_over:
            for _ in "data", "lifeline":
                near, far = socket.socketpair()
                theirs.append(handed_over.enter_context(far).fileno())
                ours.append(sockets.enter_context(trio.socket.from_stdlib_socket(near)))
            await self._running_server().hand_over(theirs, lifeline=ours[1])
        return [trio.SocketStream(each) for each in ours]


class _ForkServer:
    """Our handle on the server's process, which ends when the handle or this process does."""

    def __init__(self, preload: tuple[str, ...]) -> None:
        self._requests, its_input = socket.socketpair()
        with its_input, ExitStack() as on_failure:
            on_failure.enter_context(self._requests).setblocking(False)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", _SERVER, *preload],
                stdin=its_input.fileno(),
                # What a plugin prints might be the answer.
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,
            )
            on_failure.pop_all()
        self.stop = weakref.finalize(self, _stop, self._requests, self._process)

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    async def hand_over(self, descriptors: list[int], lifeline: trio.socket.SocketType) -> None:
        """Wait until the server has them, since macOS may lose those that we close before that."""
        is_sent = False
        while self.is_running:
            with suppress(BlockingIOError):
                is_sent = is_sent or bool(socket.send_fds(self._requests, [b"\0"], descriptors))
            with trio.move_on_after(_POLL_SECONDS):
                await lifeline.recv(1)
                return
        raise OSError(f"its fork server exited with status {self._process.returncode}")


def _stop(requests: socket.socket, process: subprocess.Popen[bytes]) -> None:
    """The whole process group, with any job. Until the server is reaped, its ID names no other."""
    requests.close()
    if process.returncode is None:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


async def _read_to_end(stream: trio.SocketStream) -> bytes:
    received = bytearray()
    with suppress(trio.BrokenResourceError):
        async for chunk in stream:
            received += chunk
    return bytes(received)


def _failure(plugin: str, status: bytes) -> TallyringError:
    if not status:
        return TallyringError(
            "a process for a plugin could not start, or was lost: free some memory"
        )
    return PluginFailure.of(plugin, f"exited with status {int(status)}")
