"""What a key ceremony costs: ``python -m tallyring_testnet.bench.keygen``.

All members run in this process, on the simulated network and a virtual clock, so a figure is the
CPU time of all of them together, with their messages, signatures and agreements. The number of
candidates is geometric, so the cost of one candidate and of certification say more than a mean.

If ``tno.mpc.protocols.distributed_keygen`` can be imported, its cost for a candidate is measured
too, over HTTP on the loopback interface.
"""

import argparse
import asyncio
import functools
import importlib
import math
import resource
import socket
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import trio
import trio.testing

from tallyring.cluster.channel import ClusterContext
from tallyring.cluster.compute_threads import inline
from tallyring.cluster.faults import FaultLog
from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import Timing
from tallyring.crypto.identity import Identity
from tallyring.crypto.paillier import check_key_bits
from tallyring.errors import InputError
from tallyring.keys.ceremony.parameters import MAX_MEMBERS, CeremonyParameters
from tallyring.keys.ceremony.protocol import Ceremony, CeremonyProgress
from tallyring.messaging.dispatcher import Dispatcher
from tallyring.storage.journal import Journal
from tallyring.storage.signer import Signer
from tallyring.wire.statement import digest_of
from tallyring_testnet.simnet import open_simnet

_DELTA = 1.0
_LOOPBACK = "127.0.0.1"
_TNO_BATCH = 100
_TNO_SETTLE_SECONDS = 0.5
"""Its servers start, and its messages leave, in tasks that cannot be waited for."""


@dataclass(frozen=True)
class Cost:
    candidates: int
    search: float
    certification: float
    """CPU seconds from the first member's start on the last winner, the trial included."""
    sent: float
    """The mean of the bytes that a member sent."""

    @property
    def total(self) -> float:
        return self.search + self.certification


async def measure(members: int, bits: int) -> Cost:
    certifying: dict[int, float] = {}

    def note(progress: CeremonyProgress) -> None:
        if progress.phase == "certifying":
            certifying.setdefault(progress.tried, time.process_time())

    async def take_part(context: ClusterContext) -> None:
        async with context.open("bench") as channel:
            channel.spawn(context.dispatcher.run)
            await Ceremony(channel, bits, note).run(skew=0)

    async with open_simnet(0, (0.005, 0.05)) as network:
        identities = [Identity.generate() for _ in range(members)]
        transports = [network.attach(identity) for identity in identities]
        roster = Roster(0, tuple(transport.contact for transport in transports))
        swarm, timing, start = digest_of(b"bench"), Timing(_DELTA, members), time.process_time()
        async with trio.open_nursery() as nursery:
            for identity, transport in zip(identities, transports, strict=True):
                journal, dispatcher = Journal(), Dispatcher(transport, _DELTA)
                dispatcher.admit(roster)
                signer = Signer(identity, journal)
                context = ClusterContext(
                    swarm, 0, roster, timing, signer, journal, dispatcher, FaultLog(), inline
                )
                nursery.start_soon(take_part, context)
    candidates, won = max(certifying.items())
    sent = fmean(transport.traffic.bytes_sent for transport in transports)
    return Cost(candidates, won - start, time.process_time() - won, sent)


class _Enough(Exception):
    """Stops TNO's search."""


