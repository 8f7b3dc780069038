"""A testnet's groups of peers and of clients: in this process if simulated, or else one a core."""

import subprocess
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, nullcontext
from typing import Any, Generic, TypeVar

import trio

from tallyring.cluster.compute_threads import inline
from tallyring.crypto.identity import Identity
from tallyring.errors import TallyringError
from tallyring.process_limits import cores
from tallyring.transport.interface import Transport
from tallyring_testnet.runner.client_group import ClientGroup
from tallyring_testnet.runner.peer_group import PeerGroup, ResourceUse, open_peer_group
from tallyring_testnet.runner.worker_pipe import Pipe
from tallyring_testnet.simnet import SimNetwork, open_simnet

A = TypeVar("A")
R = TypeVar("R")
Group = TypeVar("Group", PeerGroup, ClientGroup)

Caller = Callable[..., Awaitable[Any]]
"""Calls a group's method by name."""

_MIN_PEERS_PER_PROCESS = 4
_CLIENTS_TO_A_PEER = 16


class WorkerPool(Generic[Group]):
    def __init__(self, groups: Sequence[Caller]) -> None:
        self._groups = groups

    async def each(
        self,
        method: Callable[[Group, Mapping[int, A]], Awaitable[dict[int, R]]],
        by_row: Mapping[int, A],
    ) -> dict[int, R]:
        """Call a method on every group at once, handing each the values for its own rows alone."""
        count, replies = len(self._groups), {}

        async def call(index: int) -> None:
            ours = {row: value for row, value in by_row.items() if row % count == index}
            replies.update(await self._groups[index](method.__name__, ours))

        async with trio.open_nursery() as nursery:
            for index in range(count):
                nursery.start_soon(call, index)
        return replies

    async def meter(self) -> ResourceUse:
        meters: list[ResourceUse] = [
            await group(PeerGroup.meter.__name__) for group in self._groups
        ]
        traffic = {row: each for meter in meters for row, each in meter.traffic.items()}
        return ResourceUse(sum(meter.cpu_seconds for meter in meters), traffic)


Pools = tuple[WorkerPool[PeerGroup], WorkerPool[ClientGroup]]


def process_count(peers: int) -> int:
    return max(1, min(cores(), peers // _MIN_PEERS_PER_PROCESS))


def simulated_peers(network: SimNetwork) -> AbstractAsyncContextManager[PeerGroup]:
    return open_peer_group(
        lambda own: nullcontext(network.attach(own)), inline, trio.current_time, network
    )


@asynccontextmanager
async def simulated_pools(seed: int) -> AsyncIterator[Pools]:
    """Needs a trio clock that jumps ahead whenever every task waits."""

    @asynccontextmanager
    async def dialling(identity: Identity) -> AsyncIterator[Transport]:
        try:
            yield network.attach(identity)
        finally:
            network.detach(identity.peer)

    async with open_simnet(seed) as network, simulated_peers(network) as group:
        clients = ClientGroup(dialling, inline, trio.current_time)
        yield WorkerPool([in_place(group)]), WorkerPool([in_place(clients)])


@asynccontextmanager
async def libp2p_pools(peers: int, clients: int) -> AsyncIterator[Pools]:
    """Clients have processes of their own, so that no seat's work queues behind their proofs."""
    async with AsyncExitStack() as stack:

        async def start(group: type, count: int) -> list[Caller]:
            return [await stack.enter_async_context(_worker(group)) for _ in range(count)]

        for_clients = process_count(clients // _CLIENTS_TO_A_PEER) if clients else 0
        yield (
            WorkerPool(await start(PeerGroup, process_count(peers))),
            WorkerPool(await start(ClientGroup, for_clients)),
        )


def in_place(group: object) -> Caller:
    return lambda method, *arguments: getattr(group, method)(*arguments)


@asynccontextmanager
async def _worker(group: type) -> AsyncIterator[Caller]:
    process = await trio.lowlevel.open_process(
        [sys.executable, "-P", "-m", "tallyring_testnet.runner.worker_process", group.__name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # Out of the terminal's reach: Ctrl-C is ours to handle, and we end the workers.
        process_group=0,
    )
    assert process.stdin is not None
    assert process.stdout is not None
    pipe = Pipe(process.stdin, process.stdout)

    async def call(method: str, *arguments: object) -> Any:
        try:
            await pipe.send((method, arguments))
            reply = await pipe.receive()
        except EOFError:
            raise TallyringError(
                f"the peers' process {process.pid} ended unexpectedly; if memory ran out, use "
                "fewer peers or --transport sim"
            ) from None
        if isinstance(reply, TallyringError):
            raise reply
        return reply

    try:
        yield call
    finally:
        process.kill()
        with trio.CancelScope(shield=True):
            await process.wait()
            await process.stdin.aclose()
            await process.stdout.aclose()
