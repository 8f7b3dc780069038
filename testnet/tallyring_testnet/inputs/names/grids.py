"""Choices and rankings that span several columns: one for each name, or one for each rank."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from tallyring.errors import InputError
from tallyring.plugin import name_key
from tallyring_testnet.inputs.columns import Column
from tallyring_testnet.inputs.messages import bad_entry, listed, quote
from tallyring_testnet.inputs.names.cells import BallotWriter, Places, split_names
from tallyring_testnet.inputs.types import Entry, InputFile, WantedField

_TICKED = re.compile(
    r"1(\.0+)?|x|y|yes|true|on|checked|selected|approved?|ja|wahr|oui|vrai|s[iíì]|sim|да|[✓✔☑☒✅]\W?"
)
_UNTICKED = re.compile(
    r"0(\.0+)?|-99|-|n|no|false|off|unchecked|not selected|nein|falsch|non|faux|não|nee|нет|[☐❌]"
)
_UNRANKED = re.compile(r"-99|-+|(un|not )ranked|no (rank|preference|opinion)|undervote|skipped")
_ORDINAL_WORDS = (
    *("first", "second", "third", "fourth", "fifth"),
    *("sixth", "seventh", "eighth", "ninth", "tenth"),
)
_RANK_WORD = re.compile(
    r"rank|choice|pref|place|priorit|\d(st|nd|rd|th)\b|wahl|platz|rang|choix|opci|voto|scelta|位"
    rf"|{'|'.join(_ORDINAL_WORDS)}"
)
_NAME_AND_RANK = re.compile(r"(.+?) ?\((\d{1,2})\)")

_Reader = Callable[[Sequence[Entry]], Places]


def read_name_grid(
    rows: Sequence[Sequence[Entry]], columns: Sequence[Column], field: WantedField
) -> InputFile:
    """Each row has an entry for each column."""
    items = [column.item for column in columns]
    values = [{row[at].text for row in rows if not row[at].missing} for at in range(len(items))]
    keys = {name_key(text) for texts in values for text in texts}
    doubts: dict[str, str] = {}
    choices: Sequence[str] = items
    by_rank = is_ticked = False

    marks = [match for item in items if (match := _NAME_AND_RANK.fullmatch(item))]
    are_ticks = all(_TICKED.fullmatch(key) or _UNTICKED.fullmatch(key) for key in keys)
    if are_ticks and len(marks) == len(items):
        choices = list(dict.fromkeys(mark[1] for mark in marks))
        read, by_rank = _ticks_by_rank([(mark[1], int(mark[2])) for mark in marks]), True
        shape = "a name in one rank, and its cells as ticks"
    elif (are_ticks and not _are_ranks(columns)) or _echo_items(items, values):
        read, is_ticked, shape = _ticks(items), True, "a name, and its cells as ticks"
    elif _hold_ranks(columns, keys, field):
        read, shape = _ranks(items), "a name, and its cells as ranks"
    else:
        cells = [entry for row in rows for entry in row if not entry.missing]
        _check_no_ratings(rows, columns, field)
        read, doubts = _names(cells, columns, field)
        choices, by_rank = (), field.kind != "choices"
        shape = f"{'a rank' if by_rank else 'a vote'}, and its cells as names"

    writer, entries = BallotWriter(field), []
    for row in rows:
        entry = Entry(row[0].line, ", ".join(cell.text for cell in row), missing=True)
        if not all(cell.missing for cell in row):
            places = read(row)
            text = writer.write(entry, places, by_rank=by_rank)
            if field.kind in ("name", "text") and [len(place) for place in places] == [1]:
                text = places[0][0]
            doubt = next((doubts[cell.text] for cell in row if cell.text in doubts), "")
            if is_ticked and field.kind == "ranking":
                doubt = "ticks are no ranking; count them with election --method approval"
            entry = Entry(entry.line, text, doubt=doubt)
        entries.append(entry)
    has_several = is_ticked and any(len(read(row)[0]) > 1 for row in rows)
    return InputFile(
        tuple(entries),
        choices=tuple(choices),
        form="approvals" if has_several else "values",
        notices=(f"Each column was read as {shape}.", *writer.notices()),
    )


@cache
def _rank(text: str) -> int | None:
    """Of ``2``, ``2nd``, ``Rank 2``, ``2. Wahl`` or ``Second choice``."""
    key = name_key(text)
    if match := re.fullmatch(r"[^\d-]*(\d{1,3})(?:\.0+)?\D*", key):
        return int(match[1])
    words = (word for word in re.findall(r"\w+", key) if word in _ORDINAL_WORDS)
    return next((_ORDINAL_WORDS.index(word) + 1 for word in words), None)


def _are_ranks(columns: Sequence[Column]) -> bool:
    """Whether the columns are named as ranks, like ``Rank2`` and unlike ``Rank [Option 2]``."""
    return all(
        _rank(each.item)
        and _RANK_WORD.search(name_key(each.name if each.item.isdigit() else each.item))
        for each in columns
    )


def _echo_items(items: Sequence[str], values: Sequence[set[str]]) -> bool:
    """Whether a tick repeats the column's name. One column may be for free text."""
    pairs = zip(items, values, strict=True)
    echoes = [{*map(name_key, texts)} == {name_key(item)} for item, texts in pairs if texts]
    return any(echoes) and echoes.count(False) <= 1