async def measure_tno(package: Any, members: int, bits: int, batches: int) -> float:
    """CPU seconds for one candidate, with the package's defaults and our threshold."""
    begun: list[float] = []

    async def generate(*args: object, **options: object) -> object:
        begun.append(time.process_time())
        if len(begun) > batches * members:
            raise _Enough
        return await package.DistributedPaillier._generate_pq(*args, **options)

    capped: Any = type("Capped", (package.DistributedPaillier,), {"_generate_pq": generate})
    ports = _free_ports(members)
    pools = [importlib.import_module("tno.mpc.communication").Pool() for _ in ports]
    for pool, port in zip(pools, ports, strict=True):
        pool.add_http_server(port, addr=_LOOPBACK)
        for other in ports:
            if other != port:
                pool.add_http_client(f"member{other}", _LOOPBACK, other)

    async def take_part(pool: Any) -> None:
        with suppress(_Enough):
            await capped.from_security_parameter(
                pool, (members - 1) // 2, bits, distributed=False, batch_size=_TNO_BATCH
            )

    try:
        await asyncio.sleep(_TNO_SETTLE_SECONDS)
        await asyncio.gather(*map(take_part, pools))
        return (time.process_time() - begun[0]) / (min(len(begun) // members, batches) * _TNO_BATCH)
    finally:
        await asyncio.sleep(_TNO_SETTLE_SECONDS)
        await asyncio.gather(*(pool.shutdown() for pool in pools))


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((_LOOPBACK, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def report(members: int, bits: int, keys: int) -> None:
    print(f"{members} members, {bits} bits; CPU seconds of all members together", flush=True)
    costs = []
    for _ in range(keys):
        clock = trio.testing.MockClock(autojump_threshold=0)
        costs.append(cost := trio.run(measure, members, bits, clock=clock))
        print(f"  {cost.candidates:>6,} candidates: {cost.total:.1f} s", flush=True)
    candidates, params = sum(cost.candidates for cost in costs), CeremonyParameters(bits, members)
    each = sum(cost.search for cost in costs) / candidates
    certification = fmean(cost.certification for cost in costs)
    # The winner's batch is searched to its end.
    in_the_long_run = params.batch / (1 - (1 - 1 / params.expected) ** params.batch)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    print(f"  mean: {fmean(cost.total for cost in costs):.1f} s")
    print(f"  a candidate: {1000 * each:.2f} ms; certification: {certification:.1f} s")
    print(
        f"  at the expected {in_the_long_run:,.0f} candidates, in batches of {params.batch}: "
        f"{in_the_long_run * each + certification:.1f} s"
    )
    print(f"  sent by a member, mean: {fmean(cost.sent for cost in costs) / 1e6:.0f} MB")
    print(f"  peak memory of this process so far: {peak / 1e6:.0f} MB", flush=True)


def report_tno(members: int, bits: int, batches: int) -> None:
    try:
        package = importlib.import_module("tno.mpc.protocols.distributed_keygen")
    except ImportError:
        print("TNO's package is not installed, so it is not measured.")
        return
    expected = (bits / 4 * math.log(2)) ** 2
    print(f"TNO's package, {members} members, {bits} bits; {expected:,.0f} candidates expected")

    def run(label: str) -> None:
        each = asyncio.run(measure_tno(package, members, bits, batches))
        print(f"  {label}: {1000 * each:.1f} ms a candidate, so {each * expected:,.0f} s")

    run("as shipped")
    shamir: Any = importlib.import_module("tno.mpc.encryption_schemes.shamir.shamir")
    shamir.is_prime = functools.cache(shamir.is_prime)
    run("with its repeated primality test cached")


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the key ceremony.")
    parser.add_argument("--bits", type=int, default=2048)
    parser.add_argument("--members", type=int, default=7)
    parser.add_argument("--keys", type=int, default=5, help="how many keys to take the mean of")
    parser.add_argument("--large", type=int, default=21, help="members for one more key, or 0")
    parser.add_argument("--tno-batches", type=int, default=4, help="of 100 candidates each, or 0")
    options = parser.parse_args()
    try:
        check_key_bits(options.bits)
    except InputError as error:
        parser.error(str(error))
    if not all(1 <= size <= MAX_MEMBERS for size in (options.members, options.large or 1)):
        parser.error(f"a ceremony has 1 to {MAX_MEMBERS} members")
    if options.keys > 0:
        report(options.members, options.bits, options.keys)
    if options.large:
        report(options.large, options.bits, 1)
    if options.tno_batches > 0:
        report_tno(options.members, options.bits, options.tno_batches)


if __name__ == "__main__":
    main()
