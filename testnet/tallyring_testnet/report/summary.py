"""What a testnet run came to, from what its honest peers say: as JSON, and for people."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from tallyring.drawing.markup import size
from tallyring.errors import TallyringError
from tallyring.plugin.error_handling import contained
from tallyring.questions.plugin_calls import decode_result
from tallyring.rounds.receipt import Receipt
from tallyring.rounds.result import Result
from tallyring_testnet.number_runs import as_runs
from tallyring_testnet.report.round_cost import RoundCost
from tallyring_testnet.report.round_trace import Trace
from tallyring_testnet.runner.box_contents import BoxContents
from tallyring_testnet.runner.casting import Casting
from tallyring_testnet.runner.local_swarm import KeyCost, LocalSwarm
from tallyring_testnet.runner.peer_group import PeerGroup, PeerResult
from tallyring_testnet.runner.settings import Settings
from tallyring_testnet.runner.workload import Workload

_MAX_RUNS_SHOWN = 24


@dataclass(frozen=True)
class KeyFacts:
    bits: int
    dealer: bool
    holders: int
    cost: KeyCost

    @property
    def threshold(self) -> int:
        return self.holders // 2 + 1


@dataclass(frozen=True)
class Report:
    """With light clients, ``byzantine``, ``left`` and ``faults`` number seats, and not rows."""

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
    seats: int | None = None
    shares_checks: bool = False
    casting: Casting | None = None
    boxes: tuple[BoxContents, ...] = ()

    def of_clients(self, casting: Casting, boxes: Sequence[BoxContents]) -> Report:
        serials = (serial for box in boxes for serial in box.counted)
        counted = sorted(casting.rows[serial] for serial in serials if serial in casting.rows)
        return replace(self, counted=tuple(counted), casting=casting, boxes=tuple(boxes))

    @property
    def swarm(self) -> str:
        return self.receipt.charter.swarm.hex()

    @property
    def decoded(self) -> dict[str, object]:
        return decode_result(self.result, self.workload.plugin)

    def as_json(self) -> dict[str, object]:
        key, cost, sent = self.key, self.cost, self.key.cost.bytes_sent
        of_peers = {"byzantine": list(self.byzantine), "left": list(self.left)}
        figures: dict[str, object] = {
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
            "rows": {"counted": list(self.counted), **of_peers},
            "faults": [{"row": row, "kind": kind} for row, kind in self.faults],
            "key": {
                "bits": key.bits,
                "dealer": key.dealer,
                "holders": key.holders,
                "threshold": key.threshold,
                "cpu_seconds": round(key.cost.cpu_seconds, 3),
                "candidates": key.cost.candidates,
                "expected_candidates": key.cost.expected_candidates,
                "bytes_sent_per_member": {"mean": sum(sent) // len(sent), "max": max(sent)},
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
        if (casting := self.casting) is None:
            return figures
        faults = [{"seat": seat, "kind": kind} for seat, kind in self.faults]
        return figures | {
            "seats": self.seats,
            "swarm": self.swarm,
            "rows": {
                "counted": list(self.counted),
                "byzantine": list(casting.cheaters),
                "left": [],
            },
            "faults": [],
            "seated": {**of_peers, "faults": faults},
            "boxes": [
                {"ballots": len(box.counted), "enrolled": box.enrolled, "bytes": box.stored_bytes}
                for box in self.boxes
            ],
            "casting": {
                "wall_seconds": round(casting.wall_seconds, 3),
                "bytes_per_client": {"mean": casting.mean_bytes, "max": casting.max_bytes},
            },
            "shared_checks": self.shares_checks,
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
        voters, unit = ("light clients", "seat") if self.seats else ("peers", "row")
        gone = () if self.seats else self.left
        counted = f"{len(self.counted):,} of {len(answers):,} {voters}"
        yield "Counted", f"{counted}: {_rows(self.counted)}"
        if self.result.findings:
            yield "Steps", f"{1 + len(self.result.findings)}, with the same contributors in each"
        abstained = [row for row, each in enumerate(answers) if each is None and row not in gone]
        if abstained:
            yield "Abstained", _rows(abstained)
        if left_out := set(range(len(answers))).difference(self.counted, abstained, gone):
            yield "Left out", _rows(left_out)
        if self.left:
            yield "Departed", _rows(self.left, unit)
        if self.result.missing_clusters:
            yield "Missing", "clusters " + ", ".join(map(str, self.result.missing_clusters))
        if self.byzantine:
            yield "Cheaters", _rows(self.byzantine, unit)
        if self.casting and self.casting.cheaters:
            yield "Cheaters", _rows(self.casting.cheaters, "row")
        by_kind = defaultdict(list)
        for row, kind in self.faults:
            by_kind[kind].append(row)
        yield from (("Caught", f"{kind}: {_rows(rows, unit)}") for kind, rows in by_kind.items())
        honest = (self.seats or len(answers)) - len({*self.byzantine, *self.left})
        yield "Checked", f"by {self.agreeing_peers} of {honest} honest peers, each for itself"
        sizes = " to ".join(map(str, sorted({min(self.clusters), max(self.clusters)})))
        clusters = f"{len(self.clusters)} clusters" if len(self.clusters) > 1 else "1 cluster"
        yield "Swarm", f"{clusters} of {sizes} peers on {self.transport}, in epoch {self.epoch}"
        origin = "dealt by the testnet" if key.dealer else "made with no dealer"
        yield "Key", f"{key.bits} bits, {origin}; {key.threshold} of {key.holders} holders decrypt"
        cpu = f"{cost.cpu_seconds:.1f} s of CPU" + ", with checks shared" * self.shares_checks
        yield "Time", f"{cost.wall_seconds:.1f} s for the round, {cpu}"
        sent = f"{cost.mean_bytes / 1000:,.0f} kB sent per peer, {cost.max_bytes / 1000:,.0f} kB"
        yield "Traffic", f"{cost.messages:,} messages; {sent} by the busiest"
        if casting := self.casting:
            mean, most = size(casting.mean_bytes), size(casting.max_bytes)
            yield "Clients", f"each sent and received {mean}, and at most {most}"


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
        if f.peer in rows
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
        key=KeyFacts(settings.key_bits, settings.dealer, snapshots[0].holders, swarm.key_cost),
        cost=cost,
        receipt=receipt,
        seats=settings.seats,
        shares_checks=settings.shares_checks,
    )


def _rows(rows: Collection[int], unit: str = "row") -> str:
    """As in ``rows 0-3, 7``."""
    shown = as_runs(rows)
    more = ", … (all are in --json)" if len(shown) > _MAX_RUNS_SHOWN else ""
    return unit + (" " if len(rows) == 1 else "s ") + ", ".join(shown[:_MAX_RUNS_SHOWN]) + more
