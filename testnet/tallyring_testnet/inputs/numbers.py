"""Numbers as spreadsheets show them, rewritten in the one way that plugins read them.

A column has one decimal mark. It is settled from the whole column, then from the rest of the
table, and never cell by cell: ``1,234`` alone could mean two things.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from tallyring_testnet.inputs.types import Entry, bad_entry, quote

_MAX_LENGTH = 200
_CURRENCY = re.compile(r"[$€£¥₹₩₽₺₪] ?| [$€£¥₹₩₽₺₪]")
_TYPOGRAPHY = str.maketrans("−‐‑‒–﹣－’．，", "-------'.,")
_WRAPPERS = (
    (re.compile(r'="(.*)"'), r"\1"),  # Exports keep a spreadsheet from reformatting a cell so,
    (re.compile(r"'(.*)"), r"\1"),  # and so.
    (re.compile(r"\(([^+-]*)\)"), r"-\1"),  # Accountants write a negative number so,
    (re.compile(r"([^+-]+)-"), r"-\1"),  # and so.
)


def _notation(decimal_mark: str, group_marks: str) -> re.Pattern[str]:
    # Groups of two before the last group of three are the Indian way.
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<group>[{group_marks}])(?:\d{{3}}(?P=group))*\d{{3}}"
        rf"|[1-9]\d?(?:[{group_marks}]\d\d)+[{group_marks}]\d{{3}}"
    )
    return re.compile(
        rf"(?P<sign>[+-]?) ?(?=[{decimal_mark}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{decimal_mark}](?P<part>\d*))?(?P<exponent>[eE][+-]?\d+)?"
    )


_NOTATIONS = {".": _notation(".", ", '"), ",": _notation(",", ". '")}


def looks_numeric(text: str) -> bool:
    return bool(_readings(text))


def standardise(
    entries: Sequence[Entry], table: Iterable[str], delimiter: str | None
) -> tuple[list[Entry], list[str]]:
    """The entries with plain numbers, and notices. What is no number stays as it is."""
    readings = {entry: _readings(entry.text) for entry in entries}
    mark = _decimal_mark(readings, table, delimiter)
    _check_one_currency([entry for entry in entries if readings[entry]])
    plain = [replace(entry, text=readings[entry].get(mark, entry.text)) for entry in entries]
    notices = [
        f"Line {old.line}'s {quote(old.text)} was read as {new.text}, and others likewise."
        for old, new in zip(entries, plain, strict=True)
        if old != new
    ]
    return plain, notices[:1]


def _readings(text: str) -> dict[str, str]:
    """The plain number that the text is, under each decimal mark that makes it one."""
    if len(text) > _MAX_LENGTH:
        return {}
    text = _CURRENCY.sub("", text.translate(_TYPOGRAPHY), count=1).strip()
    for wrapper, unwrapped in _WRAPPERS:
        if wrapped := wrapper.fullmatch(text):
            text = wrapped.expand(unwrapped)
    readings = {}
    for mark, notation in _NOTATIONS.items():
        if match := notation.fullmatch(text):
            whole = re.sub(r"\D", "", match["whole"]) or "0"
            part = f".{match['part']}" if match["part"] else ""
            readings[mark] = f"{match['sign']}{whole}{part}{match['exponent'] or ''}"
    return readings


def _decimal_mark(
    readings: dict[Entry, dict[str, str]], table: Iterable[str], delimiter: str | None
) -> str:
    witnesses: dict[str, Entry] = {}
    for entry, reading in readings.items():
        if len(reading) == 1:
            witnesses.setdefault(next(iter(reading)), entry)
    if len(witnesses) > 1:
        first, second = witnesses.values()
        raise bad_entry(
            second,
            f"its points and commas do not agree with {quote(first.text)} on line {first.line};"
            " write all numbers in one way",
        )
    if witnesses:
        return next(iter(witnesses))

    doubtful = [entry for entry, reading in readings.items() if len(set(reading.values())) > 1]
    only_points = not any("," in entry.text for entry in doubtful)
    if not doubtful or (only_points and delimiter in (",", None)):
        return "."
    elsewhere = {mark for found in map(_readings, set(table)) if len(found) == 1 for mark in found}
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if only_points and delimiter != ";":
        return "."
    entry = doubtful[0]
    whole, fraction = sorted(readings[entry].values(), key=len)
    raise bad_entry(
        entry,
        f"it could mean {whole} or {fraction}; save the column without thousands separators,"
        " or if these are decimals, add a 0 to the end of this one",
    )


def _check_one_currency(entries: Sequence[Entry]) -> None:
    signs: dict[str, Entry] = {}
    for entry in entries:
        if sign := _CURRENCY.search(entry.text):
            signs.setdefault(sign[0].strip(), entry)
    if len(signs) > 1:
        first, second, *_ = signs.values()
        raise bad_entry(second, f"line {first.line} is in another currency; convert one of them")
