"""The light clients that share one process. Each lasts until its ballot is acknowledged."""

import gc
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import trio

from tallyring.audit import fetch_record
from tallyring.background import ungrouped
from tallyring.cluster.compute_threads import Compute
from tallyring.cluster.timeouts import Clock
from tallyring.crypto.identity import Identity
from tallyring.errors import TallyringError
from tallyring.light.client import LightClient, open_light_client
from tallyring.light.stall_watch import Unreachable
from tallyring.membership.invite import Invite
from tallyring.peer.parts import Membership, Parts
from tallyring.storage.journal import Journal
from tallyring_testnet.behaviours.voter_base import CheatingVoter
from tallyring_testnet.behaviours.voters import VOTER_BEHAVIOURS
from tallyring_testnet.runner.peer_group import Network, ResourceUse

Command = Callable[[LightClient], Awaitable[object]]

CLIENT_TASK = "light client"
AT_ONCE_BY_TRY = math.inf, 8, 1
"""A client that gets no answer tries again, beside fewer others, since we may be its load."""
TRIES = len(AT_ONCE_BY_TRY)


@dataclass(frozen=True)
class ClientSetup:
    """All that the testnet tells one light client."""

    invite: Invite
    question: str
    answer: str | None
    """With None it enrols, and casts nothing."""
    joins_first: bool = False
    behaviour: str | None = None
    """How it cheats."""


class ClientGroup:
    """Its methods take and give values by row. ``network`` only dials out."""

    def __init__(self, network: Network, compute: Compute, clock: Clock) -> None:
        self._network = network
        self._compute = compute
        self._clock = clock
        self._tries = [trio.CapacityLimiter(most) for most in AT_ONCE_BY_TRY]

    async def cast(self, setups: Mapping[int, ClientSetup]) -> dict[int, int]:
        """Run these clients side by side, and return the bytes that each sent and received."""
        traffic = {}

        async def run(row: int, setup: ClientSetup) -> None:
            try:
                traffic[row] = await self._cast(setup)
            except Unreachable as error:
                remedy = "on a busy machine, try a larger --delta"
                raise TallyringError(f"row {row} failed {TRIES} times: {error}; {remedy}") from None
            except TallyringError as error:
                raise TallyringError(f"row {row} could not cast: {error}") from None

        with ungrouped():
            async with trio.open_nursery() as nursery:
                for row, setup in setups.items():
                    nursery.start_soon(run, row, setup, name=CLIENT_TASK)
        # A client is full of cycles, and lives long enough for the collector to lose sight of it.
        gc.collect()
        return traffic

    async def record(self, setups: Mapping[int, tuple[Invite, str, Path]]) -> dict[int, None]:
        """Have new clients write the record of a question, each to its file."""
        for invite, question, path in setups.values():
            with closing(_Owner(invite, self._parts, self._tries)) as owner:
                await owner.run(partial(_write_record, question, path))
        return dict.fromkeys(setups)

    async def meter(self) -> ResourceUse:
        return ResourceUse(time.process_time(), {})

    async def _cast(self, setup: ClientSetup) -> int:
        with closing(_Owner(setup.invite, self._parts, self._tries)) as owner:
            if setup.behaviour and setup.answer is not None:
                me = CheatingVoter(Identity.generate(), setup.invite, owner.dial_as)
                await VOTER_BEHAVIOURS[setup.behaviour].run(me, setup.question, setup.answer)
                return owner.traffic
            if setup.joins_first or setup.answer is None:
                await owner.run(LightClient.enrol)
            if setup.answer is not None:
                await owner.run(lambda client: client.answer(setup.question, setup.answer))
            return owner.traffic

    @asynccontextmanager
    async def _parts(self, identity: Identity, journal: Journal) -> AsyncIterator[Parts]:
        async with self._network(identity) as transport:
            yield Parts(identity, transport, journal, compute=self._compute, clock=self._clock)


class _Owner:
    """Of one client's key and journal. The client is on the network for one command at a time."""

    def __init__(
        self,
        invite: Invite,
        connect: Callable[[Identity, Journal], AbstractAsyncContextManager[Parts]],
        tries: Sequence[trio.CapacityLimiter],
    ) -> None:
        self.traffic = 0
        self._identity, self._journal, self._connect = Identity.generate(), Journal(), connect
        self._invite = invite
        self._tries = tries

    async def run(self, command: Command) -> None:
        *earlier, last = self._tries
        for turn in earlier:
            with suppress(Unreachable):
                return await self._run_once(command, turn)
        return await self._run_once(command, last)

    def close(self) -> None:
        self._journal.close()

    @asynccontextmanager
    async def dial_as(self, identity: Identity) -> AsyncIterator[LightClient]:
        """For a cheater, which uses any key and remembers nothing."""
        with closing(Journal()) as journal:
            async with self._dial(identity, journal) as client:
                yield client

    async def _run_once(self, command: Command, turn: trio.CapacityLimiter) -> None:
        async with turn, self._dial(self._identity, self._journal) as client:
            await command(client)

    @asynccontextmanager
    async def _dial(self, identity: Identity, journal: Journal) -> AsyncIterator[LightClient]:
        membership = Membership.of(self._invite, identity.peer)
        async with self._connect(identity, journal) as parts:
            try:
                async with open_light_client(parts, membership) as client:
                    yield client
            finally:
                traffic = parts.transport.traffic
                self.traffic += traffic.bytes_sent + traffic.bytes_received


async def _write_record(question: str, path: Path, client: LightClient) -> None:
    await client.result(question, wait=True)
    await fetch_record(client, question, path)
