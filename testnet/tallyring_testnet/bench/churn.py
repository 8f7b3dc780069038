"""What joins and leaves cost: ``python -m tallyring_testnet.bench.churn``.

A simulated swarm of n peers, in clusters of log₂ n, goes through three changes of epoch: n/64
joins by the cuckoo rule, as many leaves, and the joins that make a redraw due. Every frame on the
network is counted once, as *placement* or as the epoch's *overhead*.
"""

import argparse
import math
import secrets
import sys
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean

import trio

from tallyring.cluster.certificate import Attest
from tallyring.cluster.compute_threads import inline
from tallyring.cluster.fetcher import FetchReply, FetchRequest
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.drawing.markup import size
from tallyring.epochs.membership_requests import LeaveRequest
from tallyring.membership.charter import Charter
from tallyring.membership.epoch import Epoch
from tallyring.membership.invite import Invite
from tallyring.messaging.retransmitter import CHECK_DELTAS
from tallyring.peer.parts import Founding
from tallyring.peer.seat_state import State
from tallyring.ring.chord import ROOT
from tallyring.ring.cuckoo_placement import REDRAW_DIVISOR
from tallyring.routing.router import HopAck
from tallyring.transport.interface import Contact
from tallyring.wire.frame import Frame
from tallyring.wire.length_prefix import framed_size
from tallyring.wire.statement import Kind, Signed
from tallyring_testnet.bench.measurements import Figures, Measurements, TableRow
from tallyring_testnet.runner.peer_group import PeerGroup, PeerSetup, open_peer_group
from tallyring_testnet.runner.single_question import run_on_clock
from tallyring_testnet.simnet import SimNetwork, open_simnet
from tallyring_testnet.simnet.memoisation import sharing_work

MIN_PEERS = 2 * REDRAW_DIVISOR
OVERHEAD_PEERS = 1024

_FOR_EVER = 1 << 31
_BATCHING_SECONDS = 3
"""Change requests are held back for this long, so that all requests make the same census."""


@dataclass
class Load:
    messages: int = 0
    size: int = 0

    def per(self, count: float) -> str:
        return f"{self.messages / count:,.0f}; {self.size / count / 1000:,.0f} kB"


@dataclass
class MessageCounts:
    """The frames of one change. Placement is what an epoch without requests would not send."""

    joiners: set[PeerKey]
    placement: Load = field(default_factory=Load)
    overhead: Load = field(default_factory=Load)
    links: dict[PeerKey, set[PeerKey]] = field(default_factory=lambda: defaultdict(set))
    has_redrawn: bool = False
    _transfers: set[bytes] = field(default_factory=set)

    def count(self, sender: PeerKey, receiver: PeerKey, data: bytes) -> float:
        body = Frame.decode(data).body
        is_placement = self._is_placement(body) or not self.joiners.isdisjoint((sender, receiver))
        load = self.placement if is_placement else self.overhead
        load.messages += 1
        load.size += framed_size(data)
        self.links[sender].add(receiver)
        self.links[receiver].add(sender)
        match body:
            case Attest(Signed(said)) if said.kind is Kind.CHANGE_REQUEST and said.next == ROOT:
                return _BATCHING_SECONDS
        return 0

    def _is_placement(self, body: object) -> bool:
        match body:
            case Attest(Signed(said)) | HopAck(said):
                if said.kind is Kind.MOVES and said.origin != said.to:
                    self._transfers.add(said.digest)
                    return True
                return said.kind is Kind.CHANGE_REQUEST
            case FetchRequest(key) | FetchReply(key):
                return key in self._transfers
        return isinstance(body, LeaveRequest)


class Bench:
    def __init__(self, network: SimNetwork, group: PeerGroup, peers: int) -> None:
        self.members: list[int] = []
        self._network = network
        self._group = group
        self._contacts: dict[int, Contact] = {}
        self._authority = Identity.generate()
        self._charter = Charter(
            self._authority.peer,
            founders=peers,
            cluster_size=round(math.log2(peers)),
            delta_ms=1000,
            min_contributors=3,
            key_bits=512,
            grace_seconds=_FOR_EVER,
        )

    @property
    def epochs(self) -> list[Epoch]:
        return [epoch for row in self.members if (epoch := self._group.peers[row].epoch)]

    async def found(self) -> None:
        self.members = await self._listen(self._charter.founders)
        await self._group.start({0: PeerSetup(self._invite(0), None, Founding(self._authority))})
        await self._start(self.members[1:], lambda: 0)
        await self._settle()

    async def change(self, joins: int = 0, leaves: int = 0) -> MessageCounts:
        before, joiners = self.epochs[0].header, await self._listen(joins)
        leavers = secrets.SystemRandom().sample(self.members, leaves)
        counts = MessageCounts({self._contacts[row].peer for row in joiners})
        self._network.meddle = counts.count
        await self._start(joiners, partial(secrets.choice, self.members))
        await self._group.leave(dict.fromkeys(leavers))
        self.members = [row for row in (*self.members, *joiners) if row not in leavers]
        await self._settle()
        self._network.meddle = None
        after = self.epochs[0].header
        if after.number != before.number + 1:
            raise SystemExit("the requests took more than one epoch, so run this again")
        counts.has_redrawn = after.joins != before.joins + joins
        return counts

    async def _listen(self, count: int) -> list[int]:
        rows = range(len(self._contacts), len(self._contacts) + count)
        self._contacts |= await self._group.listen(dict.fromkeys(rows))
        return list(rows)

    async def _start(self, rows: Iterable[int], contact: Callable[[], int]) -> None:
        await self._group.start({row: PeerSetup(self._invite(contact()), None) for row in rows})

    def _invite(self, contact: int) -> Invite:
        return Invite.issue(self._charter, self._authority, _FOR_EVER, [self._contacts[contact]])

    async def _settle(self) -> None:
        while not self._is_settled():  # noqa: ASYNC110
            await trio.sleep(1)
        # The change's frames are acknowledged, which is part of their cost.
        await trio.sleep(2 * CHECK_DELTAS * self._charter.delta)

    def _is_settled(self) -> bool:
        is_ready = all(self._group.peers[row].state is State.READY for row in self.members)
        return is_ready and {epoch.peers for epoch in self.epochs} == {len(self.members)}


