"""``python -m tallyring_testnet.bench``: measure each target, and print a Markdown table."""

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from tallyring.cli.output import note, write_file
from tallyring.drawing.markup import as_svg
from tallyring.errors import TallyringError
from tallyring.ring.aggregation_schedule import Shape
from tallyring_testnet.bench import (
    ballots,
    boxes,
    chain,
    churn,
    libp2p_peers,
    mpyc_comparison,
    nodes,
    silent_member,
    simulated_rounds,
)
from tallyring_testnet.bench.measurements import HEADING, Measurements, NotMeasured, TableRow
from tallyring_testnet.bench.pictures import draw_pictures

ROWS: dict[str, Callable[[Measurements], Iterator[TableRow]]] = {
    **{
        f"paper-{peers}": partial(simulated_rounds.paper, peers)
        for peers in simulated_rounds.PAPER_PEERS
    },
    "busiest": simulated_rounds.busiest,
    "epoch": churn.overhead,
    "baseline": simulated_rounds.baseline,
    "growth": simulated_rounds.growth,
    "tree": partial(simulated_rounds.latency, Shape.TREE, "logarithmic"),
    "ring": partial(simulated_rounds.latency, Shape.RING, "linear"),
    "silent": silent_member.silent,
    "ballots": ballots.ballots,
    "sizes": ballots.sizes,
    "receipts": chain.receipts,
    "seat": boxes.seat,
    "audit": boxes.audit,
    "client": boxes.client,
    "voters": boxes.voters,
    "cpu": libp2p_peers.cpu,
    "memory": libp2p_peers.memory,
    "nodes": nodes.nodes,
    "idle": libp2p_peers.idle,
    "start": libp2p_peers.start,
    "mpyc": mpyc_comparison.mpyc,
}
PROGRAMS = "keygen", "churn"
"""Benchmarks with options and reports of their own."""


def main(arguments: list[str] | None = None) -> int:
    """A missed target is a finding. Only a measurement that goes wrong is a failure."""
    options = _parse(arguments)
    try:
        measurements = Measurements(options.figures, may_measure=not options.saved_only)
        _print_table(measurements, [name for name in options.rows if name in ROWS])
        if options.pictures is not None:
            options.pictures.mkdir(parents=True, exist_ok=True)
            for name, picture in draw_pictures(measurements):
                write_file(options.pictures / f"{name}.svg", as_svg(picture))
        for name in PROGRAMS:
            if name in options.rows and not options.saved_only:
                print(flush=True)
                subprocess.run([sys.executable, "-m", f"{__package__}.{name}"], check=True)
    except (TallyringError, NotMeasured, OSError, subprocess.SubprocessError) as error:
        note(f"bench: {error}")
        return 1
    return 0


def _print_table(measurements: Measurements, names: list[str]) -> None:
    if names:
        print(HEADING, flush=True)
    for name in names:
        try:
            for line in ROWS[name](measurements):
                print(line, flush=True)
        except NotMeasured as reason:
            print(TableRow(f"`{name}`", f"*not measured:* {reason}"), flush=True)


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    names = [*ROWS, *PROGRAMS]
    parser = argparse.ArgumentParser(
        prog="python -m tallyring_testnet.bench",
        description="Measure Tallyring against its targets.",
    )
    add = parser.add_argument
    add("rows", nargs="*", default=names, metavar="ROW", help=f"default: {' '.join(names)}")
    add("--figures", type=Path, metavar="FILE", help="reuse the figures in it, and add new ones")
    add("--saved-only", action="store_true", help="measure nothing that --figures lacks")
    add("--pictures", type=Path, metavar="DIR", help="draw the paper's plots, and a ring")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.rows if name not in names]:
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(names)}")
    return options


if __name__ == "__main__":
    sys.exit(main())
