"""What reading a file takes and gives, and the limits on its size."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

MAX_BYTES = 50_000_000
MAX_LINES = 500_000
MAX_ROWS = 250_000
MAX_COLUMNS = 1_000
MAX_CELL_LENGTH = 16_384
HEADER_ROWS = 20
"""The header starts among this many first rows."""

_MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null"})

Kind = Literal["text", "number", "numbers", "name", "vote", "choices", "ranking"]
"""A ``name`` is a whole cell. A ``vote`` is one name, or a ranking whose first place counts."""


@dataclass(frozen=True)
class WantedField:
    """One part of an answer."""

    kind: Kind
    name: str = ""
    label: str = ""
    optional: bool = False
    choices: tuple[str, ...] = ()
    """The names to choose from, unless they are to be taken from the file."""
    choices_option: str = ""
    """The option with which the user can give them."""
    length: int | None = None
    """How many ``numbers`` there are, if the user has said."""
    refuses_overvotes: bool = False
    """Whether the user has asked for that, so that the word ``overvote`` is refused too."""


@dataclass(frozen=True)
class Lines:
    """A set of a file's lines, such as ``4,7-9``."""

    ranges: tuple[range, ...] = ()

    def __contains__(self, line: int) -> bool:
        return any(line in each for each in self.ranges)


@dataclass(frozen=True)
class ReadOptions:
    """What the user has settled about a file."""

    sheet: str | None = None
    decimal_mark: str | None = None
    skip: Lines = Lines()
    keep: Lines = Lines()


@dataclass(frozen=True)
class Wanted:
    """What the reader is to look for."""

    column: str | Sequence[str] | None
    numeric: bool
    """Whether each answer is one number. It matters only without ``fields``."""
    is_answer: Callable[[str], bool]
    """Whether text is known to be a valid answer, before anything is taken from the file."""
    fields: tuple[WantedField, ...] = ()
    options: ReadOptions = ReadOptions()

    @property
    def columns(self) -> Sequence[str]:
        return (self.column,) if isinstance(self.column, str) else self.column or ()

    @property
    def parts(self) -> tuple[WantedField, ...]:
        return self.fields or (WantedField("number" if self.numeric else "text"),)


@dataclass(frozen=True)
class Entry:
    """One peer's answer, and the line on which it starts, counted from 1."""

    line: int
    text: str
    missing: bool = False
    cells: tuple[str, ...] = field(default=(), compare=False)
    """What it was read from."""
    doubt: str = field(default="", compare=False)
    """What to say if the plugin refuses it, since the plugin's own advice could mislead."""
    lacks: str = ""
    """What it is missing, if that is not all of it."""


@dataclass(frozen=True)
class LeftOut:
    """A row that is no peer."""

    line: int
    text: str
    reason: str


@dataclass(frozen=True)
class InputFile:
    entries: tuple[Entry, ...]
    title: str = ""
    choices: tuple[str, ...] = ()
    form: Literal["values", "rankings", "approvals"] = "values"
    notices: tuple[str, ...] = ()
    """Every choice that the reader made and the user might not expect."""
    columns: tuple[str, ...] = ()
    """The names of those that were read."""
    left_out: tuple[LeftOut, ...] = ()
    fields: Mapping[str, "InputFile"] = field(default_factory=dict, hash=False)
    """Each field on its own, with an entry for each of this file's."""


class UnusableCell(str):
    """A workbook's cell that cannot be an answer, and does no harm where it is not used."""

    cause: str

    @classmethod
    def of(cls, text: str, cause: str) -> Self:
        cell = cls(text)
        cell.cause = cause
        return cell


def marks_missing(text: str) -> bool:
    return text.casefold() in _MISSING
