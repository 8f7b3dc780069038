"""A column of numbers, rewritten in the one way that plugins read them.

A column has one decimal mark and one unit. They are settled for the whole column, and never cell
by cell: ``1,234`` alone could mean two things.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from tallyring_testnet.inputs.messages import bad_entry, quote, read_as
from tallyring_testnet.inputs.numbers import Number, read_number
from tallyring_testnet.inputs.types import Entry

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_BY_DELIMITER = {",": ".", ";": ","}
_POINT_CURRENCIES = ("$", "US$", "USD", "£", "GBP", "¥", "₹")
_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
_BETWEEN_NUMBERS = re.compile(r" ?; ?|,? ")


@dataclass(frozen=True)
class MarkHints:
    """What is known of the decimal mark from outside the column."""

    given: str | None
    delimiter: str | None
    cells: Callable[[], Iterable[str]]
    """Those of the whole table."""

    def mark_elsewhere(self) -> str | None:
        found = (read_number(cell).readings for cell in set(self.cells()))
        marks = {mark for readings in found if len(readings) == 1 for mark in readings}
        return marks.pop() if len(marks) == 1 else None


def plain_numbers(entries: Sequence[Entry], hints: MarkHints) -> list[Entry]:
    """The entries without units and marks of thousands. What is no number stays as it is."""
    numbers = [read_number(entry.text) for entry in entries]
    mark = _decimal_mark(entries, numbers, hints)
    return [_rewritten(entry, number, mark) for entry, number in zip(entries, numbers, strict=True)]


def _rewritten(entry: Entry, number: Number, mark: str) -> Entry:
    if not number.readings:
        return entry
    plain = number.readings[mark]
    return entry if plain == entry.text else replace(entry, text=plain)


def number_notices(written: Sequence[Entry], plain: Sequence[Entry]) -> list[str]:
    """What became of the peers' numbers, which must be in one unit."""
    pairs = list(zip(written, plain, strict=True))
    shown = next(((old, new) for old, new in pairs if old.text != new.text), None)
    as_with = ""
    guessed = next((pair for pair in pairs if read_number(pair[0].text).is_doubtful), None)
    if guessed and all(len(read_number(entry.text).readings) != 1 for entry in written):
        old, new = shown = guessed
        mark = "." if read_number(old.text).readings["."] == new.text else ","
        as_with = f", as with --decimal-mark {_NAMES[mark]}"
    notices = [read_as(shown[0], shown[1].text, as_with)] if shown else []
    if unit := _unit(written):
        notices.append(f"The numbers are in {quote(unit)}, and so is the result.")
    return notices


def _unit(entries: Sequence[Entry]) -> str:
    """Only a currency may be left off some of the numbers, as accounts have it on the first."""
    units: dict[str, Entry] = {}
    for entry in entries:
        number = read_number(entry.text)
        if number.readings and (number.unit or re.search("[1-9]", entry.text)):
            units.setdefault(_SIGNS.get(number.unit, number.unit).removesuffix("."), entry)
    is_money = all(read_number(entry.text).is_money for unit, entry in units.items() if unit)
    if is_money:
        units.pop("", None)
    if len(units) > 1:
        first, second, *_ = units.values()
        if is_money:
            raise bad_entry(
                second, f"line {first.line} is in another currency; convert one of them"
            )
        odd, other = (second, first) if read_number(second.text).unit else (first, second)
        raise bad_entry(
            odd,
            f"not a number in the unit of line {other.line}'s {quote(other.text)};"
            " write all in one unit",
        )
    return next(iter(units), "")


def _decimal_mark(entries: Sequence[Entry], numbers: Sequence[Number], hints: MarkHints) -> str:
    witnesses: dict[str, Entry] = {}
    for entry, number in zip(entries, numbers, strict=True):
        if len(number.readings) == 1:
            witnesses.setdefault(next(iter(number.readings)), entry)
    if len(witnesses) > 1:
        first, second = witnesses.values()
        raise bad_entry(
            second,
            f"its points and commas do not agree with {quote(first.text)} on line {first.line};"
            " write all numbers in one way",
        )
    if given := hints.given:
        if against := witnesses.get(_OTHER[given]):
            raise bad_entry(against, f"not a number under --decimal-mark {_NAMES[given]}")
        return given
    if witnesses:
        return next(iter(witnesses))

    doubtful = [entry for entry, number in zip(entries, numbers, strict=True) if number.is_doubtful]
    if not doubtful:
        return "."
    if mark := _likely_mark(numbers, hints):
        return mark
    readings = sorted(read_number(doubtful[0].text).readings.items(), key=lambda pair: len(pair[1]))
    (mark, whole), (other, fraction) = readings
    raise bad_entry(
        doubtful[0],
        f"it could mean {whole} or {fraction}; give --decimal-mark {_NAMES[mark]} for the first,"
        f" or --decimal-mark {_NAMES[other]} for the second",
    )


