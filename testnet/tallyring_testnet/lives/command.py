"""``tallyring testnet life``: seeds are dealt out to workers, and reported in order."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict

from tallyring.cli.output import Progress, show, show_json
from tallyring.errors import TallyringError
from tallyring.process_limits import cores
from tallyring_testnet.lives import worker
from tallyring_testnet.lives.seeding import HASH_ORDER
from tallyring_testnet.lives.worker import LifeReport


def run_lives(seeds: range, jobs: int | None, as_json: bool, with_boxes: bool = False) -> None:
    progress, lives = Progress(), []
    for life in life_reports(seeds, jobs, with_boxes):
        lives.append(life)
        if not as_json and (life.violations or len(seeds) == 1):
            progress.end()
            show(_lines(life))
        if len(seeds) > 1:
            progress("Living", f"{len(lives)} of {len(seeds)} lives")
    progress.end()
    if failed := [life for life in lives if life.violations]:
        seeds_failed = ", ".join(str(life.seed) for life in failed)
        raise TallyringError(
            f"promises were broken under the seeds {seeds_failed}, first: "
            f"{failed[0].violations[0].splitlines()[0]}; "
            f"replay it with `tallyring testnet life --seed {failed[0].seed}"
            f"{' --boxes' * with_boxes}`"
        )
    if as_json:
        show_json({"lives": [asdict(life) for life in lives]})
    else:
        totals, owed = sum(e.totals for e in lives), sum(e.rounds_owed for e in lives)
        counts = f"Lives: {len(lives)}; rounds: {sum(e.rounds for e in lives)}; totals: {totals}"
        show([f"No violation. {counts}; inside the model: {owed}."])


def life_reports(
    seeds: range, jobs: int | None = None, with_boxes: bool = False
) -> Iterator[LifeReport]:
    jobs = min(jobs or cores(), len(seeds))
    with ExitStack() as stack:
        workers = [_start(stack, seeds[job::jobs], with_boxes) for job in range(jobs)]
        for turn, seed in enumerate(seeds):
            if not (line := next(workers[turn % jobs], "")):
                raise TallyringError(f"the process that ran the seed {seed} ended unexpectedly")
            yield LifeReport(**json.loads(line))


def _start(stack: ExitStack, seeds: range, with_boxes: bool) -> Iterator[str]:
    arguments = map(str, (seeds.start, seeds.stop, seeds.step, int(with_boxes)))
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", worker.__name__, *arguments],
        env=os.environ | HASH_ORDER,
        stdout=subprocess.PIPE,
        text=True,
        # Out of the terminal's reach: Ctrl-C is ours to handle, and we end the workers.
        process_group=0,
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    assert process.stdout is not None
    return iter(process.stdout)


def _lines(life: LifeReport) -> Iterator[str]:
    yield f"Seed {life.seed}: {life.scenario}"
    if life.trace:
        yield f"  {life.epochs} epochs, trace {life.trace}. {life.standing}."
    yield from (f"  Lost, as the threat model allows: {each}" for each in life.losses)
    for each in life.violations:
        yield from f"  VIOLATION: {each}".splitlines()
