"""Working out a file's delimiter, and the row on which its header starts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

from tallyring.errors import InputError
from tallyring.plugin import name_key
from tallyring_testnet.inputs.columns import header_row, names_sought, no_such_column
from tallyring_testnet.inputs.messages import NO_ANSWERS, bad_line, listed, quote
from tallyring_testnet.inputs.names.pieces import possible_names
from tallyring_testnet.inputs.numbers import looks_numeric
from tallyring_testnet.inputs.row_splitting import DELIMITERS, Row, Split, trial_splits, whole_lines
from tallyring_testnet.inputs.types import HEADER_ROWS, MAX_ROWS, Wanted, marks_missing

_USUAL_HEADER = re.compile(
    r"(answer|approval|ballot|candidate|choice|name|option|preference|ranking|response|value|vote)s?"
)
# A line like this may be a number gone wrong: 12kg, about 3, inf, #DIV/0!
_SPOILED_NUMBER = re.compile(r"(^|\s)\W{0,3}\d|^\W*+(inf|infinity)?$|^#.*[!?]$", re.IGNORECASE)


@dataclass(frozen=True)
class TableLayout:
    delimiter: str | None
    """None where each line is one value, and empty in a workbook."""
    header: Row | None


def text_layout(text: str, suffix: str, declared: str | None, wanted: Wanted) -> TableLayout:
    skip = wanted.options.skip
    splits = trial_splits(text, declared or DELIMITERS, skip)
    lines = [row for row in islice(whole_lines(text), MAX_ROWS) if row.line not in skip]
    if not (lines := [row for row in lines if row.filled]):
        raise InputError(NO_ANSWERS)
    if names_sought(wanted):
        return _named_header(splits, lines, wanted)
    if header := _table_header(splits[0]):
        raise _choose_a_column(header)
    header = _list_header(lines, wanted)
    is_grid = splits[0].regularity == 1 and all(row.width > 1 for row in splits[0].rows)
    if header is None and is_grid and (suffix == ".csv" or splits[0].delimiter == "\t"):
        raise bad_line(
            lines[0].line,
            f"{quote(lines[0].cells[0])} could be one answer or several columns; add a header",
        )
    return TableLayout(None, header)


def sheet_layout(rows: Sequence[Row], wanted: Wanted) -> TableLayout:
    if not (rows := [row for row in rows if row.line not in wanted.options.skip]):
        raise InputError(NO_ANSWERS)
    wide = [row for row in rows[:HEADER_ROWS] if len(row.filled) > 1]
    if names := names_sought(wanted):
        if header := header_row(rows[:HEADER_ROWS], names, min_width=1):
            return TableLayout("", header)
        raise no_such_column(names[0], (wide or rows)[0], wanted)
    if any(row.width > 1 for row in rows):
        raise _choose_a_column((wide or rows)[0])
    return TableLayout(None, _list_header(rows, wanted))


def _named_header(splits: list[Split], lines: list[Row], wanted: Wanted) -> TableLayout:
    names = names_sought(wanted)
    for split in splits:
        if header := header_row(split.rows[:HEADER_ROWS], names, min_width=2):
            return TableLayout(split.delimiter, header)
    if header := header_row(lines[:HEADER_ROWS], names, min_width=1):
        return TableLayout(None, header)
    raise no_such_column(names[0], _table_header(splits[0]) or lines[0], wanted)


def _choose_a_column(header: Row) -> InputError:
    return bad_line(
        header.line,
        f"choose a column with --column: {listed(header.filled)}"
        " (if these are not column names, add a header)",
    )


def _list_header(lines: list[Row], wanted: Wanted) -> Row | None:
    if wanted.parts[0].kind == "number":
        return _number_header(lines)
    return _text_header(lines, wanted)


def _table_header(split: Split) -> Row | None:
    """The row that names several columns, unless the delimiter only occurs inside answers."""
    for index, row in enumerate(split.rows[:HEADER_ROWS]):
        if len(row.filled) == 1 and _is_usual_header(row.filled[0]):
            return None
        if split.regularity and len(row.filled) > 1 and len(row.cells) >= split.usual_length:
            if any(map(_is_usual_header, row.filled)):
                return row
            below = {name_key(cell) for later in split.rows[index + 1 :] for cell in later.filled}
            recurs = any(name_key(cell) in below for cell in row.filled)
            return None if recurs or all(map(looks_numeric, row.filled)) else row
    return None


def _number_header(lines: list[Row]) -> Row | None:
    """The line of words just above the numbers, if it is first or stands apart from a title."""
    words = list(takewhile(lambda row: not _is_number_cell(row.cells[0]), lines[:HEADER_ROWS]))
    if not words:
        return None
    if len(words) == len(lines[:HEADER_ROWS]):
        return words[0]  # With no number in sight, the plugin's own refusal says most.
    *title, header = words
    follows_title = bool(title) and title[-1].line == header.line - 1
    if not _is_usual_header(header.cells[0]) and (
        follows_title or _SPOILED_NUMBER.search(header.cells[0])
    ):
        raise bad_line(
            header.line,
            f"{quote(header.cells[0])} is not a number; correct it, or if it is the header,"
            " name it with --column",
        )
    return header


def _text_header(lines: list[Row], wanted: Wanted) -> Row | None:
    """A usual header above the answers, or None if the first line is plainly an answer."""

    def is_answer(index: int) -> bool:
        text = lines[index].cells[0]
        if marks_missing(text) or wanted.is_answer(text):
            return True
        names = possible_names(text)
        return any(names & possible_names(later.cells[0]) for later in lines[index + 1 :])

    for index, row in enumerate(lines[:HEADER_ROWS]):
        if _is_usual_header(row.cells[0]):
            return row
        if is_answer(index):
            if index == 0:
                return None
            break
    raise bad_line(
        lines[0].line,
        f"{quote(lines[0].cells[0])} could be a header or an answer; name the header with"
        " --column, or if there is none, add a first line that says 'answer'",
    )


def _is_number_cell(text: str) -> bool:
    return marks_missing(text) or looks_numeric(text)


def _is_usual_header(text: str) -> bool:
    return bool(_USUAL_HEADER.fullmatch(name_key(text)))