def _likely_mark(numbers: Sequence[Number], hints: MarkHints) -> str | None:
    """For a column in which every mark has three digits after it, if the signs are clear."""
    doubtful = [number for number in numbers if number.is_doubtful]
    elsewhere, usual = hints.mark_elsewhere(), _BY_DELIMITER.get(hints.delimiter or "")
    written = {number.digits[-4] if number.digits[-4] in _OTHER else "" for number in doubtful}
    if len(written) > 1 or "" in written:
        return elsewhere if usual in (None, elsewhere) else None
    [as_decimal] = written
    if as_decimal == "." and not usual and not elsewhere and not doubtful[0].is_money:
        usual = "."
    is_round = all(number.digits.endswith("0") for number in doubtful)
    if signs := _signs_in_column(numbers, doubtful, as_decimal, is_round=is_round):
        votes = [*signs, elsewhere, usual]
        lead = votes.count(".") - votes.count(",")
        if abs(lead) >= 2 or (lead == 1 and "," not in votes and as_decimal == "."):
            return "." if lead > 0 else ","
        return None
    if elsewhere and usual in (None, elsewhere):
        return elsewhere
    if elsewhere:
        return elsewhere if elsewhere == as_decimal == "." and not is_round else None
    return "." if usual == as_decimal == "." else None


def _signs_in_column(
    numbers: Sequence[Number], doubtful: Sequence[Number], as_decimal: str, *, is_round: bool
) -> list[str]:
    """The decimal mark that each sign speaks for."""
    signs, as_thousands = [], _OTHER[as_decimal]
    bare = [number.digits for number in numbers if number.digits.isdigit() and int(number.digits)]
    if bare and all(len(digits) <= 3 for digits in bare):
        # Whoever writes 950 with no places would write 48.25, and all the more 52.
        ends = ("0", "000")
        signs += [as_thousands for end in ends if any(n.digits.endswith(end) for n in doubtful)]
    if money := next((number for number in numbers if number.is_money), None):
        custom = "." if money.unit in _POINT_CURRENCIES and not money.unit_follows else ""
        custom = "," if money.unit in ("€", "EUR") and money.unit_follows else custom
        signs += [custom] if custom else []
        if custom == as_thousands == ".":  # Nobody writes $52,000 for 52 dollars.
            signs.append(custom)
        if custom != as_decimal or is_round:  # Money seldom has three places.
            signs.append(as_thousands)
    return signs


def number_lists(entries: Sequence[Entry], length: int | None, hints: MarkHints) -> list[Entry]:
    """Cells that each hold some numbers, where a comma may be between them or inside one."""
    present = [entry for entry in entries if not entry.missing]
    parts = {entry: _BETWEEN_NUMBERS.split(entry.text.strip("[] ")) for entry in present}
    marked = [entry for entry in present if any("," in part for part in parts[entry])]
    if not all(read_number(part).readings for each in parts.values() for part in each):
        return list(entries)
    if not (_commas_are_marks(marked, parts, length, hints) if marked else hints.given):
        return list(entries)
    singles = [Entry(entry.line, part) for entry in present for part in parts[entry]]
    plain = plain_numbers(singles, hints)
    _unit(singles)
    texts = (each.text for each in plain)
    joined = {entry: ", ".join(next(texts) for _ in parts[entry]) for entry in present}
    return [replace(entry, text=joined.get(entry, entry.text)) for entry in entries]


def _commas_are_marks(
    marked: Sequence[Entry], parts: dict[Entry, list[str]], length: int | None, hints: MarkHints
) -> bool:
    if length is not None:
        return all(len(each) == length for each in parts.values())
    lengths = {entry.text.count(",") for entry in parts}
    if hints.given == "," or len(lengths) > 1 or any(len(each) > 1 for each in parts.values()):
        return len({len(each) for each in parts.values()}) == 1
    if any(re.search(r",0\d", entry.text) or read_number(entry.text).unit for entry in marked):
        return True
    is_pair = all("," in read_number(entry.text).readings for entry in marked)
    if is_pair and not hints.given and hints.delimiter in (";", "\t"):
        raise bad_entry(
            marked[0],
            "it could be one number or two; give --decimal-mark comma for one,"
            " or --decimal-mark point for two",
        )
    return False