def _hold_ranks(columns: Sequence[Column], keys: set[str], field: WantedField) -> bool:
    """Whether each column is a name, and its cells are ranks."""
    choices = set(map(name_key, field.choices))
    if choices and all(name_key(column.item) in choices for column in columns):
        return not keys <= choices or not _are_ranks(columns)
    if _are_ranks(columns) or keys & choices:
        return False
    ranks = [key for key in keys if _rank(key) is not None]
    if 2 * len(ranks) <= sum(not _UNRANKED.fullmatch(key) for key in keys):
        return False
    if all(column.item.isdigit() for column in columns):
        if not all(key.isdigit() or _RANK_WORD.search(key) for key in ranks):
            return False
        raise InputError(
            f"the columns {listed([column.name for column in columns])} could be ranks or names;"
            " rename them as in 'Rank 1' or 'Rank [Ann]'"
        )
    return True


def _ticks(items: Sequence[str]) -> _Reader:
    def is_ticked(cell: Entry, item: str) -> bool:
        key = name_key(cell.text)
        return key == name_key(item) or not (cell.missing or _UNTICKED.fullmatch(key))

    return lambda row: [
        [item for cell, item in zip(row, items, strict=True) if is_ticked(cell, item)]
    ]


def _ticks_by_rank(marks: Sequence[tuple[str, int]]) -> _Reader:
    """Dominion's records have a column for each name in each rank, such as ``Ann(2)``."""

    def read(row: Sequence[Entry]) -> Places:
        places = defaultdict(list)
        for cell, (name, rank) in zip(row, marks, strict=True):
            if _TICKED.fullmatch(name_key(cell.text)):
                places[rank].append(name)
        return [places[rank] for rank in sorted(places)]

    return read


def _ranks(items: Sequence[str]) -> _Reader:
    def read(row: Sequence[Entry]) -> Places:
        places = defaultdict(list)
        for cell, item in zip(row, items, strict=True):
            if cell.missing or _UNRANKED.fullmatch(name_key(cell.text)):
                continue
            # A grid of checkboxes lets a name have several ranks.
            ranks = [_rank(text) or 0 for text in re.split("[,;]", cell.text)]
            if not all(1 <= rank <= len(items) for rank in ranks):
                raise bad_entry(
                    cell,
                    f"not a rank from 1 to {len(items)} for {quote(item)}; correct it,"
                    " or if these are scores, add them up with the plugin vector",
                )
            places[min(ranks)].append(item)
        return [places[rank] for rank in sorted(places)]

    return read


def _check_no_ratings(
    rows: Sequence[Sequence[Entry]], columns: Sequence[Column], field: WantedField
) -> None:
    """``Rate [Ann]`` with ``Good`` under it is a question of its own, and Good is no candidate."""
    if field.choices or _are_ranks(columns) or len({column.name for column in columns}) == 1:
        return
    filled = [cells for row in rows if (cells := [cell for cell in row if not cell.missing])]
    repeats = sum(len({cell.text for cell in cells}) < len(cells) for cells in filled)
    have_items = all(each.name != each.item and not _rank(each.item) for each in columns)
    if filled and (have_items or 4 * repeats > len(filled)):
        raise bad_entry(
            filled[0][0],
            f"neither a rank nor a tick, under {listed([column.name for column in columns])};"
            " name one of them with --column, or if it is a name, list the names with"
            f" {field.choices_option or 'the options of the plugin'}",
        )


def _names(
    cells: Sequence[Entry], columns: Sequence[Column], field: WantedField
) -> tuple[_Reader, dict[str, str]]:
    """Each cell is a name, or the several that are marked in one rank."""
    pieces, doubts = split_names(cells, replace(field, kind="vote"))
    order: Sequence[int] = range(len(columns))
    if all(ranks := [_rank(column.item) or 0 for column in columns]):
        order = sorted(order, key=ranks.__getitem__)

    def read(row: Sequence[Entry]) -> Places:
        filled = (row[at].text for at in order if not row[at].missing)
        places = [[piece.name for piece in pieces[text] if piece.name] for text in filled]
        if field.kind == "choices":
            return [list({name_key(name): name for place in places for name in place}.values())]
        return places

    return read, doubts
