"""A hash of who contributed, which clusters add up as they do ballots. Nobody needs the list.

It is AdHash: a sum of long hashes. With short ones, Wagner's algorithm would find another set of
keys with the same sum. A question of one step needs none, and has no bytes in its place.
"""

import hashlib
from collections.abc import Iterable, Sequence

from tallyring.crypto.identity import PeerKey
from tallyring.rounds.question import Question

HASH_BYTES = 256


def hash_contributors(question: Question, peers: Iterable[PeerKey]) -> bytes:
    """The same in every step of a question, and unrelated to that of any other question."""
    if not question.later_steps:
        return b""
    salt = b"tallyring contributor " + question.first.id.encode()
    hashes = (hashlib.shake_256(salt + peer).digest(HASH_BYTES) for peer in peers)
    return add_hashes([bytes(HASH_BYTES), *hashes])


def add_hashes(hashes: Sequence[bytes]) -> bytes:
    """The hash of the union of disjoint sets."""
    size = max(map(len, hashes))
    return (sum(map(int.from_bytes, hashes)) % (1 << 8 * size)).to_bytes(size)
