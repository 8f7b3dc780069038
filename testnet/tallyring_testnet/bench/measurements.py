"""Measurements, each made once in a process of its own, and the rows of the table."""

import json
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from tallyring.cli.output import note, write_file
from tallyring.errors import InputError

Figures = dict[str, float]


class NotMeasured(Exception):
    """Says why not."""


@dataclass(frozen=True)
class TableRow:
    work: str
    measured: str
    target: str = ""
    is_met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: "yes", False: "**no**", None: ""}[self.is_met]
        return f"| {self.work} | {self.measured} | {self.target} | {verdict} |"


HEADING = "| Work | Measured | Target | Met |\n|---|---|---|---|"


class Measurements:
    """With a file, a benchmark that is stopped goes on from where it was."""

    def __init__(self, path: Path | None = None, *, may_measure: bool = True) -> None:
        self._path = path
        self._may_measure = may_measure
        self._entries = _read(path)

    def figures(
        self, measure: Callable[..., Figures], *arguments: object, turn: int = 0
    ) -> Figures:
        """Each ``turn`` is a measurement of its own."""
        name = f"{measure.__name__}({', '.join(map(str, arguments))})" + f" #{turn}" * bool(turn)
        if name not in self._entries:
            if not self._may_measure:
                raise NotMeasured("it is not among the saved figures")
            note(f"Measuring {name}")
            # A fresh process has no warm cache, and a peak of memory that is its own.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                figures = process.submit(measure, *arguments).result()
            self._entries = {
                **self._entries,
                **_read(self._path),
                name: {key: round(each, 6) for key, each in figures.items()},
            }
            if self._path is not None:
                write_file(self._path, json.dumps(self._entries, indent=1, sort_keys=True) + "\n")
        return self._entries[name]


def _read(path: Path | None) -> dict[str, Figures]:
    if path is None or not path.exists():
        return {}
    try:
        return dict(json.loads(path.read_text()))
    except (OSError, TypeError, ValueError):
        raise InputError(f"{path} does not hold a benchmark's figures") from None
