"""From old clusters to new ones, as pure functions.

Each new cluster is put together by its *steward*: the living old cluster in which its segment
begins. Every old cluster consigns its members and its records to their next clusters' stewards.
"""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tallyring.epochs.census import Turnout
from tallyring.membership.chain_store import Archive
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import Member, Seating
from tallyring.membership.registry import Record, Registry, registrar
from tallyring.membership.roster_merkle_tree import Inclusion, Leaf
from tallyring.ring.cluster_ranges import Span, includes
from tallyring.ring.cuckoo_placement import Draw, cluster_of
from tallyring.wire.codec import encode, message, require
from tallyring.wire.statement import fingerprint
from tallyring.wire.v1 import change_pb2 as pb

_SUM_BYTES = 256


@message(pb.Plan)
@dataclass(frozen=True)
class Plan:
    coin: bytes
    peers: int
    clusters: int
    joins: int
    leaves: tuple[int, ...]
    redraw: bool
    living: tuple[Span, ...]

    @cached_property
    def draw(self) -> Draw:
        return Draw(self.coin, self.peers, self.clusters, self.joins, self.leaves, self.redraw)

    def steward(self, cluster: int, old_clusters: int) -> int:
        """If that old cluster is dead, the last living one before it. The root always lives."""
        old = cluster * old_clusters // self.clusters
        return max(min(old, span.stop - 1) for span in self.living if span.start <= old)

    def wards(self, steward: int, old_clusters: int) -> range:
        """The new clusters of a living steward."""
        later = (max(span.start, steward + 1) for span in self.living if span.stop > steward + 1)
        first, stop = steward, min(later, default=old_clusters)
        return range(*(-(-old * self.clusters // old_clusters) for old in (first, stop)))


@message(pb.Move)
@dataclass(frozen=True)
class Move:
    plan: Plan
    first_rank: int
    first_join: int


@message(pb.Consignment)
@dataclass(frozen=True)
class Consignment:
    members: tuple[Member, ...]
    records: tuple[Record, ...]
    vacated: tuple[bytes, ...]


@message(pb.Ledger)
@dataclass(frozen=True)
class Ledger:
    """A multiset hash (AdHash). What was sent and what has arrived must come to the same."""

    count: int = 0
    sum: bytes = bytes(_SUM_BYTES)

    def __post_init__(self) -> None:
        require(len(self.sum) == _SUM_BYTES, "a ledger's sum has the wrong size")

    @classmethod
    def of(cls, origin: int, steward: int, consignment: bytes) -> Ledger:
        entry = origin.to_bytes(4) + steward.to_bytes(4) + consignment
        return cls(1, hashlib.shake_256(entry).digest(_SUM_BYTES))

    def __add__(self, other: Ledger) -> Ledger:
        total = (int.from_bytes(self.sum) + int.from_bytes(other.sum)) % (1 << 8 * _SUM_BYTES)
        return Ledger(self.count + other.count, total.to_bytes(_SUM_BYTES))


@dataclass(frozen=True)
class Formed:
    """A new cluster."""

    seating: Seating
    registry: Registry

    @cached_property
    def leaf(self) -> Leaf:
        return Leaf(self.seating.cluster, fingerprint(self.seating), fingerprint(self.registry))

    def keep(self, archive: Archive, epoch: int, rosters: bytes, inclusion: Inclusion) -> None:
        inclusion.check(rosters, self.seating.cluster)
        archive.keep_paper(epoch, encode(self.seating))
        archive.keep_paper(epoch, encode(self.registry))
        archive.keep_inclusion(epoch, rosters, inclusion)


def consign(epoch: Epoch, turnout: Turnout, move: Move) -> dict[int, Consignment]:
    """Place our members and joiners, and sort them and our records by steward."""
    plan, first_joiner = move.plan, move.first_rank + len(turnout.stayers)
    members = [
        replace(member, position=plan.draw.stay(rank, member.position))
        for rank, member in enumerate(turnout.stayers, move.first_rank)
    ] + [
        replace(member, position=plan.draw.join(first_joiner + i, move.first_join + i))
        for i, member in enumerate(turnout.joiners)
    ]
    records = list(epoch.registry.records)
    if plan.living != (Span(0, epoch.clusters),):
        # A dead cluster takes its records with it, and leaves others' records of its members
        # standing. So every seat is given up, and claimed again by those who are still here.
        records = [replace(record, seated=False) for record in records]
        records += [Record(member.serial, member.peer, 0, True) for member in turnout.stayers]
        # Its members keep their right to rejoin, although their permits may have expired.
        records += [Record(each.serial, each.peer, 0, False) for each in _dissolved(epoch, plan)]
    records += [Record(each.serial, each.peer, turnout.time, True) for each in turnout.joiners]

    def by_serial(serial: bytes) -> int:
        return plan.steward(registrar(serial, plan.clusters), epoch.clusters)

    sorted_out: dict[int, tuple[list[Member], list[Record], list[bytes]]]
    sorted_out = defaultdict(lambda: ([], [], []))
    for member in members:
        cluster = cluster_of(member.position, plan.clusters)
        sorted_out[plan.steward(cluster, epoch.clusters)][0].append(member)
    for record in records:
        sorted_out[by_serial(record.serial)][1].append(record)
    for leaver in turnout.leavers:
        sorted_out[by_serial(leaver.serial)][2].append(leaver.serial)
    return {to: Consignment(tuple(m), tuple(r), tuple(v)) for to, (m, r, v) in sorted_out.items()}


def _dissolved(epoch: Epoch, plan: Plan) -> list[Member]:
    """The members of our dead neighbours."""
    dead = (
        roster for roster in epoch.rosters.values() if not includes(plan.living, roster.cluster)
    )
    return [member for roster in dead for member in roster if isinstance(member, Member)]


def assemble(consignments: Sequence[Consignment], wards: range, clusters: int) -> list[Formed]:
    members = sorted(
        (member for each in consignments for member in each.members),
        key=lambda member: (member.position, member.serial),
    )
    seated: dict[int, dict[bytes, Member]] = {ward: {} for ward in wards}
    for member in members:
        # One key may come in on two admissions, but a roster lists it once.
        seated.get(cluster_of(member.position, clusters), {}).setdefault(member.peer, member)
    registered: dict[int, list[Record]] = {ward: [] for ward in wards}
    for record in _merge_records(consignments):
        registered.get(registrar(record.serial, clusters), []).append(record)
    return [
        Formed(Seating(ward, tuple(seated[ward].values())), Registry(tuple(registered[ward])))
        for ward in wards
    ]


def _merge_records(consignments: Sequence[Consignment]) -> Iterable[Record]:
    vacated = {serial for each in consignments for serial in each.vacated}
    merged: dict[bytes, Record] = {}
    for record in (record for each in consignments for record in each.records):
        other = merged.get(record.serial, record)
        seated = (record.seated or other.seated) and record.serial not in vacated
        merged[record.serial] = replace(
            other, joined=max(record.joined, other.joined), seated=seated
        )
    return (merged[serial] for serial in sorted(merged))
