"""Cutting text into rows and cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from tallyring.plugin import tidy_name
from tallyring_testnet.inputs.messages import bad_line
from tallyring_testnet.inputs.types import MAX_COLUMNS, Lines

# In order of preference: commas also turn up inside the cells of the other kinds of table.
DELIMITERS = "\t;,|"

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')
_SAMPLE_LENGTH = 300_000
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]
    after_gap: bool = False
    """Whether there is an empty row just above it."""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Split:
    """The first rows of a text under one delimiter."""

    delimiter: str
    rows: list[Row]

    @property
    def usual_length(self) -> int:
        lengths = Counter(len(row.cells) for row in self.rows)
        return max(lengths, key=lambda length: (lengths[length], length), default=0)

    @property
    def regularity(self) -> float:
        """The share of rows that have the usual number of cells, if that is more than one."""
        usual = self.usual_length
        if usual < 2:
            return 0
        return sum(len(row.cells) == usual for row in self.rows) / len(self.rows)


def tidy_cell(text: str) -> str:
    """Without stray spaces, but with its line breaks, which may separate names."""
    if "\n" not in text:
        return text and tidy_name(text)
    return "\n".join(filter(None, map(tidy_name, text.split("\n"))))


def declared_delimiter(text: str) -> tuple[str, str | None]:
    """The text with Excel's ``sep=;`` line left empty, and the delimiter that it names."""
    if match := _DECLARATION.match(text):
        return "\n" + text[match.end() :], match[1]
    return text, None


def trial_splits(text: str, delimiters: str, skip: Lines) -> list[Split]:
    """The start of the text under each delimiter, the most table-like first."""
    splits = []
    for delimiter in delimiters:
        rows = _rows(text[:_SAMPLE_LENGTH], delimiter, strict=False)
        kept = (row for row in rows if row.line not in skip)
        splits.append(Split(delimiter, list(islice(kept, _SAMPLE_ROWS))))
    return sorted(splits, key=lambda split: -split.regularity)


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    # Strict reading finds the quote that is never closed, which would swallow the rows below it.
    # It also objects to spaces after a closing quote, so those go first.
    text = re.sub(rf'" ++(?={re.escape(delimiter)}|\n|\Z)', '"', text)
    return _rows(text, delimiter, strict=True)


def whole_lines(text: str) -> Iterator[Row]:
    """Each line that is not empty, as a row of one cell."""
    for number, line in enumerate(text.split("\n"), 1):
        if cell := tidy_name(line).rstrip(DELIMITERS + " "):
            quoted = _QUOTED.fullmatch(cell)
            yield Row(number, (quoted[1].replace('""', '"').strip() if quoted else cell,))


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line, after_gap = 1, False
    try:
        for cells in reader:
            if strict and len(cells) > MAX_COLUMNS:
                raise bad_line(line, f"more than {MAX_COLUMNS:,} columns; keep only the one needed")
            row = Row(line, tuple(map(tidy_cell, cells)), after_gap)
            if any(row.cells):
                yield row
            line, after_gap = reader.line_num + 1, not any(row.cells)
    except csv.Error:
        if strict:
            raise bad_line(
                line,
                "a quoted cell is not closed, or a cell is far too long, with over "
                f"{csv.field_size_limit():,} characters; check its quotes",
            ) from None
