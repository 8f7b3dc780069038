"""Cutting a cell at everything that might separate names, and joining the known names again."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from tallyring.plugin import name_key, tidy_name

_SEPARATORS = r"[-=]?>++(?!=)|[→≻＞;；|\n，、]|(?<![<>!])="
_SAME_AS = {"；": ";", "，": ",", "、": ",", ",": ",", ";": ";", "|": "|", "\n": "\n", "=": "="}
_MAX_PIECES_IN_NAME = 8


def _piece(comma: str) -> re.Pattern[str]:
    separator = f"{_SEPARATORS}|{comma}"
    # Python 3.11.2 misreads (?:...)*+ if a turn fails half way. It reads (?>(?:...)*) right.
    return re.compile(
        rf' *+(?P<whole>"(?P<quoted>(?:[^"]|"")*+)"(?= *+(?:{separator}|\Z))'
        rf"|(?>(?:\([^()]*+\)|(?!{separator}).)*)) *+(?P<separator>{separator}|\Z)\n?"
    )


_AMONG_DIGITS = _piece(",")
_AMONG_WORDS = _piece(r"(?<!\d),|,(?!\d{3}\b)")  # The comma of "over 1,000" separates nothing.


@dataclass(frozen=True)
class Piece:
    name: str
    key: str
    separator: str
    """The one after it: ``>``, ``=``, ``,``, ``;``, ``|`` or a line break, and none at the end."""
    start: int
    end: int
    is_quoted: bool = False


def cut(cell: str) -> list[Piece]:
    """Separators inside double quotes or round brackets are part of a name."""
    pattern = _AMONG_DIGITS if re.fullmatch(r"[\d\W]*", cell) else _AMONG_WORDS
    pieces: list[Piece] = []
    position = 0
    while match := pattern.match(cell, position):
        is_quoted = match["quoted"] is not None
        name = tidy_name(match["quoted"].replace('""', '"') if is_quoted else match["whole"])
        separator = match["separator"] and _SAME_AS.get(match["separator"], ">")
        pieces.append(Piece(name, name_key(name), separator, *match.span("whole"), is_quoted))
        if not separator:
            break
        position = match.end()
    return pieces


def possible_names(*cells: str) -> set[str]:
    """The keys of all their pieces, for a rough comparison before the names are settled."""
    return {key.strip() for cell in cells for key in re.split("[,;>=|]", name_key(cell))} - {""}


def joined(cell: str, pieces: Sequence[Piece]) -> Piece:
    """Neighbouring pieces as one name."""
    start, end = pieces[0].start, pieces[-1].end
    name = tidy_name(cell[start:end])
    return Piece(name, name_key(name), pieces[-1].separator, start, end)


def rejoin(cell: str, pieces: Sequence[Piece], keys: Collection[str]) -> list[Piece]:
    """The pieces, with each longest run that spells one of these names made one."""
    if not keys or len(pieces) == 1:
        return list(pieces)
    if (whole := joined(cell, pieces)).key in keys:
        return [whole]
    names, start = [], 0
    while start < len(pieces):
        ends = range(min(len(pieces), start + _MAX_PIECES_IN_NAME), start + 1, -1)
        end = next((e for e in ends if joined(cell, pieces[start:e]).key in keys), start + 1)
        names.append(joined(cell, pieces[start:end]) if end > start + 1 else pieces[start])
        start = end
    return names


def runs(pieces: Sequence[Piece], separators: Collection[str]) -> list[list[Piece]]:
    """The pieces between these separators, without the empty ones."""
    found: list[list[Piece]] = [[]]
    for piece in pieces:
        if piece.name:
            found[-1].append(piece)
        if piece.separator in separators:
            found.append([])
    return [run for run in found if run]
