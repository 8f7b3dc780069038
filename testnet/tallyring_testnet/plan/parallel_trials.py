"""The rejoin attack under several seeds, each in a process of its own when the run is long."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, MutableSequence
from itertools import islice
from typing import cast

from tallyring.errors import TallyringError
from tallyring_testnet.plan.rejoin_attack import Attack, epochs

SEEDS = 5
SHORT_RUN = 2000
"""Up to this many rejoins take less time than starting processes does."""
_POLL_SECONDS = 0.2
_REJOINS_PER_LOOK = 256


def survived_by_seed(
    attack: Attack, rejoins: int, first_seed: int, progress: Callable[[int], None]
) -> list[int]:
    """How many of ``rejoins`` each seed survives. ``progress`` hears the sum so far."""
    seeds = range(first_seed, first_seed + SEEDS)
    if rejoins > SHORT_RUN:
        return _in_processes(attack, rejoins, seeds, progress)
    counts: list[int] = []
    for seed in seeds:
        progress(sum(counts))
        counts.append(max(_survived(attack, rejoins, seed), default=0))
    return counts


def _survived(attack: Attack, rejoins: int, seed: int) -> Iterator[int]:
    """The count so far, after each rejoin that captures nothing."""
    if not attack.hostile:
        return iter([rejoins])
    return (count for count, _ in enumerate(islice(epochs(attack, seed), rejoins + 1)))


def _in_processes(
    attack: Attack, rejoins: int, seeds: range, progress: Callable[[int], None]
) -> list[int]:
    context = multiprocessing.get_context("spawn")
    counts = cast(MutableSequence[int], context.RawArray("q", len(seeds)))
    workers = []
    try:
        for slot, seed in enumerate(seeds):
            worker = context.Process(target=_work, args=(attack, rejoins, seed, counts, slot))
            worker.start()
            workers.append(worker)
        for worker in workers:
            while worker.exitcode is None:
                progress(sum(counts))
                worker.join(_POLL_SECONDS)
            if worker.exitcode:
                raise TallyringError(
                    f"a process of the attack ended with status {worker.exitcode}: "
                    "if memory ran out, try fewer --peers"
                )
    finally:
        for worker in workers:
            worker.terminate()
            worker.join()
    return list(counts)


def _work(attack: Attack, rejoins: int, seed: int, counts: MutableSequence[int], slot: int) -> None:
    # An interrupt reaches the whole process group, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    for count in _survived(attack, rejoins, seed):
        counts[slot] = count
        if count % _REJOINS_PER_LOOK == 0 and parent is not None and not parent.is_alive():
            return
