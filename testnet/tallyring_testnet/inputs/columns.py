"""Finding the columns that a name stands for, and giving each field its own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tallyring.cli.text_files import UNREADABLE
from tallyring.errors import InputError
from tallyring.plugin import name_key, tidy_name
from tallyring_testnet.inputs.messages import bad_line, listed, quote
from tallyring_testnet.inputs.row_splitting import Row
from tallyring_testnet.inputs.types import Wanted, WantedField

# What follows a question's name in the names of its columns.
_ITEM = re.compile(
    r" ?\[(?P<bracketed>.+)\]|(?: - |[:./_] ?| \| )(?P<separated>.+)"
    r"|[ #(-]*(?P<numbered>(?:[^\W\d]+ )?#?\d{1,3}(?!\d).*)"
)
_OWN_ITEM = re.compile(r".*?\[(?P<bracketed>.+)\]")
_SEPARATOR = re.compile(r" - |[:./_] ?| \| ")
# Qualtrics adds columns for free text and for the order of display.
_EXTRA = re.compile(r".*_(TEXT|DO(_\w+)?)")
_SELECTED = re.compile(r" - Selected Choice(?= - |$)")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    item: str = ""
    """What sets it apart from the question's other columns: a candidate, or a rank."""


def names_sought(wanted: Wanted) -> list[str]:
    """Each name that may be in the header. There is none for a list."""
    fields = wanted.parts
    given = [_assignment(text, fields)[1] for text in wanted.columns]
    if given or len(fields) == 1:
        return given
    return [name for field in fields for name in (field.name, field.label) if name]


def header_row(rows: Sequence[Row], names: Sequence[str], *, min_width: int) -> Row | None:
    """The first row that has one of the names. A title can equal one, so wide rows come first."""
    for width in range(2, min_width - 1, -1):
        for row in rows:
            if row.width >= width and any(
                _named(row, name) or _family(row, name) for name in names
            ):
                return row
    return None


def no_such_column(name: str, header: Row, wanted: Wanted) -> InputError:
    found = listed(header.filled)
    remedy = "; save the file as UTF-8" if UNREADABLE in found else ""
    if len(wanted.parts) > 1 and not remedy:
        usage = " ".join(f"--column {field.name}=NAME" for field in wanted.parts[:5])
        remedy = f"; name the fields' columns, as in {usage}"
    return InputError(f"there is no column {quote(name)}; line {header.line} has {found}{remedy}")


def columns_of_fields(header: Sequence[Row], wanted: Wanted) -> list[list[Column]]:
    """For each field, the columns that are given for it, or else those of its name or label."""
    found = []
    for field, given in zip(wanted.parts, _names_by_field(wanted), strict=True):
        columns: list[Column] = []
        for names in [[name] for name in given] or [[field.name, field.label]]:
            matches = (_find(header, name) for name in names if name)
            if not (more := next(filter(None, matches), None)):
                raise no_such_column(names[0], header[0], wanted)
            columns += more
        if len({column.index for column in columns}) < len(columns):
            raise InputError(f"--column names one column twice, among {listed(given)}")
        found.append(_with_items(columns, header) if len(given) > 1 else columns)
    return found


def _names_by_field(wanted: Wanted) -> list[list[str]]:
    fields = wanted.parts
    if len(fields) == 1:
        return [list(wanted.columns)]
    names: dict[WantedField, list[str]] = {field: [] for field in fields}
    in_order: list[str] = []
    for field, name in (_assignment(text, fields) for text in wanted.columns):
        (names[field] if field else in_order).append(name)
    free = [field for field in fields if not names[field]]
    if len(in_order) > len(free):
        raise InputError(
            f"there are more columns than the fields {listed([field.name for field in fields])};"
            " say which field each is for, as in --column FIELD=NAME"
        )
    for field, name in zip(free, in_order, strict=False):
        names[field].append(name)
    return list(names.values())


def _assignment(text: str, fields: Sequence[WantedField]) -> tuple[WantedField | None, str]:
    """The field that a ``--column`` names, if any, and the column's name."""
    left, equals, right = text.partition("=")
    for field in fields if len(fields) > 1 else ():
        if equals and name_key(left) == name_key(field.name):
            return field, right
        if text and name_key(text) in (name_key(field.name), name_key(field.label)):
            return field, text
    return None, text


def _find(header: Sequence[Row], name: str) -> list[Column]:
    for row, below in zip(header, [*header[1:], None], strict=True):
        if indexes := _named(row, name):
            return _spanned(indexes, row, below, name)
    for row in header:
        if family := _family(row, name):
            return _with_items(family, header[header.index(row) :])
    return []


def _named(row: Row, name: str) -> list[int]:
    key = name_key(name)
    indexes = [i for i, cell in enumerate(row.cells) if name_key(_SELECTED.sub("", cell)) == key]
    indexes = indexes or [i for i, cell in enumerate(row.cells) if name_key(cell) == key]
    return [index for index in indexes if row.cells[index] == name] or indexes


def _spanned(indexes: list[int], row: Row, below: Row | None, name: str) -> list[Column]:
    """A name stands for the columns up to the next name, if the row below tells them apart."""
    first = last = indexes[0]
    while below and below.cell(last + 1) and row.cell(last + 1) in ("", row.cell(first)):
        last += 1
    if indexes[-1] > last:
        raise bad_line(row.line, f"several columns are named {quote(name)}; rename all but one")
    title = tidy_name(row.cell(first))
    if not below or first == last or name_key(below.cell(first)) == "response":
        return [Column(first, title)]
    items = {index: tidy_name(below.cell(index)) for index in range(first, last + 1)}
    return [Column(index, f"{title} [{item}]", item) for index, item in items.items()]


def _family(row: Row, name: str) -> list[Column]:
    """The columns whose names go on from this one, as in ``Rank [Ann]``, ``Q1_2`` or ``Rank3``."""
    key, columns = name_key(name), []
    for index, cell in enumerate(row.cells):
        text = _SELECTED.sub("", tidy_name(cell))
        if not key or not name_key(text).startswith(key) or _EXTRA.fullmatch(text):
            continue
        ends = (n for n in range(1, min(len(text), 2 * len(name) + 2)) if name_key(text[:n]) == key)
        for end in ends:
            is_one_number = text[end - 1 : end + 1].isdigit()
            if not is_one_number and (match := _ITEM.fullmatch(text, end)):
                columns.append(Column(index, text, match[match.lastindex or 0].strip()))
                break
    return columns if len(columns) > 1 else []


def _with_items(columns: list[Column], header: Sequence[Row]) -> list[Column]:
    """Columns with their items, for which Qualtrics has numbers above and the names below."""
    names = [column.name for column in columns]
    items = [column.item for column in columns]
    if header[1:] and not all(item and not item.isdigit() for item in items):
        below = [_SELECTED.sub("", tidy_name(header[1].cell(each.index))) for each in columns]
        if all(" - " in text and "ImportId" not in text for text in below):
            items = _differences(below)
    if not all(items):
        items = _differences(names)
    return [Column(each.index, each.name, item) for each, item in zip(columns, items, strict=True)]


def _differences(names: Sequence[str]) -> list[str]:
    """The names without the question that they all start with."""
    matches = [match for name in names if (match := _OWN_ITEM.fullmatch(name))]
    if len(matches) == len(names):
        return [match["bracketed"] for match in matches]
    starts = (names[0][: match.end()] for match in _SEPARATOR.finditer(names[0]))
    shared = [start for start in starts if all(name.startswith(start) for name in names)]
    return [name.removeprefix(shared[-1] if shared else "") for name in names]
