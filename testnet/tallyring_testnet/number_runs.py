"""Sets of rows or lines, written briefly."""

from collections.abc import Iterable
from itertools import groupby


def as_runs(numbers: Iterable[int]) -> list[str]:
    """As in ``["0-3", "7"]``."""
    groups = groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in group] for _, group in groups)
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
