"""Results drawn as text."""

import unicodedata
from collections.abc import Mapping


def bars(counts: Mapping[str, int], width: int = 30) -> list[str]:
    """One line for each label, with its count and a bar. Only a count of zero has no bar."""
    longest = max([1, *counts.values()])
    label_width = max(map(_columns, counts), default=0)
    lines = []
    for label, count in counts.items():
        padding = " " * (label_width - _columns(label))
        bar = "█" * -(-count * width // longest)
        lines.append(f"{label}{padding}  {count:>{len(str(longest))}}  {bar}".rstrip())
    return lines


def readable(value: object) -> str:
    """Any part of a result, on one line."""
    match value:
        case None | []:
            return "none"
        case dict():
            return ", ".join(f"{key} {readable(item)}" for key, item in value.items())
        case list():
            return ", ".join(map(readable, value))
    return str(value)


def _columns(text: str) -> int:
    """How wide a terminal draws the text."""
    return sum(
        2 if unicodedata.east_asian_width(character) in ("W", "F") else 1
        for character in text
        if unicodedata.category(character) not in ("Mn", "Me", "Cf")
    )