@asynccontextmanager
async def _founded(peers: int) -> AsyncIterator[Bench]:
    async with (
        open_simnet(0) as network,
        open_peer_group(
            lambda own: nullcontext(network.attach(own)), inline, trio.current_time
        ) as group,
    ):
        bench = Bench(network, group, peers)
        await bench.found()
        yield bench


def epoch_overhead(peers: int) -> Figures:
    """Of the first of the three changes."""

    async def change() -> MessageCounts:
        async with _founded(peers) as bench:
            return await bench.change(joins=peers // MIN_PEERS)

    with sharing_work():
        counts = run_on_clock(change, virtual=True)
    return {
        "messages": counts.overhead.messages / peers,
        "bytes": counts.overhead.size / peers,
        "has_redrawn": int(counts.has_redrawn),
    }


def overhead(measurements: Measurements) -> Iterator[TableRow]:
    run = measurements.figures(epoch_overhead, OVERHEAD_PEERS)
    work = f"An epoch's overhead at {OVERHEAD_PEERS:,} peers"
    measured = f"{run['messages']:.0f} messages and {size(run['bytes'])} a peer"
    measured += " (a size forced a redraw)" * int(run["has_redrawn"])
    yield TableRow(work, measured, "at most 250 messages", run["messages"] <= 250)


async def measure(peers: int) -> dict[str, str]:
    """One column of the table."""
    batch, log = peers // MIN_PEERS, math.log2(peers)
    async with _founded(peers) as bench:
        joins = await bench.change(joins=batch)
        leaves = await bench.change(leaves=batch)
        epochs = bench.epochs
        # The count begins again if a cluster's size has forced a redraw.
        redraw = await bench.change(
            joins=peers // (REDRAW_DIVISOR - 1) + 1 - epochs[0].header.joins
        )

    def placement(counts: MessageCounts) -> str:
        return counts.placement.per(batch) + " (a size forced a redraw)" * counts.has_redrawn

    return {
        "Clusters": f"{epochs[0].clusters} of {epochs[0].charter.cluster_size}",
        "Placement, a join": placement(joins),
        "Placement, a leave": placement(leaves),
        "A redraw, over its n/32 joins": redraw.placement.per(peers / REDRAW_DIVISOR),
        "log³ n": f"{log**3:,.0f}",
        "Overhead of an epoch, a peer": joins.overhead.per(peers),
        "The same with a redraw": redraw.overhead.per(peers),
        "Connections used in an epoch": _spread([len(each) for each in joins.links.values()]),
        "Rosters stored": _spread([len(epoch.rosters) for epoch in epochs]),
        "Peers in them": _spread([sum(map(len, epoch.rosters.values())) for epoch in epochs]),
        "log² n": f"{log**2:,.0f}",
    }


def _spread(values: Sequence[int]) -> str:
    return f"{fmean(values):.0f} ({max(values)})"


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure joins and leaves.")
    parser.add_argument("--peers", type=int, nargs="+", default=[64, 256, 1024])
    sizes = parser.parse_args().peers
    if min(sizes) < MIN_PEERS:
        parser.error(f"with fewer than {MIN_PEERS} peers, nearly every join brings a redraw")
    columns = []
    for peers in sizes:
        with sharing_work():
            columns.append(run_on_clock(partial(measure, peers), virtual=True))
        print(f"{peers} peers:", " | ".join(columns[-1].values()), file=sys.stderr)
    print("| Peers |", " | ".join(f"{peers:,}" for peers in sizes), "|")
    print("|---" * (len(sizes) + 1) + "|")
    for row in columns[0]:
        print(f"| {row} |", " | ".join(column[row] for column in columns), "|")
    print(f"\nLoads are messages; bytes. Counts are mean (most). {time.process_time():.0f} CPU s.")


if __name__ == "__main__":
    main()
