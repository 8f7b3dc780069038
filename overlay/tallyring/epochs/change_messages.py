"""The orders of a change of epoch and their replies, whose fields ``epochs.proto`` describes."""

from collections.abc import Mapping
from enum import IntEnum
from itertools import zip_longest
from typing import Self

from tallyring.epochs.handover import MultisetHash, NewCluster
from tallyring.membership.roster_merkle_tree import Branch, MerkleNode
from tallyring.ring.cluster_sets import ClusterRange, includes
from tallyring.wire.codec import message, require
from tallyring.wire.v1 import epochs_pb2 as pb

_MAX_COUNT = 1 << 24
"""So that no sum of replies outgrows its field."""


class ChangePhase(IntEnum):
    CENSUS = pb.CHANGE_PHASE_CENSUS
    MOVE = pb.CHANGE_PHASE_MOVE
    SEAL = pb.CHANGE_PHASE_SEAL
    PREPARE = pb.CHANGE_PHASE_PREPARE


@message(pb.ChangeOrder)
class ChangeOrder:
    phase: ChangePhase
    body: bytes = b""


@message(pb.CensusOrder)
class CensusOrder:
    time: int
    fixed: tuple[ClusterRange, ...] = ()


@message(pb.CensusCount)
class CensusCount:
    covers: tuple[ClusterRange, ...]
    stayers: int
    joins: int
    leaves: tuple[int, ...]
    silent: tuple[int, ...] = ()
    filled: tuple[int, ...] = ()
    revoked: int = 0
    lost_boxes: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        require(self.stayers + self.joins + self.revoked < _MAX_COUNT, "a count is too large")
        is_covered = all(includes(self.covers, cluster) for cluster in self.lost_boxes)
        require(is_covered, "a count has the lost box of a cluster that it does not cover")


@message(pb.MoveReply)
class MoveReply:
    count: int
    sum: bytes
    due: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        require(max((self.sent.count, *self.due)) < _MAX_COUNT, "a move has too many transfers")

    @property
    def sent(self) -> MultisetHash:
        return MultisetHash(self.count, self.sum)

    @classmethod
    def of(cls, origin: int, transfers: Mapping[int, bytes], clusters: int) -> Self:
        hashes = (MultisetHash.of(origin, to, body) for to, body in transfers.items())
        sent = sum(hashes, MultisetHash())
        due = (int(to != origin and to in transfers) for to in range(clusters))
        return cls(sent.count, sent.sum, tuple(due))

    def __add__(self, other: Self) -> Self:
        sent, due = self.sent + other.sent, zip_longest(self.due, other.due, fillvalue=0)
        return type(self)(sent.count, sent.sum, tuple(ours + theirs for ours, theirs in due))


@message(pb.SealOrder)
class SealOrder:
    due: tuple[int, ...] = ()


@message(pb.SealReply)
class SealReply:
    arrived: MultisetHash
    nodes: tuple[MerkleNode, ...]
    peers: int
    smallest: int
    largest: int
    stated: int = 0

    def __post_init__(self) -> None:
        require(len(self.nodes) <= 1 and self.peers < _MAX_COUNT, "a seal is too large")

    @classmethod
    def of(cls, new: NewCluster) -> Self:
        size = len(new.seating.members)
        return cls(MultisetHash(), (new.leaf.node,), size, size, size, new.seating.stated)


@message(pb.PrepareOrder)
class PrepareOrder:
    path: tuple[Branch, ...]
    rosters: bytes
