"""From a table's rows to its answers: the header, the peers, and then each field."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from tallyring.errors import InputError
from tallyring.plugin import BLANK, join_fields, name_key
from tallyring_testnet.inputs.columns import Column, columns_of_fields, names_sought
from tallyring_testnet.inputs.field_cells import FieldCells
from tallyring_testnet.inputs.header_rows import further_header_rows
from tallyring_testnet.inputs.messages import bad_line, listed, quote, skip_or_keep, too_many_rows
from tallyring_testnet.inputs.number_columns import MarkHints
from tallyring_testnet.inputs.row_splitting import Row
from tallyring_testnet.inputs.summaries.among_names import weigh_names
from tallyring_testnet.inputs.summaries.among_numbers import weigh_numbers
from tallyring_testnet.inputs.summaries.sorter import RowSorter
from tallyring_testnet.inputs.table_layout import TableLayout
from tallyring_testnet.inputs.types import MAX_ROWS, Entry, InputFile, LeftOut, Wanted

# Total rows are told from peers only once all rows are read.
_MAX_OTHER_ROWS = 100
_NOTICES_OF_A_KIND = 3
_HEADER = "is the header"


def read_table(
    all_rows: Iterable[Row], layout: TableLayout, wanted: Wanted, declared: str | None = None
) -> InputFile:
    """``declared`` is the delimiter that a list names, which hints at its decimal mark."""
    header, rows, left_out = _header_and_body(all_rows, layout, wanted)
    title = header[0].cell(0) if header else ""
    by_field = columns_of_fields(header, wanted) if names_sought(wanted) else [[Column(0, title)]]
    if header and len(by_field) == 1 and wanted.parts[0].kind == "choices":
        by_field = [_with_unnamed(by_field[0], header, rows)]
    columns = list(chain(*by_field))
    if header:
        _check_no_title(header[0], [*header[1:], *rows[:1]], columns, wanted)
        _check_widths(header, rows, columns, layout)
        copies = _header_copies(header, rows, columns, wanted)
        left_out += [_left_out(row, "repeats the header") for row in rows if row.line in copies]
        rows = [row for row in rows if row.line not in copies]

    hints = MarkHints(
        wanted.options.decimal_mark,
        layout.delimiter or declared,
        lambda: (cell for row in rows for cell in row.cells),
    )
    fields = [
        FieldCells(field, own, rows, wanted, hints, is_list=layout.delimiter is None)
        for field, own in zip(wanted.parts, by_field, strict=True)
    ]
    sorter = _sorted_rows(rows, fields, wanted)
    remarks = sorter.notices()
    left_out += [_left_out(rows[index], "sums up other rows") for index in sorter.summaries]
    peers = [index for index in range(len(rows)) if index not in sorter.summaries]
    if len(peers) > MAX_ROWS:
        raise too_many_rows(rows[peers[MAX_ROWS]].line)

    parts = [field.read(peers) for field in fields]
    by_row = zip(peers, *(part.entries for part in parts), strict=True)
    entries = [_answer(rows[index], columns, values, wanted) for index, *values in by_row]
    left_out.sort(key=lambda each: each.line)
    notices = [
        *_left_out_notices(left_out),
        *_column_notices(header, by_field, wanted),
        *chain(*(part.notices for part in parts)),
        *remarks,
    ]
    return replace(
        parts[0] if len(parts) == 1 else InputFile(()),
        entries=tuple(entries),
        title=", ".join(wanted.columns if len(columns) > 1 else [columns[0].name]),
        notices=tuple(notices),
        columns=tuple(column.name for column in columns),
        left_out=tuple(left_out),
        fields={field.name: part for field, part in zip(wanted.fields, parts, strict=False)},
    )


def _header_and_body(
    rows: Iterable[Row], layout: TableLayout, wanted: Wanted
) -> tuple[list[Row], list[Row], list[LeftOut]]:
    first, options = layout.header, wanted.options
    body: list[Row] = []
    left_out = []
    for row in rows:
        if row.line in options.skip:
            left_out.append(_left_out(row, "is among --skip-lines"))
        elif first and row.line <= first.line:
            if row.line < first.line and row.filled:
                left_out.append(_left_out(row, "is above the header"))
        elif row.cells[0].startswith("# ") and row.line not in options.keep:
            left_out.append(_left_out(row, "is a comment"))
        else:
            body.append(row)
        if len(body) > MAX_ROWS + _MAX_OTHER_ROWS:
            raise too_many_rows(body[MAX_ROWS].line)
    for lines in options.skip.ranges:
        if not any(each.line in lines for each in left_out):
            raise InputError(f"--skip-lines: no row starts on line {lines.start}; see --preview")
    if first is None:
        return [], body, left_out
    further = further_header_rows(first, body, options.keep)
    left_out += [_left_out(first, _HEADER)]
    left_out += [_left_out(row, "is part of the header") for row in further]
    return [first, *further], body[len(further) :], left_out


def _with_unnamed(columns: list[Column], header: list[Row], rows: list[Row]) -> list[Column]:
    """A cast vote record names only the first column of a contest with several votes."""
    if len(columns) > 1:
        return columns
    [first] = columns
    names = {row.cell(first.index) for row in rows} - {""}
    for index in range(first.index + 1, len(header[0].cells)):
        cells = {row.cell(index) for row in rows}
        if any(row.cell(index) for row in header) or not cells & {*names, "undervote"}:
            break
        columns = [*columns, Column(index, first.name, first.name)]
    return [replace(column, item=column.name) for column in columns] if columns[1:] else columns


def _check_no_title(header: Row, below: list[Row], columns: list[Column], wanted: Wanted) -> None:
    """If the next row has the column's name in another place, the header may be a title."""
    if len(columns) > 1 or not below or below[0].line in wanted.options.keep:
        return
    row, index = below[0], columns[0].index
    key = name_key(header.cell(index))
    if key and key != name_key(row.cell(index)) and key in map(name_key, row.cells):
        raise bad_line(
            header.line,
            f"this row and the next both have {quote(names_sought(wanted)[0])}; if the next is"
            f" the header, give --skip-lines {header.line}, else --keep-lines {row.line}",
        )


