"""One field's cells, and the way of reading them that suits its kind."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tallyring.errors import InputError
from tallyring.plugin import name_key
from tallyring_testnet.inputs.columns import Column
from tallyring_testnet.inputs.messages import (
    bad_entry,
    bad_line,
    check_readable,
    failed_formula,
    listed,
    read_as,
)
from tallyring_testnet.inputs.names.cells import read_name_cells
from tallyring_testnet.inputs.names.grids import read_name_grid
from tallyring_testnet.inputs.number_columns import (
    MarkHints,
    number_lists,
    number_notices,
    plain_numbers,
)
from tallyring_testnet.inputs.row_splitting import Row
from tallyring_testnet.inputs.types import (
    MAX_CELL_LENGTH,
    Entry,
    InputFile,
    UnusableCell,
    Wanted,
    WantedField,
    marks_missing,
)

_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")
_FORMULA_ERROR = re.compile(r"#(DIV/0|REF|VALUE|NUM|NULL|SPILL|CALC|ERROR)!|#NAME\?|Err:5\d\d")


class FieldCells:
    def __init__(
        self,
        field: WantedField,
        columns: Sequence[Column],
        rows: Sequence[Row],
        wanted: Wanted,
        hints: MarkHints,
        *,
        is_list: bool,
    ) -> None:
        if field.kind == "number" and len(columns) > 1:
            raise InputError(
                f"one number is wanted, and {listed([column.name for column in columns])} are"
                " several columns; name one, or add up each with the plugin vector"
            )
        self.columns, self._field, self._hints = columns, field, hints
        self._wanted, self._is_list = wanted, is_list
        self._choices = set(map(name_key, field.choices))
        self._cells = [[self._entry(row, column.index) for row in rows] for column in columns]
        is_numeric = field.kind == "number" or (field.kind in ("numbers", "text") and columns[1:])
        if field.kind == "numbers" and not any(re.search("[,; ]", e.text) for e in self._cells[0]):
            is_numeric = True
        self.numbers = [plain_numbers(each, hints) for each in self._cells] if is_numeric else []
        """Each column's plain numbers, if the field is read so."""

    def _entry(self, row: Row, column: int) -> Entry:
        text = row.cell(column)
        if len(text) > MAX_CELL_LENGTH:
            raise bad_line(row.line, f"a cell is over the limit of {MAX_CELL_LENGTH:,} characters")
        if self._is_list and text.startswith('"') and text.count('"') % 2:
            raise bad_line(row.line, "a quoted answer is not closed; keep each answer on one line")
        if "\n" in text and self._field.kind in ("text", "number", "numbers", "name"):
            text = text.replace("\n", " ")
        # A candidate may really be called NA, if the options say so.
        is_missing = marks_missing(text) and not (text and self._is_answer(text))
        return Entry(row.line, text, is_missing)

    def _is_answer(self, text: str) -> bool:
        return name_key(text) in self._choices or self._wanted.is_answer(text)

    def first_cells(self) -> list[Entry]:
        """The first of each row that is not missing."""
        rows = zip(*self._cells, strict=True)
        return [next((cell for cell in row if not cell.missing), row[0]) for row in rows]

    def read(self, peers: Sequence[int]) -> InputFile:
        """The field's text in each of these rows."""
        cells = [[column[index] for index in peers] for column in self._cells]
        for column in cells:
            for entry in column:
                self._check(entry)
        kind = self._field.kind
        if self.numbers:
            return self._read_numbers(cells, [[each[i] for i in peers] for each in self.numbers])
        if len(cells) > 1:
            return read_name_grid(list(zip(*cells, strict=True)), self.columns, self._field)
        entries, notices = cells[0], list[str]()
        if kind == "numbers":
            entries = number_lists(entries, self._field.length, self._hints)
            notices = [
                read_as(old, new.text)
                for old, new in zip(cells[0], entries, strict=True)
                if re.findall(r"[\d.]+", old.text) != re.findall(r"[\d.]+", new.text)
            ][:1]
        elif kind in ("vote", "choices", "ranking"):
            entries, notices = read_name_cells(entries, self._field)
        return InputFile(tuple(entries), notices=tuple(notices))

    def _check(self, entry: Entry) -> None:
        check_readable(entry)
        if isinstance(entry.text, UnusableCell):
            raise bad_entry(entry, entry.text.cause)
        if _FORMULA_ERROR.fullmatch(entry.text) and not self._is_answer(entry.text):
            raise bad_entry(entry, failed_formula(entry.line))

    def _read_numbers(self, written: list[list[Entry]], plain: list[list[Entry]]) -> InputFile:
        pairs = zip(written, plain, strict=True)
        notices = [notice for old, new in pairs for notice in number_notices(old, new)]
        entries = [_joined_numbers(row) for row in zip(*plain, strict=True)]
        return InputFile(tuple(entries), notices=tuple(dict.fromkeys(notices)))


def _joined_numbers(row: Sequence[Entry]) -> Entry:
    line, present = row[0].line, [cell for cell in row if not cell.missing]
    for cell in present:
        if not _PLAIN_NUMBER.fullmatch(cell.text):
            doubt = (
                "not a number; write it like -1234.5, or if the row is no answer,"
                f" give --skip-lines {line}"
            )
            if len(row) > 1:
                raise bad_entry(cell, doubt)
            return replace(cell, doubt=doubt)
    if len(row) == 1:
        return row[0]
    lacks = "a number" if 0 < len(present) < len(row) else ""
    return Entry(line, ", ".join(cell.text for cell in row), len(present) < len(row), lacks=lacks)
