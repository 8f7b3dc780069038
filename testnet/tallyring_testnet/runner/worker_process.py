"""A process that runs one group on libp2p, and obeys the testnet that started it.

Requests and replies are pickled over standard input and output, which only that parent holds.
The process ends the moment its input closes, so it cannot outlive the parent.
"""

import gc
import logging
import os
import signal
import sys
import time
from contextlib import suppress
from functools import partial

import trio

from tallyring.cluster.compute_threads import Threads
from tallyring.errors import TallyringError
from tallyring.process_limits import raise_file_limit
from tallyring.transport.unused_modules import leave_out_unused_modules
from tallyring_testnet.runner.client_group import ClientGroup
from tallyring_testnet.runner.peer_group import PeerGroup, open_peer_group
from tallyring_testnet.runner.worker_pipe import Pipe

LOOPBACK = "/ip4/127.0.0.1/tcp/0"


async def serve(kind: str, pipe: Pipe) -> None:
    leave_out_unused_modules()
    from tallyring.transport.libp2p import open_libp2p

    # One thread for the whole group: more would only take the interpreter from the event loop.
    compute = Threads(1)
    if kind == ClientGroup.__name__:
        await _take_requests(ClientGroup(partial(open_libp2p, listen=[]), compute, time.time), pipe)
    else:
        network = partial(open_libp2p, listen=[LOOPBACK])
        async with open_peer_group(network, compute, time.time) as group:
            await _take_requests(group, pipe)


async def _take_requests(group: PeerGroup | ClientGroup, pipe: Pipe) -> None:
    async with trio.open_nursery() as requests:
        with suppress(EOFError):
            while True:
                requests.start_soon(_obey, group, pipe, *await pipe.receive())
        os._exit(0)


async def _obey(group: object, pipe: Pipe, method: str, arguments: tuple[object, ...]) -> None:
    try:
        reply = await getattr(group, method)(*arguments)
    except TallyringError as error:
        reply = error
    with suppress(EOFError):
        await pipe.send(reply)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.basicConfig(level=logging.WARNING, format="peer: %(message)s")
    # Frames are many and short-lived, and collecting after every 700 objects doubles their cost.
    gc.set_threshold(200_000, 20, 100)
    raise_file_limit()
    # A plugin that prints must not garble the replies.
    replies = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    pipe = Pipe(trio.lowlevel.FdStream(replies), trio.lowlevel.FdStream(os.dup(0)))
    trio.run(serve, sys.argv[1], pipe)


if __name__ == "__main__":
    main()
