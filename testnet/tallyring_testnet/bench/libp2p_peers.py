"""Real peers on libp2p, over loopback: a round's CPU time and memory, and the cost of idling."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from statistics import median

from tallyring.drawing.markup import size
from tallyring.errors import TallyringError
from tallyring_testnet.bench.measurements import Figures, Measurements, TableRow
from tallyring_testnet.bench.support import (
    KEY_BITS,
    ReferenceTimer,
    exact_round,
    one_of_four,
    optional,
    peak_memory,
)
from tallyring_testnet.runner.settings import Settings
from tallyring_testnet.runner.worker_pool import process_count

CLUSTER_SIZE = 8
DELTA = 60.0
"""So generous that a busy machine sets off no time-out. No honest round waits for it."""

_TALLYRING = sys.executable, "-m", "tallyring"
_SETTLE_SECONDS = 5
_CPU_TURNS = 5


def libp2p_round(peers: int, bits: int) -> Figures:
    """The memory is a bound: our own peak, and the largest worker's for every worker."""
    settings = Settings("libp2p", CLUSTER_SIZE, key_bits=bits, dealer=True, delta=DELTA)
    timer = ReferenceTimer()
    figures = exact_round(one_of_four(peers), settings, timer.on_progress)
    ours, worker = peak_memory(), peak_memory(resource.RUSAGE_CHILDREN)
    return figures | {
        "power_seconds": timer.seconds,
        "memory_bytes": ours + process_count(peers) * worker,
    }


def idle_peers(peers: int, seconds: int) -> Figures:
    """The worst of one cluster of ordinary peers, each a process with a home of its own."""
    psutil = optional("psutil")
    with tempfile.TemporaryDirectory() as folder:
        options = "--peers", str(peers), "--dir", folder, "--key-bits", "512", "--json"
        command = *_TALLYRING, "testnet", "up", *options
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as up:
            try:
                assert up.stdout is not None
                up.stdout.readline()
                if len(processes := psutil.Process(up.pid).children()) != peers:
                    raise TallyringError("`tallyring testnet up` did not start its peers")
                time.sleep(_SETTLE_SECONDS)
                before = [sum(each.cpu_times()[:2]) for each in processes]
                time.sleep(seconds)
                after = [sum(each.cpu_times()[:2]) for each in processes]
                memory = max(each.memory_info().rss for each in processes)
            finally:
                up.terminate()
    used = max(end - start for start, end in zip(before, after, strict=True))
    return {"memory_bytes": memory, "share_of_core": used / seconds}


def help_seconds(turns: int) -> Figures:
    """The quickest start, since other work on the machine can only add to the wall clock."""
    wall, cpu = [], []
    for _ in range(turns):
        began, used = time.monotonic(), _children_seconds()
        subprocess.run([*_TALLYRING, "--help"], stdout=subprocess.DEVNULL, check=True)
        wall.append(time.monotonic() - began)
        cpu.append(_children_seconds() - used)
    return {"wall": min(wall), "cpu": median(cpu)}


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cpu(measurements: Measurements) -> Iterator[TableRow]:
    runs = [
        measurements.figures(libp2p_round, 64, KEY_BITS, turn=turn) for turn in range(_CPU_TURNS)
    ]
    powers = sorted(run["cpu_seconds"] / run["power_seconds"] for run in runs)
    seconds, middle = median(run["cpu_seconds"] for run in runs), median(powers)
    measured = f"{middle:,.0f} powers ({powers[0]:,.0f} to {powers[-1]:,.0f}); {seconds:.1f} CPU s"
    work = "64 libp2p peers, clusters of 8, 1 of 4: a round on open connections"
    yield TableRow(work, measured, "at most 600 r^N mod N²", middle <= 600)


def memory(measurements: Measurements) -> Iterator[TableRow]:
    run = measurements.figures(libp2p_round, 200, KEY_BITS)
    peak = run["memory_bytes"]
    measured = f"exact, in at most {size(peak)}; {run['cpu_seconds']:.0f} CPU s"
    yield TableRow("200 libp2p peers, likewise", measured, "exact, under 2 GB", peak < 2e9)


def idle(measurements: Measurements) -> Iterator[TableRow]:
    run = measurements.figures(idle_peers, 8, 120)
    held, share = run["memory_bytes"], run["share_of_core"]
    measured = f"{size(held)} and {share:.2%} of a core"
    yield TableRow("An idle peer", measured, "under 150 MB and 1%", held < 150e6 and share < 0.01)


def start(measurements: Measurements) -> Iterator[TableRow]:
    run = measurements.figures(help_seconds, 9)
    measured = f"{run['wall']:.2f} s, with {run['cpu']:.2f} s of CPU"
    yield TableRow("`tallyring --help`", measured, "under 0.3 s", run["wall"] < 0.3)
