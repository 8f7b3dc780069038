"""How each row of a file was read, for ``testnet run --preview``."""

from collections.abc import Iterator
from functools import cache

from tallyring.escaping import shortened
from tallyring.plugin.error_handling import contained
from tallyring_testnet.runner.workload import Workload

_MAX_WIDTH = 48


class Preview:
    def __init__(self, workload: Workload) -> None:
        self._workload, self._file = workload, workload.file

        @cache
        def restate(answer: str) -> str:
            with contained(workload.plugin.name):
                return str(workload.plugin.restate(answer))

        self._answers = [None if each is None else restate(each) for each in workload.answers]

    def as_json(self) -> dict[str, object]:
        plugin, file = self._workload.plugin, self._file
        return {
            "plugin": plugin.name,
            "options": plugin.options(),
            "columns": list(file.columns),
            "peers": len(file.entries),
            "rows": [
                {"row": row, "line": entry.line, "cells": list(entry.cells), "answer": answer}
                for row, (entry, answer) in enumerate(zip(file.entries, self._answers, strict=True))
            ],
            "left_out": [
                {"line": each.line, "text": each.text, "reason": f"it {each.reason}"}
                for each in file.left_out
            ],
            "notices": list(self._workload.notices),
        }

    def lines(self) -> Iterator[str]:
        rows = [
            (each.line, each.text, f"(left out: it {each.reason})") for each in self._file.left_out
        ]
        for entry, answer in zip(self._file.entries, self._answers, strict=True):
            rows.append(
                (entry.line, " | ".join(entry.cells), "(abstains)" if answer is None else answer)
            )
        rows.sort(key=lambda row: row[0])
        table = [
            ("line", "in the file", "read as"),
            *((str(n), shortened(a, _MAX_WIDTH), b) for n, a, b in rows),
        ]
        first, second = (max(len(row[at]) for row in table) for at in (0, 1))
        for line, cells, answer in table:
            yield f"{line:>{first}}  {cells:<{second}}  {answer}"
        peers, absent = len(self._answers), self._answers.count(None)
        yield f"answers: {peers - absent:,}, abstaining: {absent:,}. No peer was started."
