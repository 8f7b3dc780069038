"""The rows that a column of names shows to be no peers.

A count under a label is left out. Rows at either end are in doubt if they look like a header, a
count or a note, and no other row gives any of their names.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

from tallyring.plugin import name_key
from tallyring_testnet.inputs.header_rows import looks_like_heading
from tallyring_testnet.inputs.messages import quote
from tallyring_testnet.inputs.names.pieces import possible_names
from tallyring_testnet.inputs.numbers import looks_numeric
from tallyring_testnet.inputs.row_patterns import odd_end
from tallyring_testnet.inputs.summaries.sorter import RowSorter
from tallyring_testnet.inputs.types import Entry

_MAX_NOTE_ROWS = 2
"""Between the header and the answers."""
_QUESTION = re.compile(r".*\w.*[?:？]", re.DOTALL)
_COUNT = re.compile(r"[0-9]{1,6}")
_HEADER = "this looks like part of the header"
_NOTE = "this looks like a note"


def weigh_names(
    sorter: RowSorter, entries: Sequence[Entry], is_answer: Callable[[str], bool]
) -> None:
    unlabelled = {entry.text for index, entry in enumerate(entries) if index not in sorter.labels}
    names_are_numbers = bool(sorter.labels) and _has_number(unlabelled)
    for index, label in sorter.labels.items():
        entry = entries[index]
        is_count = looks_numeric(entry.text) and (label.is_plain or not names_are_numbers)
        if is_count or (label.is_plain and entry.missing):
            sorter.summaries.add(index)
        elif label.is_plain and index == len(entries) - 1:
            above = (name_key(each.text) for each in entries[:-1])
            is_repeat = label.text == entry.text and name_key(entry.text) in above
            if not is_repeat and not is_answer(entry.text):
                sorter.doubt(index, entry, f"the last row is labelled {quote(label.text)}")
        if label.is_plain and label.text != entry.text:
            sorter.remark(index, f"is labelled {quote(label.text)}")

    answers = [entry for index, entry in enumerate(entries) if index not in sorter.summaries]
    for lines, cause in (*_odd_answers(answers), *_odd_rows(sorter)):
        odd = {i: each for i, each in enumerate(entries) if each.line in lines and not each.missing}
        texts = {entry.text for entry in odd.values()}
        usual = possible_names(*{entry.text for entry in entries if entry.line not in lines})
        if not usual & possible_names(*texts) and not any(map(is_answer, texts)):
            for index, entry in odd.items():
                sorter.doubt(index, entry, cause)


def _odd_answers(answers: Sequence[Entry]) -> Iterator[tuple[set[int], str]]:
    """The lines at either end whose answers are suspect, and why."""
    if len(answers) < 3:
        return
    if looks_like_heading(answers[0].text) or _QUESTION.fullmatch(answers[0].text):
        yield {answers[0].line}, _HEADER
    for order in answers, answers[::-1]:
        counts = list(takewhile(lambda entry: _COUNT.fullmatch(entry.text), order))
        votes = order[len(counts) :]
        totals = len(votes), sum(not entry.missing for entry in votes)
        is_tally = bool(counts) and sum(int(entry.text) for entry in counts) in totals
        if is_tally and not _has_number({entry.text for entry in votes}):
            yield {entry.line for entry in counts}, "this looks like a count of the answers"


def _odd_rows(sorter: RowSorter) -> Iterator[tuple[set[int], str]]:
    """The lines at either end whose shape is suspect, and why."""
    if not sorter.in_table:
        return
    rows = [row for index, row in enumerate(sorter.rows) if index not in sorter.summaries]
    if 0 < len(top := odd_end(rows[::-1], sorter.name_column)) <= _MAX_NOTE_ROWS:
        yield {row.line for row in top}, _HEADER
    if bottom := odd_end(rows, sorter.name_column):
        yield {row.line for row in bottom}, _NOTE
    gap = max((at for at, row in enumerate(rows) if row.after_gap), default=0)
    if gap and all(len(row.filled) == 1 for row in rows[gap:]):
        yield {row.line for row in rows[gap:]}, _NOTE


def _has_number(texts: set[str]) -> bool:
    return any(map(looks_numeric, possible_names(*texts)))
