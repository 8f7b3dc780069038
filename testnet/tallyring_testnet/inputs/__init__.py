"""Input files, as people save them: one answer for each peer, or a message that names the line.

``docs/reference/input-files.md`` has the rules. A PrefLib file needs only ``preflib``. Any other
goes through these steps, of which ``table`` takes all after the second:

    row_splitting, workbook    text or a sheet into rows of cells
    table_layout               the delimiter, and where the header starts
    header_rows, columns       the rest of the header, and each field's columns
    summaries                  which rows are totals or notes
    field_cells                each field's text, by way of ``number_columns`` or ``names``
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tallyring.cli.text_files import decode_text, read_bytes
from tallyring.errors import InputError
from tallyring_testnet.inputs.columns import header_row, names_sought
from tallyring_testnet.inputs.messages import NO_ANSWERS, bad_entry
from tallyring_testnet.inputs.preflib import preflib_type, read_preflib
from tallyring_testnet.inputs.row_splitting import Row, declared_delimiter, split_rows, whole_lines
from tallyring_testnet.inputs.table import read_table
from tallyring_testnet.inputs.table_layout import sheet_layout, text_layout
from tallyring_testnet.inputs.types import (
    HEADER_ROWS,
    MAX_BYTES,
    MAX_LINES,
    MAX_ROWS,
    Entry,
    InputFile,
    ReadOptions,
    Wanted,
)

__all__ = ["MAX_PEERS", "MAX_ROWS", "Entry", "InputFile", "Wanted", "bad_entry", "read_input"]

MAX_PEERS = MAX_ROWS
"""The name that the first release gave that limit."""

_ZIP_SIGNATURE = b"PK\x03\x04"


def read_input(path: Path, wanted: Wanted) -> InputFile:
    """Read a table, a list, a workbook or a PrefLib file. The caller adds the path to any error."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(_ZIP_SIGNATURE):
        file = _read_workbook(data, wanted)
    else:
        file = _read_text(data, path.suffix.lower(), wanted)
    if all(entry.missing for entry in file.entries):
        raise InputError(NO_ANSWERS)
    return file


def _read_workbook(data: bytes, wanted: Wanted) -> InputFile:
    from tallyring_testnet.inputs.workbook import read_sheet

    def has_columns(rows: Sequence[Row]) -> bool:
        names = names_sought(wanted)
        return not names or bool(header_row(rows[:HEADER_ROWS], names, min_width=1))

    rows, notices = read_sheet(data, wanted.options.sheet, has_columns)
    file = read_table(rows, sheet_layout(rows, wanted), wanted)
    return replace(file, notices=(*notices, *file.notices))


def _read_text(data: bytes, suffix: str, wanted: Wanted) -> InputFile:
    text, notices = decode_text(data, MAX_LINES)
    if not text.strip():
        raise InputError("it is empty")
    if wanted.options.sheet is not None:
        raise InputError("it is text, and has no sheets; leave out --sheet")
    if data_type := preflib_type(text, suffix):
        if wanted.columns or wanted.options != ReadOptions():
            option = "--column" if wanted.columns else "the options for tables"
            raise InputError(f"a PrefLib file has no columns; leave out {option}")
        file = read_preflib(text, data_type)
    else:
        text, declared = declared_delimiter(text)
        layout = text_layout(text, suffix, declared, wanted)
        rows = split_rows(text, layout.delimiter) if layout.delimiter else whole_lines(text)
        file = read_table(rows, layout, wanted, declared)
    return replace(file, notices=notices + file.notices)
