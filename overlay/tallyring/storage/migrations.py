"""From each format of the journal to the next. All that are due run in one transaction."""

from collections.abc import Callable

Execute = Callable[[str], object]
"""Runs one statement of SQL."""


def _to_format_2(execute: Execute) -> None:
    """Every record reads as it did. The number keeps out code that goes by protocol version 1."""


MIGRATIONS: list[Callable[[Execute], None]] = [_to_format_2]
"""The first takes format 1."""
