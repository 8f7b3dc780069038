"""What several measurements need."""

import importlib
import resource
import secrets
import sys
import time
from collections.abc import Callable, Mapping
from statistics import fmean, median
from typing import Any

import gmpy2

from tallyring.errors import TallyringError
from tallyring_plugins.election import Election
from tallyring_plugins.sum import Sum
from tallyring_testnet.bench.measurements import Figures, NotMeasured
from tallyring_testnet.runner.local_swarm import ShowProgress
from tallyring_testnet.runner.settings import Settings
from tallyring_testnet.runner.single_question import ROUND_PHASE, run_testnet
from tallyring_testnet.runner.workload import Workload, plain_tally, random_workload

KEY_BITS = 2048
FOUR_CANDIDATES = {"candidates": "A,B,C,D"}


def optional(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise NotMeasured(f"{error.name} is missing: install the `bench` extra") from None


def side_by_side(works: Mapping[str, Callable[[], object]], turns: int) -> Figures:
    """Each one's median CPU seconds. They take turns, so that a drift touches all alike."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(turns):
        for name, work in works.items():
            began = time.process_time()
            work()
            times[name].append(time.process_time() - began)
    return {name: median(each) for name, each in times.items()}


def peak_memory(who: int = resource.RUSAGE_SELF) -> int:
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


class ReferenceTimer:
    """One r^N mod N², by GMP. It is timed all through a round, as a machine's speed drifts."""

    def __init__(self) -> None:
        self._n = secrets.randbits(KEY_BITS) | 1 << (KEY_BITS - 1) | 1
        self._times: list[float] = []

    def on_progress(self, phase: str, *_: str) -> None:
        if phase == ROUND_PHASE:
            r, began = secrets.randbelow(self._n), time.thread_time()
            gmpy2.powmod(r, self._n, self._n**2)
            self._times.append(time.thread_time() - began)

    @property
    def seconds(self) -> float:
        return fmean(self._times)


def yes_or_no(peers: int) -> Workload:
    return random_workload(Sum, {"min": "0", "max": "1", "decimals": "0"}, peers, seed=0)


def one_of_four(peers: int) -> Workload:
    return random_workload(Election, FOUR_CANDIDATES, peers, seed=0)


def exact_round(
    workload: Workload, settings: Settings, progress: ShowProgress = lambda *_: None
) -> Figures:
    """What a round cost. One that is not exact at every peer has no figures."""
    report, peers = run_testnet(workload, settings, progress), len(workload.answers)
    is_whole = len(report.counted) == report.agreeing_peers == peers
    if not is_whole or report.decoded != plain_tally(workload, range(peers)):
        raise TallyringError(f"the round of {peers} peers was not exact")
    cost = report.cost
    return {
        "peers": peers,
        "clusters": len(report.clusters),
        "holders": report.key.holders,
        "messages": cost.messages,
        "mean_bytes": cost.mean_bytes,
        "max_bytes": cost.max_bytes,
        "cpu_seconds": cost.cpu_seconds,
        "network_seconds": cost.network_seconds,
    }