def _check_widths(
    header: list[Row], rows: list[Row], columns: list[Column], layout: TableLayout
) -> None:
    width = _width(header, columns)
    for row in rows if layout.delimiter else ():
        if len(row.cells) > width and row.width > width:
            raise bad_line(
                row.line,
                f"{row.width} cells, where the header has {width}; put double quotes"
                f" around a cell that holds {layout.delimiter!r}, or name every column",
            )


def _width(header: list[Row], columns: list[Column]) -> int:
    return max(*(row.width for row in header), *(column.index + 1 for column in columns))


def _header_copies(
    header: list[Row], rows: list[Row], columns: list[Column], wanted: Wanted
) -> set[int]:
    """The lines that repeat the header, as in files that were pasted together."""
    # A row of answers can equal it too, where every column is ticked with its own name.
    are_ticks = wanted.parts[0].kind in ("vote", "choices", "ranking")
    is_telling = len(header[0].filled) > 1 and not (
        are_ticks and len(columns) == _width(header, columns)
    )
    copies = {row.cells[: row.width] for row in header if is_telling}
    first, lines = columns[0].index, set()
    starts, name = {row.cell(first) for row in header}, name_key(header[0].cell(first))
    for row in rows:
        if row.line in wanted.options.keep:
            continue
        if row.cell(first) in starts and row.cells[: row.width] in copies:
            lines.add(row.line)
        elif len(columns) == 1 and name and name_key(row.cell(first)) == name:
            cause = f"the header of line {header[0].line} comes again"
            raise bad_line(row.line, f"{cause}; {skip_or_keep([row.line])}")
    return lines


def _sorted_rows(rows: list[Row], fields: list[FieldCells], wanted: Wanted) -> RowSorter:
    used = {column.index for field in fields for column in field.columns}
    numbers = {column.index for field in fields if field.numbers for column in field.columns}
    width = max((len(row.cells) for row in rows), default=0)
    others = (at for at in range(width) if at not in used and any(row.cell(at) for row in rows))
    first = next(others, min(used - numbers, default=None) if numbers else None)
    sorter = RowSorter(rows, first, numbers, wanted.options.keep)
    for field in fields:
        for entries in field.numbers:
            weigh_numbers(sorter, entries)
    if not numbers:
        for field in fields:
            weigh_names(sorter, field.first_cells(), wanted.is_answer)
    return sorter


def _answer(row: Row, columns: Sequence[Column], values: Sequence[Entry], wanted: Wanted) -> Entry:
    """A row's fields as one answer."""
    cells = tuple(row.cell(column.index) for column in columns)
    if len(values) == 1:
        [one] = values
        return Entry(row.line, str(one.text), one.missing, cells, one.doubt, one.lacks)
    pairs = list(zip(wanted.fields, values, strict=True))
    text = join_fields({field.name: BLANK if one.missing else one.text for field, one in pairs})
    if all(one.missing for one in values):
        return Entry(row.line, text, True, cells)
    lacks = next((field.name for field, one in pairs if one.missing and not field.optional), "")
    return Entry(row.line, text, bool(lacks), cells, lacks=lacks)


def _left_out(row: Row, reason: str) -> LeftOut:
    return LeftOut(row.line, re.sub(r"\s", " ", " ".join(row.filled)), reason)


def _left_out_notices(left_out: Sequence[LeftOut]) -> list[str]:
    by_reason: dict[str, list[LeftOut]] = {}
    for each in left_out:
        by_reason.setdefault(each.reason, []).append(each)
    by_reason.pop(_HEADER, None)
    notices = []
    for reason, rows in by_reason.items():
        for each in rows[:_NOTICES_OF_A_KIND]:
            notices.append(f"Line {each.line}, {quote(each.text)}, {reason} and was left out.")
        if more := rows[_NOTICES_OF_A_KIND:]:
            notices.append(f"So were {len(more):,} more, which --preview shows.")
    return notices


def _column_notices(header: list[Row], by_field: list[list[Column]], wanted: Wanted) -> list[str]:
    if not header:
        return ["The file has no header: its first line counts as an answer."]
    if not names_sought(wanted):
        return [f"Line {header[0].line}, {quote(header[0].cell(0))}, was taken for a header."]
    if len(by_field) == 1 and len(by_field[0]) == len(wanted.columns):
        return []
    return [
        f"{quote(field.name) if by_field[1:] else 'An answer'} was read from"
        f" {listed([column.name for column in columns])}."
        for field, columns in zip(wanted.parts, by_field, strict=True)
        if [name_key(column.name) for column in columns] != [name_key(field.name)]
    ]
