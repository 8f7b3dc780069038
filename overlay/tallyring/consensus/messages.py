"""The messages of ``consensus.proto``, where their fields are described."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Self

from tallyring.cluster.certificate import Certificate
from tallyring.wire.codec import message, require
from tallyring.wire.statement import DIGEST_BYTES, Signed, digest_of
from tallyring.wire.v1 import consensus_pb2 as pb


@message(pb.Proposal)
class Proposal:
    signed: Signed
    value: bytes = b""
    lock: Certificate | None = None
    no_commit: Certificate | None = None

    @cached_property
    def value_digest(self) -> bytes:
        return digest_of(self.value)


@message(pb.Vote)
class Vote:
    signed: Signed
    proposal: Signed

    def __post_init__(self) -> None:
        vote, proposal = self.signed.statement, self.proposal.statement
        require(vote.digest == proposal.digest, "a vote is not for the proposal that it carries")


@message(pb.Commit)
class Commit:
    signed: Signed


@message(pb.Blame)
class Blame:
    signed: Signed
    proposals: tuple[Signed, ...] = ()

    def __post_init__(self) -> None:
        require(len(self.proposals) in (0, 2), "it takes two proposals to equivocate")


@message(pb.Status)
class Status:
    view: int
    rank: int


@message(pb.NoCommit)
class NoCommit:
    signed: Signed


@message(pb.Decided)
class Decided:
    pass


@message(pb.Certified)
class Certified:
    certificate: Certificate


@message(pb.ItemEntry, order=True)
class ItemEntry:
    slot: int
    digest: bytes

    def __post_init__(self) -> None:
        require(len(self.digest) == DIGEST_BYTES, "an entry's digest has the wrong size")


@message(pb.Item)
class Item:
    slot: int
    body: bytes
    proof: bytes

    @cached_property
    def entry(self) -> ItemEntry:
        return ItemEntry(self.slot, digest_of(self.body))


@message(pb.ItemTable)
class ItemTable:
    entries: tuple[ItemEntry, ...]

    def __post_init__(self) -> None:
        require(all(a < b for a, b in pairwise(self.entries)), "a table is out of order")

    @classmethod
    def of(cls, entries: Iterable[ItemEntry]) -> Self:
        return cls(tuple(sorted(set(entries))))

    @property
    def is_single(self) -> bool:
        """Whether no slot has two entries."""
        return all(a.slot < b.slot for a, b in pairwise(self.entries))


@message(pb.ItemReport)
class ItemReport:
    signed: Signed
    table: ItemTable


@message(pb.CompactReport)
class CompactReport:
    member: int
    entries: bytes
    signature: bytes


@message(pb.ReportUnion)
class ReportUnion:
    table: ItemTable
    reports: tuple[CompactReport, ...]
    chosen: bytes


@message(pb.Checkpoint)
class Checkpoint:
    number: int
    state: bytes

    def __post_init__(self) -> None:
        require(len(self.state) <= 1024, "a checkpoint's state is too long")
