"""How long a swarm waits for one silent member in each cluster, on the simulated clock."""

from collections.abc import Iterator
from contextlib import ExitStack
from decimal import Decimal
from fractions import Fraction
from functools import partial
from unittest.mock import patch

import trio

from tallyring.errors import TallyringError
from tallyring.peer.peer import Peer
from tallyring.rounds.question import Question
from tallyring_plugins.sum import Sum
from tallyring_testnet.bench.measurements import Figures, Measurements, TableRow
from tallyring_testnet.bench.memoisation import shared_checks
from tallyring_testnet.runner.local_swarm import LocalSwarm
from tallyring_testnet.runner.peer_group import PeerGroup
from tallyring_testnet.runner.settings import Settings
from tallyring_testnet.runner.single_question import run_on_clock
from tallyring_testnet.runner.worker_pool import WorkerPool, in_place, simulated_peers
from tallyring_testnet.simnet import open_simnet
from tallyring_testnet.simnet.memoisation import collecting_seldom

CLUSTER = 8
ROUND_TARGETS = {1: 15, 8: 25}
"""In Δ, by the number of clusters."""
ASKING_TARGET, CLOSING_TARGET = 3, 6

_DELTA = 1.0
_SETTLING_DELTAS = 200
_OPEN_DELTAS = 60
_YES_OR_NO = Sum(min=Decimal(0), max=Decimal(1), decimals=0)
_FIRST_LEADER = "tallyring.consensus.views.first_leader"


def silent_waits(clusters: int, as_leader: bool) -> Figures:
    """The adversary takes each roster's first place, and ``as_leader`` that place always leads."""
    with shared_checks(), collecting_seldom(), ExitStack() as stack:
        if as_leader:
            stack.enter_context(patch(_FIRST_LEADER, lambda topic: 0))
        return run_on_clock(partial(_measure, clusters), virtual=True)


async def _measure(clusters: int) -> Figures:
    settings = Settings("sim", CLUSTER, key_bits=512, dealer=True, byzantine=Fraction(1, CLUSTER))
    async with open_simnet(settings.seed) as network, simulated_peers(network) as group:
        pool = WorkerPool[PeerGroup]([in_place(group)])
        swarm = LocalSwarm(pool, settings, ["1"] * CLUSTER * clusters, _DELTA, lambda *_: None)
        await swarm.found()
        honest = [group.peers[row] for row in swarm.honest]
        if len(honest) != (CLUSTER - 1) * clusters:
            raise TallyringError("not every cluster has one silent member")
        young = await _live_round(honest)
        await trio.sleep(_SETTLING_DELTAS * _DELTA)
        settled = await _live_round(honest)
        await trio.sleep(_SETTLING_DELTAS * _DELTA)
        return {"round": max(young, settled), **await _cast_questions(honest)}


async def _live_round(honest: list[Peer]) -> float:
    began = trio.current_time()
    await _until_exact(honest, await honest[-1].ask(_YES_OR_NO, "Live"))
    return (trio.current_time() - began) / _DELTA


async def _cast_questions(honest: list[Peer]) -> Figures:
    """Two are asked back to back, and the first is answered."""
    asker, asking, questions = honest[-1], [], []
    for seconds in _OPEN_DELTAS, 100 * _OPEN_DELTAS:
        began = trio.current_time()
        questions.append(await asker.ask(_YES_OR_NO, "Cast", int(seconds * _DELTA), cast=True))
        asking.append((trio.current_time() - began) / _DELTA)
    question = questions[0]
    await trio.sleep(_OPEN_DELTAS * _DELTA / 4)
    for peer in honest:
        peer.answer(question.id, "1")
    closes_at = min(peer.store.pending[question.id].deadline for peer in honest)
    await _until_exact(honest, question)
    return {"asking": max(asking), "closing": (asker.clock() - closes_at) / _DELTA}


async def _until_exact(honest: list[Peer], question: Question) -> None:
    for peer in honest:
        if (await peer.result(question.id)).totals != (len(honest),):
            raise TallyringError("a round with silent members was not exact")


def silent(measurements: Measurements) -> Iterator[TableRow]:
    def worst(name: str, *clusters: int) -> float:
        runs = ((count, as_leader) for count in clusters for as_leader in (False, True))
        return max(measurements.figures(silent_waits, *run)[name] for run in runs)

    def row(work: str, deltas: float, target: int) -> TableRow:
        return TableRow(work, f"{deltas:.1f}Δ", f"at most {target}Δ", deltas <= target)

    one, many = ROUND_TARGETS
    work = f"One silent member in a cluster of {CLUSTER}: from asking to a live question's result"
    yield row(work, worst("round", one), ROUND_TARGETS[one])
    yield row(f"… in each of {many} clusters", worst("round", many), ROUND_TARGETS[many])
    yield row("… asking, on a settled swarm", worst("asking", one, many), ASKING_TARGET)
    yield row("… closing a cast question", worst("closing", one, many), CLOSING_TARGET)
