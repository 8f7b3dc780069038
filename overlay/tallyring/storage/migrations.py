"""From each format of the journal to the next. All that are due run in one transaction."""

from collections.abc import Callable

Execute = Callable[[str], object]
"""Runs one statement of SQL."""


def _to_format_2(execute: Execute) -> None:
    """Pad the secrets, in a new table, since dropping the old one zeroes any stray copies of them.

    Every record reads as it did. The number also keeps out code that goes by protocol version 1.
    """
    execute("ALTER TABLE journal RENAME TO old")
    execute("CREATE TABLE journal (key TEXT PRIMARY KEY, value BLOB, checksum INTEGER)")
    execute("INSERT INTO journal SELECT key, padded(key, value), checksum FROM old")
    execute("DROP TABLE old")


MIGRATIONS: list[Callable[[Execute], None]] = [_to_format_2]
"""The first takes format 1."""
