"""The paper's experiment (its section 5) and the growth of a round, on the simulated network."""

import gc
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from statistics import linear_regression

from tallyring.drawing.markup import size
from tallyring.ring.aggregation_schedule import Shape
from tallyring_testnet.bench.measurements import Figures, Measurements, NotMeasured, TableRow
from tallyring_testnet.bench.memoisation import shared_checks
from tallyring_testnet.bench.support import KEY_BITS, exact_round, yes_or_no
from tallyring_testnet.runner.settings import Settings

PAPER_PEERS = 200, 400, 600, 800
BASELINE_PEERS = 25, 50, 100
GROWTH_PEERS = 20, 64, 200, 2000
BUSIEST_CLUSTERS, BUSIEST_CLUSTER_SIZE = 32, 24

_GROWTH_CLUSTER = 8
_GROWTH_KEY_BITS = 512
"""A short key, or arithmetic that is the same at any size would hide the growth of the rest."""


def shared_round(peers: int, clusters: int) -> Figures:
    settings = Settings("sim", peers // clusters, key_bits=KEY_BITS, dealer=True)
    with shared_checks():
        return _simulate(peers, settings)


def growth_round(peers: int, shape: str) -> Figures:
    settings = Settings("sim", _GROWTH_CLUSTER, Shape[shape], _GROWTH_KEY_BITS, dealer=True)
    return _simulate(peers, settings)


def _simulate(peers: int, settings: Settings) -> Figures:
    # A collection would walk the heaps of all peers, which no real peer has to do.
    gc.disable()
    try:
        return exact_round(yes_or_no(peers), settings)
    finally:
        gc.enable()


def paper_clusters(peers: int) -> int:
    """The count that brings their size nearest to 20 ln n."""
    return round(peers / (20 * math.log(peers)))


def paper_rounds(measurements: Measurements) -> Iterator[Figures]:
    """Those that are saved, or may be measured."""
    for peers in PAPER_PEERS:
        with suppress(NotMeasured):
            yield measurements.figures(shared_round, peers, paper_clusters(peers))


def baseline_rounds(measurements: Measurements) -> Iterator[Figures]:
    return (measurements.figures(shared_round, peers, 1) for peers in BASELINE_PEERS)


def extrapolate(by_peers: Mapping[float, float], peers: float) -> float:
    """By the power of the number of peers that fits best."""
    sizes, values = (list(map(math.log, each)) for each in (by_peers, by_peers.values()))
    power, constant = linear_regression(sizes, values)
    return math.exp(constant + power * math.log(peers))


def paper(peers: int, measurements: Measurements) -> Iterator[TableRow]:
    clusters = paper_clusters(peers)
    run = measurements.figures(shared_round, peers, clusters)
    mean = run["mean_bytes"]
    work = f"The paper's setting: {peers} peers, {clusters} clusters of {peers / clusters:.0f}"
    cpu = f"{run['cpu_seconds']:.0f} CPU s with checks shared"
    most = 600_000 if peers == max(PAPER_PEERS) else 1_000_000
    yield TableRow(work, f"{size(mean)} a peer; {cpu}", f"at most {size(most)}", mean <= most)
    yield _busiest("… its busiest peer", run)


def busiest(measurements: Measurements) -> Iterator[TableRow]:
    clusters, members = BUSIEST_CLUSTERS, BUSIEST_CLUSTER_SIZE
    run = measurements.figures(shared_round, clusters * members, clusters)
    yield _busiest(f"The busiest peer in {clusters} clusters of {members}", run)


def _busiest(work: str, run: Figures) -> TableRow:
    ratio = run["max_bytes"] / run["mean_bytes"]
    measured = f"{size(run['max_bytes'])}, {ratio:.2f} times the mean"
    return TableRow(work, measured, "at most 4 times", ratio <= 4)


def baseline(measurements: Measurements) -> Iterator[TableRow]:
    means = {}
    for run in baseline_rounds(measurements):
        means[run["peers"]] = run["mean_bytes"]
        sent = f"{size(run['mean_bytes'])} a peer, {size(run['max_bytes'])} by the busiest"
        yield TableRow(f"All to all: one cluster of {run['peers']}", sent)
    further = ", ".join(f"{size(extrapolate(means, peers))} at {peers}" for peers in PAPER_PEERS)
    yield TableRow("… a peer of a larger one", f"*extrapolated:* {further}")


def growth(measurements: Measurements) -> Iterator[TableRow]:
    *_, least, most = GROWTH_PEERS
    runs = [measurements.figures(growth_round, peers, Shape.TREE.name) for peers in (least, most)]
    work = f"From {least} to {most:,} peers, clusters of {_GROWTH_CLUSTER}: bytes a peer"
    few, many = (run["mean_bytes"] for run in runs)
    yield _growth(work, f"{size(few)} to {size(many)}", many / few)
    few, many = (1000 * run["cpu_seconds"] / run["peers"] for run in runs)
    yield _growth("… CPU a peer, nothing shared", f"{few:.0f} ms to {many:.0f} ms", many / few)


def _growth(work: str, measured: str, ratio: float) -> TableRow:
    return TableRow(work, f"{measured}, {ratio:.2f} times", "at most 1.5 times", ratio <= 1.5)


def latency(shape: Shape, law: str, measurements: Measurements) -> Iterator[TableRow]:
    *small, most = GROWTH_PEERS
    runs = [measurements.figures(growth_round, peers, shape.name) for peers in small]
    with suppress(NotMeasured):
        runs.append(measurements.figures(growth_round, most, shape.name))
    times = ", ".join(f"{run['network_seconds']:.1f} s at {run['peers']:,}" for run in runs)
    times += f"; *not measured* at {most:,}" * (len(runs) == len(small))
    yield TableRow(
        f"The {shape.name.lower()}'s latency, by peers", times, law, best_law(runs) == law
    )


def best_law(runs: Sequence[Figures]) -> str:
    """Whether a straight line fits the latencies better over n, or over its logarithm."""
    times = [run["network_seconds"] for run in runs]

    def misfit(sizes: Sequence[float]) -> float:
        slope, constant = linear_regression(sizes, times)
        return math.dist(times, [constant + slope * each for each in sizes])

    peers = [run["peers"] for run in runs]
    return "linear" if misfit(peers) < misfit([math.log(n) for n in peers]) else "logarithmic"
