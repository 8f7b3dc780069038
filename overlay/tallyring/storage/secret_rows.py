"""Which of the journal's values are secrets to be erased, and how they are laid out for that.

SQLite zeroes a row that it deletes, but not the copies that it left behind while it moved that row
between the pages of its tree. What does not fit in one page goes to *overflow* pages, which are
never moved, and are zeroed whole. So a secret is stored after a page of padding.
"""

PAGE_BYTES = 4096

_PREFIXES = "key/share/", "answer/", "standing/", "answer-in-use/"
_PADDING = bytes(PAGE_BYTES)


def is_secret(key: str) -> bool:
    return key.startswith(_PREFIXES)


def padded(key: str, value: bytes) -> bytes:
    return _PADDING + value if is_secret(key) else value


def unpadded(key: str, stored: bytes) -> bytes:
    """Format 1 has no padding, and reads as it is."""
    return stored.removeprefix(_PADDING) if is_secret(key) else stored
