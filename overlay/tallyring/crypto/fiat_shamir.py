"""Fiat-Shamir challenges: SHA-256, taken as a random oracle, over an injective encoding."""

import hashlib
from collections.abc import Sequence
from typing import TypeAlias

CHALLENGE_BITS = 128
CHALLENGE_BOUND = 1 << CHALLENGE_BITS

Item: TypeAlias = "bytes | int | Sequence[Item]"


def digest(label: bytes, *items: Item) -> bytes:
    """Hash nested bytes and integers. Each use has a label of its own."""
    return hashlib.sha256(_encode((b"tallyring/1", label, items))).digest()


def challenge(label: bytes, *items: Item) -> int:
    return int.from_bytes(digest(label, *items)[: CHALLENGE_BITS // 8])


def _encode(item: Item) -> bytes:
    if isinstance(item, bytes):
        kind, body = b"b", item
    elif isinstance(item, int):
        kind, body = b"i", item.to_bytes(item.bit_length() // 8 + 1, signed=True)
    else:
        kind, body = b"s", b"".join(map(_encode, item))
    return kind + len(body).to_bytes(8) + body
