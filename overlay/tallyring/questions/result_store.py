"""The results that a peer has checked, with their proofs, in its journal."""

from __future__ import annotations

from tallyring.crypto.identity import PeerKey
from tallyring.rounds.question import Question
from tallyring.rounds.result import Result
from tallyring.rounds.step import StepOutput
from tallyring.wire.codec import message
from tallyring.wire.v1 import questions_pb2 as pb


@message(pb.CountedPeers)
class CountedPeers:
    cluster: int
    peers: tuple[PeerKey, ...]


@message(pb.StoredResult)
class StoredResult:
    """A :class:`Result` as it is stored."""

    question: Question
    epoch: int
    totals: tuple[str, ...]
    failure: str
    contributors: int
    absent: int
    missing_clusters: tuple[int, ...]
    contributor_set: bytes = b""
    findings: tuple[StepOutput, ...] = ()

    @classmethod
    def of(cls, result: Result) -> StoredResult:
        totals, counts = tuple(map(str, result.totals or ())), (result.contributors, result.absent)
        failure, missing = result.failure or "", result.missing_clusters
        steps = result.contributor_set, result.findings
        return cls(result.question, result.epoch, totals, failure, *counts, missing, *steps)

    @property
    def result(self) -> Result:
        totals = None if self.failure else tuple(map(int, self.totals))
        counts, steps = (self.contributors, self.absent), (self.contributor_set, self.findings)
        failure, missing = self.failure or None, self.missing_clusters
        return Result(self.question, self.epoch, totals, failure, *counts, missing, (), *steps)
