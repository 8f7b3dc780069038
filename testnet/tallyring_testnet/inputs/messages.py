"""Refusals and notices that several parts of the reader give."""

from collections.abc import Iterable, Sequence

from tallyring.cli.text_files import UNREADABLE
from tallyring.errors import InputError
from tallyring.escaping import shortened
from tallyring_testnet.inputs.types import MAX_ROWS, Entry
from tallyring_testnet.number_runs import as_runs

NO_ANSWERS = "it holds no answers"


def quote(text: str) -> str:
    """A file's text for a message: short, and with control characters spelled out."""
    return repr(shortened(text, 40))


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(quote, names[:20])) + (", …" if len(names) > 20 else "")


def bad_line(line: int, cause: str) -> InputError:
    return InputError(f"line {line}: {cause}")


def bad_entry(entry: Entry, cause: str) -> InputError:
    return bad_line(entry.line, f"{quote(entry.text)}: {cause}")


def skip_or_keep(lines: Iterable[int]) -> str:
    """The advice for rows that may or may not be peers."""
    text = ",".join(as_runs(lines))
    return f"give --skip-lines {text} to leave that out, or --keep-lines {text} to count it"


def failed_formula(line: int) -> str:
    return f"a formula has failed; correct it, or give --skip-lines {line}"


def check_readable(entry: Entry) -> None:
    if UNREADABLE in entry.text:
        raise bad_entry(entry, "its encoding is unknown; save the file as UTF-8")


def too_many_rows(line: int) -> InputError:
    return bad_line(line, f"more than {MAX_ROWS:,} rows, which is the most that a testnet takes")


def read_as(entry: Entry, reading: str, how: str = "") -> str:
    cell = f"Line {entry.line}'s {quote(entry.text)}"
    return f"{cell} was read as {reading}, and others likewise{how}."
