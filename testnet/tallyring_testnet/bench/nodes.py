"""A round on peers as their owners run them, beside the same round on the testnet's peers."""

import pickle
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import trio

from tallyring.drawing.markup import size
from tallyring.errors import TallyringError
from tallyring.membership.charter import Charter
from tallyring.node.control_client import Frozen, NotRunning
from tallyring.node.home import Home
from tallyring.node.requests import ask_request
from tallyring.peer.seat_state import State
from tallyring.questions.plugin_calls import decode_result
from tallyring.questions.result_store import StoredResult
from tallyring.wire.codec import decode
from tallyring_testnet.bench.libp2p_peers import CLUSTER_SIZE, DELTA, libp2p_round
from tallyring_testnet.bench.measurements import Figures, Measurements, TableRow
from tallyring_testnet.bench.support import (
    FOUR_CANDIDATES,
    KEY_BITS,
    ReferenceTimer,
    one_of_four,
    optional,
)
from tallyring_testnet.runner.lasting_swarm import END_WITH_PARENT, set_up
from tallyring_testnet.runner.local_swarm import POLL_SECONDS
from tallyring_testnet.runner.single_question import ROUND_PHASE
from tallyring_testnet.runner.trusted_dealer import Dealt, deal
from tallyring_testnet.runner.workload import Workload, plain_tally

_PEERS = 16
_TURNS = 5
_START_SECONDS = 600


def node_rounds(peers: int, bits: int, turns: int) -> Figures:
    """The first round, which opens links, and the median of ``turns`` more.

    ``peers`` must fill whole clusters.
    """
    psutil, workload = optional("psutil"), one_of_four(peers)
    charter_for = partial(
        Charter,
        founders=peers,
        cluster_size=CLUSTER_SIZE,
        delta_ms=round(DELTA * 1000),
        min_contributors=1,
        key_bits=bits,
        asks_per_hour=3600,
    )
    dealt = deal(bits, min(peers, CLUSTER_SIZE))
    with TemporaryDirectory(prefix="tallyring-bench-") as folder, ExitStack() as running:
        homes = trio.run(set_up, Path(folder), peers, charter_for)
        processes = []
        for home, answer in zip(homes, workload.answers, strict=True):
            processes.append(psutil.Process(_start(home, answer, dealt, running)))
            # Whoever finds the founder away tries again only after Δ.
            _await(homes[:1], *State)
        _await(homes, State.READY)
        first, *later = (_powers(homes, processes, workload) for _ in range(1 + turns))
        memory = max(map(_memory, processes))
    return {"first_powers": first, "powers": median(later), "memory_bytes": memory}


def _start(home: Home, answer: str | None, dealt: Dealt, running: ExitStack) -> int:
    with open(home.path / "peer.log", "wb") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.node_program"],
            stdin=subprocess.PIPE,
            stderr=log,
            preexec_fn=END_WITH_PARENT,
        )
    running.enter_context(process)
    running.callback(process.kill)
    assert process.stdin is not None
    pickle.dump((home.path, answer, dealt), process.stdin)
    process.stdin.close()
    return process.pid


def _await(homes: list[Home], *states: State) -> None:
    waiting, deadline = list(homes), time.monotonic() + _START_SECONDS
    while waiting:
        with suppress(NotRunning, Frozen):
            if waiting[0].call("status")["state"] in states:
                del waiting[0]
                continue
        if time.monotonic() > deadline:
            raise TallyringError(f"{len(waiting)} of the {len(homes)} peers did not get ready")
        time.sleep(0.5)


def _powers(homes: list[Home], processes: list[Any], workload: Workload) -> float:
    """One round's CPU time. One that is not exact at every peer has none."""
    plugin, timer = workload.plugin, ReferenceTimer()
    request = ask_request(type(plugin), FOUR_CANDIDATES, title="?", closes_in=0, cast=False)
    before = sum(map(_cpu_seconds, processes))
    question = homes[0].call("ask", **request)
    with ThreadPoolExecutor(len(homes)) as owners:
        calls = [owners.submit(home.call, "result", prefix=question, wait=True) for home in homes]
        timer.on_progress(ROUND_PHASE)
        while wait(calls, POLL_SECONDS).not_done:
            timer.on_progress(ROUND_PHASE)
    seconds = sum(map(_cpu_seconds, processes)) - before
    expected = plain_tally(workload, range(len(homes)))
    for call in calls:
        result = decode(StoredResult, bytes.fromhex(call.result()["conclusion"])).result
        if result.contributors != len(homes) or decode_result(result, plugin) != expected:
            counted = f"{result.contributors} were counted"
            raise TallyringError(f"the round of {len(homes)} peers was not exact: {counted}")
    return float(seconds / timer.seconds)


def _cpu_seconds(peer: Any) -> float:
    """With its fork server's, which has that of the jobs that have ended."""
    return float(sum(sum(each.cpu_times()[:4]) for each in (peer, *peer.children())))


def _memory(peer: Any) -> int:
    """The libraries that its fork server maps are among the peer's own."""
    servers = [each.memory_info() for each in peer.children()]
    private = sum(each.rss - getattr(each, "shared", 0) for each in servers)
    return int(peer.memory_info().rss + private)


def nodes(measurements: Measurements) -> Iterator[TableRow]:
    ours = measurements.figures(node_rounds, _PEERS, KEY_BITS, _TURNS)
    runs = [measurements.figures(libp2p_round, _PEERS, KEY_BITS, turn=n) for n in range(_TURNS)]
    testnet = median(run["cpu_seconds"] / run["power_seconds"] for run in runs)
    ratio, held = ours["powers"] / testnet, ours["memory_bytes"]
    yield TableRow(
        f"That round on {_PEERS} peers as `tallyring start` runs them, plugins isolated",
        f"{ours['powers']:,.0f} powers to the testnet's {testnet:,.0f}: {ratio:.2f} times",
        "at most 1.5 times",
        ratio <= 1.5,
    )
    first = f"{ours['first_powers']:,.0f} powers"
    yield TableRow("… their first round, which also opens links", first)
    work = "… one of them afterwards, with its fork server"
    yield TableRow(work, size(held), "under 150 MB", held < 150e6)
