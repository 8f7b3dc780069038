"""Telling a table's total rows from its peers."""

import re
from collections.abc import Sequence
from fractions import Fraction

from tallyring.errors import InputError
from tallyring.plugin import name_key, parse_decimal
from tallyring_testnet.inputs.numbers import looks_numeric
from tallyring_testnet.inputs.row_splitting import Row
from tallyring_testnet.inputs.types import Entry, Wanted, bad_entry, quote

_LABEL = re.compile(
    r"((grand |sub-? ?)?totals?|sum|average|mean|gesamt|summe|totale|totaal|suma|итого|合计|合計)"
    r"( ?\(.*\))? ?:?"
)
# With fewer numbers above it, a last one that equals their sum is too often chance.
_TELLING_COUNT = 5


def drop_totals(
    rows: Sequence[Row], entries: Sequence[Entry], wanted: Wanted
) -> tuple[list[Entry], list[str]]:
    """The entries that are peers, and a notice for each row that is, or may be, a total."""
    in_table = any(len(row.cells) > 1 for row in rows)
    labels = {row.line: row.filled[0] for row in rows if _is_labelled(row)}
    if wanted.numeric and in_table:
        _check_sums(entries, labels)
    elif wanted.numeric or not _ends_in_count(entries, labels, wanted):
        labels = {}
    peers = [entry for entry in entries if entry.line not in labels]
    notices = [f"Line {line}, {quote(label)}, was left out." for line, label in labels.items()]
    if wanted.numeric and peers and not labels:
        notices += _unlabelled_total(peers, in_table=in_table)
    return peers, notices


def _is_labelled(row: Row) -> bool:
    return bool(row.filled and _LABEL.fullmatch(name_key(row.filled[0])))


def _check_sums(entries: Sequence[Entry], labels: dict[int, str]) -> None:
    """A labelled row must hold nothing, the sum of all peers, or that of the peers just above."""
    values = {entry.line: _value(entry) for entry in entries}
    if any(
        values[entry.line] is None and not entry.missing
        for entry in entries
        if entry.line not in labels
    ):
        return  # The entry that is no number is the one to report.
    overall = sum(value or 0 for line, value in values.items() if line not in labels)
    section = Fraction(0)
    for entry in entries:
        value = values[entry.line]
        if entry.line not in labels:
            section += value or 0
        elif value in (None, overall, section):
            section = Fraction(0)
        else:
            raise bad_entry(
                entry,
                f"the row is labelled {quote(labels[entry.line])} but is not the sum of the"
                " others; delete it, or change its label if it is a peer",
            )


def _ends_in_count(entries: Sequence[Entry], labels: dict[int, str], wanted: Wanted) -> bool:
    """Whether only the last row is labelled, and holds a count or nothing in place of an answer."""
    if not entries or list(labels) != [entries[-1].line]:
        return False
    last = entries[-1]
    if last.missing or looks_numeric(last.text):
        return True
    if wanted.is_answer(last.text):
        return False
    raise bad_entry(
        last,
        f"the last row is labelled {quote(labels[last.line])}; delete it,"
        " or move it up if it is a peer",
    )


def _unlabelled_total(entries: Sequence[Entry], *, in_table: bool) -> list[str]:
    *above, last = entries
    values = [value for value in map(_value, above) if value]
    if len(values) < 2 or _value(last) != sum(values) or not _value(last):
        return []
    if in_table and len(values) >= _TELLING_COUNT:
        raise bad_entry(
            last,
            "this is the sum of the rows above; delete the row if it is a total,"
            " or move it up if it is a peer",
        )
    return [
        f"Line {last.line} is the sum of the lines above, and counts. Delete it if it is a total."
    ]


def _value(entry: Entry) -> Fraction | None:
    try:
        return Fraction(parse_decimal(entry.text))
    except InputError:
        return None
