"""Cells that hold names, rewritten in the one way that plugins read them: ``A > B, C``."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from tallyring.plugin import BLANK, format_ranking, name_key
from tallyring_testnet.inputs.messages import bad_entry, read_as
from tallyring_testnet.inputs.names.guessing import NameGuess, is_one_set_reordered
from tallyring_testnet.inputs.names.pieces import Piece, cut, rejoin, runs
from tallyring_testnet.inputs.types import Entry, WantedField, marks_missing

Places = list[list[str]]

_LIST_SEPARATORS = ",;|\n"
_UNDERVOTE = re.compile(r"under[ -]?vote[ds]?|blank|\(blank\)")
_SKIPPED_RANK = re.compile(r"skip(ped)?|no selection|-+")
_OVERVOTE = re.compile(r"over[ -]?vote[ds]?")


@dataclass(frozen=True)
class _Reading:
    places: Places
    doubt: str = ""


def read_name_cells(entries: Sequence[Entry], field: WantedField) -> tuple[list[Entry], list[str]]:
    """A column in which each cell is a whole answer, and notices."""
    present = [entry for entry in entries if not entry.missing]
    cells, doubts = split_names(present, field)
    readings, notices = _readings(present, cells, field)
    writer = BallotWriter(field)
    rewritten = []
    for entry in entries:
        if not entry.missing:
            reading = readings[entry.text]
            doubt = doubts.get(entry.text, reading.doubt)
            entry = replace(entry, text=writer.write(entry, reading.places), doubt=doubt)
        rewritten.append(entry)
    return rewritten, notices + writer.notices()


def split_names(
    entries: Sequence[Entry], field: WantedField
) -> tuple[dict[str, list[Piece]], dict[str, str]]:
    """The names in each different cell, and what to say of those that could be read otherwise."""
    cells = {text: cut(text) for text in dict.fromkeys(entry.text for entry in entries)}
    if field.choices:
        keys = set(map(name_key, field.choices))
        return {text: rejoin(text, pieces, keys) for text, pieces in cells.items()}, {}
    guess = NameGuess(cells, field.kind)
    option = field.choices_option or "the plugin's options"
    advice = f'; list the names with {option}, with "double quotes" around any that has a comma'
    if refused := next((entry for entry in entries if entry.text in guess.refusals), None):
        raise bad_entry(refused, guess.refusals[refused.text] + advice)
    return guess.cells, {cell: cause + advice for cell, cause in guess.doubts.items()}


def _readings(
    entries: Sequence[Entry], cells: Mapping[str, list[Piece]], field: WantedField
) -> tuple[dict[str, _Reading], list[str]]:
    """``A, B`` is a tie or a set of ticks, unless the column shows that its lists are rankings."""
    is_ranked = any(piece.separator == ">" for pieces in cells.values() for piece in pieces)
    orders = {text: [run[0].key for run in runs(p, _LIST_SEPARATORS)] for text, p in cells.items()}
    lists = [e for e in entries if len(orders[e.text]) > 1 and len(runs(cells[e.text], ">")) == 1]
    are_most = 2 * len(lists) > sum(name_key(entry.text) != BLANK for entry in entries)
    if field.kind == "ranking":
        ends_in_semicolon = any(text.endswith(";") for text in cells)
        in_order = are_most or ends_in_semicolon or _orders_differ(list(orders.values()))
        doubt = "it could be a ranking or a tie; write a ranking as A > B, and a tie as A = B"
    else:
        named = (order for order in orders.values() if order != [BLANK])
        in_order = field.kind == "vote" and is_one_set_reordered(named)
        doubt = (
            f"{len(lists):,} of {len(entries):,} answers list several names, where one counts;"
            " for ticked boxes use election --method approval, and for rankings --method runoff"
        ) * (field.kind == "vote" and are_most)

    in_order = in_order and bool(lists) and not is_ranked
    between = ">" + _LIST_SEPARATORS * in_order
    doubted = set() if in_order else {entry.text for entry in lists}
    readings = {
        text: _Reading(
            [[p.name for p in run] for run in runs(pieces, between)], doubt * (text in doubted)
        )
        for text, pieces in cells.items()
    }
    return readings, [read_as(lists[0], "a ranking")] if in_order else []


def _orders_differ(orders: Sequence[Sequence[str]]) -> bool:
    pairs = {pair for order in orders for pair in combinations(order[:10], 2)}
    return any((second, first) in pairs for first, second in pairs if first != second)


class BallotWriter:
    """Writes places as an answer, and obeys the words of cast vote records."""

    def __init__(self, field: WantedField) -> None:
        self._field = field
        self._choices = set(map(name_key, field.choices))
        self._lines: dict[str, list[int]] = {}
        self._written: dict[object, tuple[str, set[str]]] = {}

    def write(self, entry: Entry, places: Places, *, by_rank: bool = False) -> str:
        """``by_rank`` says that each place had a column, so that a name could be marked twice."""
        key = by_rank, *map(tuple, places)
        if key not in self._written:
            self._written[key] = self._write(entry, places, by_rank=by_rank)
        text, events = self._written[key]
        for event in events:
            self._lines.setdefault(event, []).append(entry.line)
        return text

    def _write(self, entry: Entry, places: Places, *, by_rank: bool) -> tuple[str, set[str]]:
        is_ranking = by_rank or len(places) > 1
        kept: Places = []
        seen: set[str] = set()
        events = set()
        for place in places:
            marks = {name: key for name in place if (key := name_key(name)) not in self._choices}
            if any(map(_OVERVOTE.fullmatch, marks.values())):
                if self._field.refuses_overvotes:
                    raise bad_entry(entry, "an overvote; --overvotes blank counts what is above it")
                events.add("A ballot counts only down to an overvote")
                break
            skipped = [name for name, key in marks.items() if _is_skip(key, is_ranking=is_ranking)]
            if any(name_key(name) != BLANK for name in skipped):
                events.add("An undervote or a skipped rank is passed over")
            names = [name for name in place if name not in skipped]
            if by_rank and seen.intersection(map(name_key, names)):
                events.add("A name that is ranked twice keeps its higher rank")
                names = [name for name in names if name_key(name) not in seen]
            seen.update(map(name_key, names))
            kept += [names] if names else []
        return format_ranking(kept), events

    def notices(self) -> list[str]:
        return [
            f"{event}: {len(lines):,} in all, the first on line {lines[0]}."
            for event, lines in sorted(self._lines.items())
        ]


def _is_skip(key: str, *, is_ranking: bool) -> bool:
    if _UNDERVOTE.fullmatch(key):
        return True
    return is_ranking and (marks_missing(key) or bool(_SKIPPED_RANK.fullmatch(key)))
