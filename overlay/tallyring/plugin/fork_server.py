"""A lasting process that forks a child for each job, since starting Python costs many jobs' time.

The server imports Tallyring's own modules, and then handles nothing but descriptors. It never runs
a plugin's code or reads a job, so every child begins in the same state, and with no secret.

A request is one byte on standard input, a Unix socket, and brings two more sockets. On *data* the
child reads its job and writes the reply. On *lifeline* the server writes one byte at once, and
then the child's exit status. It kills the child if the caller hangs up, and ends with its input.
"""

import gc
import importlib
import math
import os
import pickle
import selectors
import signal
import socket
import sys
from contextlib import suppress
from typing import NoReturn

from tallyring.errors import TallyringError
from tallyring.plugin.error_handling import contained
from tallyring.process_limits import forbid_core_dumps


class _Server:
    def __init__(self, requests: socket.socket) -> None:
        self._requests = requests
        self._lifelines: dict[int, socket.socket] = {}
        """By process ID, until the child is reaped. So an ID here is never another process's."""
        self._exits, self._wakeup = socket.socketpair()
        self._selector = selectors.PollSelector()

    def run(self) -> None:
        self._wakeup.setblocking(False)
        signal.set_wakeup_fd(self._wakeup.fileno())
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for each in self._requests, self._exits:
            self._selector.register(each, selectors.EVENT_READ)
        try:
            while self._take_event():
                pass
        finally:
            for child in self._lifelines:
                os.kill(child, signal.SIGKILL)

    def _take_event(self) -> bool:
        """Says whether to go on."""
        (event, _), *_ = self._selector.select()
        if event.fileobj is self._requests:
            request, descriptors, _, _ = socket.recv_fds(self._requests, 1, 2)
            if not request:
                return False
            self._fork(*(socket.socket(fileno=each) for each in descriptors))
        elif event.fileobj is self._exits:
            self._exits.recv(4096)
            self._reap()
        else:
            self._selector.unregister(event.fileobj)
            os.kill(event.data, signal.SIGKILL)
        return True

    def _fork(self, data: socket.socket, lifeline: socket.socket) -> None:
        with data:
            try:
                lifeline.send(b"\0")
                child = os.fork()
            except OSError:
                lifeline.close()
                return
            if child == 0:
                self._become_child(data, lifeline)
        self._lifelines[child] = lifeline
        self._selector.register(lifeline, selectors.EVENT_READ, child)

    def _become_child(self, data: socket.socket, lifeline: socket.socket) -> NoReturn:
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            inherited = self._requests, self._exits, self._wakeup, *self._lifelines.values()
            for each in lifeline, *inherited:
                each.close()
            data.set_inheritable(False)
            _do_job(data)
            os._exit(0)  # Waits for no thread that the plugin has left running.
        finally:
            os._exit(1)

    def _reap(self) -> None:
        for child in list(self._lifelines):
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                with self._lifelines.pop(child) as lifeline, suppress(KeyError, OSError):
                    self._selector.unregister(lifeline)
                    lifeline.send(b"%d" % os.waitstatus_to_exitcode(status))


def _do_job(data: socket.socket) -> None:
    with data.makefile("rb") as request:
        plugin, seconds, sys.path[:] = pickle.load(request)
        signal.alarm(math.ceil(seconds) + 1)  # In case the server dies before it can kill us.
        importlib.invalidate_caches()
        job = pickle.load(request)
    try:
        with contained(plugin):
            returned = job()
    except TallyringError as error:
        returned = error
    data.sendall(pickle.dumps(returned))


def main(modules: list[str]) -> None:
    forbid_core_dumps()
    requests = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for name in modules:
        importlib.import_module(name)
    # Or a child's first collection would write to, and so copy, every page that it shares with us.
    gc.freeze()
    _Server(requests).run()


if __name__ == "__main__":
    main(sys.argv[1:])
