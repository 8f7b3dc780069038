"""The course of a round, read from the frames that its peers sent."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum

from tallyring.cluster.fetcher import Parcel, Want
from tallyring.cluster.messages import Attest, Attested
from tallyring.errors import Malformed
from tallyring.rounds.partial_total import Partial
from tallyring.routing.router import Heard
from tallyring.wire.codec import decode
from tallyring.wire.frame import Frame
from tallyring.wire.framing import framed_size
from tallyring.wire.statement import Kind, Statement, digest_of
from tallyring_testnet.report.transport_tap import Sent
from tallyring_testnet.runner.peer_group import Standing


class Phase(Enum):
    ASK = "Ask"
    START = "Start"
    BALLOTS = "Ballots"
    TOTALS = "Totals"
    DECRYPTION = "Decryption"
    RESULT = "Result"
    UPKEEP = "Upkeep"


_BY_KIND = {
    Kind.REQUEST: Phase.ASK,
    Kind.MOTION: Phase.ASK,
    Kind.ANNOUNCEMENT: Phase.ASK,
    Kind.START: Phase.START,
    Kind.WORKING: Phase.TOTALS,
    Kind.PARTIAL: Phase.TOTALS,
    Kind.TOTAL: Phase.DECRYPTION,
    Kind.RESULT: Phase.RESULT,
}
_BY_TOPIC = {
    "bulletin": Phase.ASK,
    "roll": Phase.ASK,
    "agenda": Phase.ASK,
    "ballots": Phase.BALLOTS,
    "arrived": Phase.TOTALS,
    "totals": Phase.DECRYPTION,
    "shares": Phase.DECRYPTION,
}


@dataclass(frozen=True, slots=True)
class Burst:
    """One frame to any number of receivers. Time runs from the round's first frame."""

    row: int
    time: float
    phase: Phase
    bytes: int


@dataclass(frozen=True, order=True)
class Handover:
    """A partial total that a majority of one cluster signed for another."""

    origin: int
    to: int
    contributors: int


@dataclass(frozen=True)
class Trace:
    standings: Mapping[int, Standing]
    """Of the members, by row, as the round began."""
    bursts: tuple[Burst, ...]
    handovers: tuple[Handover, ...]

    @property
    def clusters(self) -> list[list[int]]:
        """Each cluster's rows."""
        rows = defaultdict(list)
        for row, standing in sorted(self.standings.items()):
            rows[standing.cluster].append(row)
        return [rows[cluster] for cluster in range(len(rows))]


def read_trace(standings: Mapping[int, Standing], logs: Mapping[int, Sequence[Sent]]) -> Trace:
    frames: dict[bytes, Frame] = {}
    for data in {sent.frame for log in logs.values() for sent in log}:
        with suppress(Malformed):
            frames[data] = Frame.decode(data)
    # A long body is fetched by its digest, and belongs to the phase of the statement about it.
    about = {said.digest: said for said in map(_statement, frames.values()) if said is not None}
    phases = {data: _phase(frame, about) for data, frame in frames.items()}
    began = min((log[0].time for log in logs.values() if log), default=0.0)
    bursts = tuple(
        Burst(
            row,
            sent.time - began,
            phases.get(sent.frame, Phase.UPKEEP),
            framed_size(sent.frame) * len(sent.receivers),
        )
        for row, log in logs.items()
        for sent in log
    )
    return Trace(standings, bursts, _handovers(standings, logs, frames))


def _statement(frame: Frame) -> Statement | None:
    match frame.body:
        case Attest(signed):
            return signed.statement
        case Attested() | Heard():
            return frame.body.statement
    return None


def _phase(frame: Frame, about: Mapping[bytes, Statement]) -> Phase:
    for part in frame.topic.split("/"):
        if part in _BY_TOPIC:
            return _BY_TOPIC[part]
    body = frame.body
    said = about.get(body.key) if isinstance(body, Want | Parcel) else _statement(frame)
    if said is None:
        return Phase.UPKEEP
    # A confirmation names the kind that it confirms as its view.
    kind = said.view if said.kind is Kind.RECEIVED else said.kind
    return next((phase for each, phase in _BY_KIND.items() if each == kind), Phase.UPKEEP)


def _handovers(
    standings: Mapping[int, Standing],
    logs: Mapping[int, Sequence[Sent]],
    frames: Mapping[bytes, Frame],
) -> tuple[Handover, ...]:
    bodies, signers = {}, defaultdict(set)
    for row, log in logs.items():
        for frame in filter(None, (frames.get(sent.frame) for sent in log)):
            match frame.body:
                case Attest(signed, body) if signed.statement.kind is Kind.PARTIAL:
                    signers[signed.statement].add(row)
                    bodies[digest_of(body)] = body
                case Parcel(key, body) if digest_of(body) == key:
                    bodies[key] = body
    sizes = Counter(standing.cluster for standing in standings.values())
    handovers = {
        Handover(said.origin, said.to, decode(Partial, bodies[said.digest]).contributors)
        for said, rows in signers.items()
        if 2 * len(rows) > sizes[said.cluster] and said.digest in bodies
    }
    return tuple(sorted(handovers))
