"""What a testnet run came to, from what its honest peers say: as JSON, and for people."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

from tallyring.errors import TallyringError
from tallyring.plugin.error_handling import contained
from tallyring.questions.plugin_calls import decode_result
from tallyring.rounds.receipt import Receipt
from tallyring.rounds.result import Result
from tallyring_testnet.report.round_trace import Trace
from tallyring_testnet.runner.local_swarm import LocalSwarm
from tallyring_testnet.runner.peer_group import PeerGroup, PeerResult, ResourceUse
from tallyring_testnet.runner.settings import Settings
from tallyring_testnet.runner.workload import Workload

_MAX_RUNS_SHOWN = 24


@dataclass(frozen=True)
class KeyFacts:
    bits: int
    dealer: bool
    holders: int
    cpu_seconds: float

    @property
    def threshold(self) -> int:
        return self.holders // 2 + 1


@dataclass(frozen=True)
class RoundCost:
    """From the question's being asked to the last honest peer's result."""

    wall_seconds: float
    network_seconds: float
    """By the peers' own clock, which is virtual in a simulation."""
    delta_seconds: float
    cpu_seconds: float
    messages: int
    mean_bytes: int
    max_bytes: int

    @classmethod
    def between(
        cls,
        before: ResourceUse,
        after: ResourceUse,
        rows: Iterable[int],
        wall: float,
        network: float,
        delta: float,
    ) -> RoundCost:
        pairs = [(before.traffic[row], after.traffic[row]) for row in rows]
        sent = [new.bytes_sent - old.bytes_sent for old, new in pairs]
        messages = sum(new.frames_sent - old.frames_sent for old, new in pairs)
        cpu = after.cpu_seconds - before.cpu_seconds
        return cls(wall, network, delta, cpu, messages, sum(sent) // len(sent), max(sent))


@dataclass(frozen=True)
class Report:
    workload: Workload
    transport: str
    result: Result
    clusters: tuple[int, ...]
    agreeing_peers: int
    counted: tuple[int, ...]
    byzantine: tuple[int, ...]
    left: tuple[int, ...]
    epoch: int
    faults: tuple[tuple[int, str], ...]
    key: KeyFacts
    cost: RoundCost
    receipt: Receipt
    trace: Trace | None = None

    @property
    def decoded(self) -> dict[str, object]:
        return decode_result(self.result, self.workload.plugin)

    def as_json(self) -> dict[str, object]:
        key, cost = self.key, self.cost
        return {
            "plugin": self.workload.plugin.name,
            "result": self.decoded,
            "transport": self.transport,
            "peers": len(self.workload.answers),
            "contributors": self.result.contributors,
            "steps": 1 + len(self.result.findings),
            "complete": self.result.complete,
            "absent": self.result.absent,
            "missing_clusters": list(self.result.missing_clusters),
            "clusters": list(self.clusters),
            "epoch": self.epoch,
            "agreeing_peers": self.agreeing_peers,
            "rows": {
                "counted": list(self.counted),
                "byzantine": list(self.byzantine),
                "left": list(self.left),
            },
            "faults": [{"row": row, "kind": kind} for row, kind in self.faults],
            "key": {
                "bits": key.bits,
                "dealer": key.dealer,
                "holders": key.holders,
                "threshold": key.threshold,
                "cpu_seconds": round(key.cpu_seconds, 3),
            },
            "round": {
                "wall_seconds": round(cost.wall_seconds, 3),
                "network_seconds": round(cost.network_seconds, 3),
                "delta_seconds": cost.delta_seconds,
                "cpu_seconds": round(cost.cpu_seconds, 3),
                "messages": cost.messages,
                "bytes_sent_per_peer": {"mean": cost.mean_bytes, "max": cost.max_bytes},
            },
        }

    def lines(self) -> Iterator[str]:
        yield from ("", self.workload.title, "")
        with contained(self.workload.plugin.name):
            lines = [f"  {line}" for line in self.workload.plugin.render(self.decoded)]
        yield from lines
        yield ""
        yield from (f"{label:<10}{text}" for label, text in self.facts())

    def facts(self) -> Iterator[tuple[str, str]]:
        key, cost, answers = self.key, self.cost, self.workload.answers
        yield "Counted", f"{len(self.counted)} of {len(answers)} peers: {_rows(self.counted)}"
        if self.result.findings:
            yield "Steps", f"{1 + len(self.result.findings)}, with the same contributors in each"
        abstained = [
            row for row, answer in enumerate(answers) if answer is None and row not in self.left
        ]
        if abstained:
            yield "Abstained", _rows(abstained)
        if left_out := set(range(len(answers))).difference(self.counted, abstained, self.left):
            yield "Left out", _rows(left_out)
        if self.left:
            yield "Departed", _rows(self.left)
        if self.result.missing_clusters:
            yield "Missing", "clusters " + ", ".join(map(str, self.result.missing_clusters))
        if self.byzantine:
            yield "Cheaters", _rows(self.byzantine)
        by_kind = defaultdict(list)
        for row, kind in self.faults:
            by_kind[kind].append(row)
        yield from (("Caught", f"{kind}: {_rows(rows)}") for kind, rows in by_kind.items())
        honest = len(answers) - len({*self.byzantine, *self.left})
        yield "Checked", f"by {self.agreeing_peers} of {honest} honest peers, each for itself"
        sizes = " to ".join(map(str, sorted({min(self.clusters), max(self.clusters)})))
        clusters = f"{len(self.clusters)} clusters" if len(self.clusters) > 1 else "1 cluster"
        yield "Swarm", f"{clusters} of {sizes} peers on {self.transport}, in epoch {self.epoch}"
        origin = "dealt by the testnet" if key.dealer else "made with no dealer"
        yield "Key", f"{key.bits} bits, {origin}; {key.threshold} of {key.holders} holders decrypt"
        yield "Time", f"{cost.wall_seconds:.1f} s for the round, {cost.cpu_seconds:.1f} s of CPU"
        sent = f"{cost.mean_bytes / 1000:,.0f} kB sent per peer, {cost.max_bytes / 1000:,.0f} kB"
        yield "Traffic", f"{cost.messages:,} messages; {sent} by the busiest"


async def summarise(
    workload: Workload,
    settings: Settings,
    swarm: LocalSwarm,
    peer_results: Mapping[int, PeerResult],
    cost: RoundCost,
) -> Report:
    """``peer_results`` are the honest peers'. The testnet adds up no answer itself."""
    rows, snapshots = swarm.rows, [swarm.snapshots[row] for row in swarm.members]
    results = {
        row: peer_result.result
        for row, peer_result in peer_results.items()
        if peer_result.result is not None
    }
    public = {row: replace(each, counted=()) for row, each in results.items()}
    [(result, _)] = Counter(public.values()).most_common(1)
    if result.totals is None:
        raise TallyringError(f"the round gave no result: {result.failure}")
    cheaters = {
        row for row, each in swarm.snapshots.items() if each.has_cheated or each.is_cheating
    }
    counted = {rows[peer] for each in results.values() for peer in each.counted}
    faults = {
        (rows[f.peer], str(f.kind))
        for peer_result in peer_results.values()
        for f in peer_result.faults
    }
    witness = next(row for row, each in public.items() if each == result)
    [receipt] = (await swarm.pool.each(PeerGroup.receipts, {witness: result.question.id})).values()
    sizes = Counter(each.cluster for each in snapshots)
    return Report(
        workload=workload,
        transport=settings.transport,
        result=result,
        clusters=tuple(sizes[cluster] for cluster in range(len(sizes))),
        agreeing_peers=sum(each == result for row, each in public.items() if row not in cheaters),
        counted=tuple(sorted(counted)),
        byzantine=tuple(sorted(cheaters)),
        left=tuple(sorted(swarm.left)),
        epoch=result.epoch,
        faults=tuple(sorted(faults)),
        key=KeyFacts(
            settings.key_bits, settings.dealer, snapshots[0].holders, swarm.key_cpu_seconds
        ),
        cost=cost,
        receipt=receipt,
    )


def _rows(rows: Iterable[int]) -> str:
    """As in ``rows 0-3, 7``."""
    ordered = sorted(rows)
    runs = [
        [row for _, row in run] for _, run in groupby(enumerate(ordered), lambda p: p[1] - p[0])
    ]
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    more = ", … (all are in --json)" if len(shown) > _MAX_RUNS_SHOWN else ""
    return ("row " if len(ordered) == 1 else "rows ") + ", ".join(shown[:_MAX_RUNS_SHOWN]) + more
