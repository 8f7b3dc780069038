"""Seeded randomness and scheduling, for the length of one simulation.

Everything here is patched from outside. The library has no means of being seeded, and must not.
"""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from random import Random
from unittest.mock import patch

HASH_ORDER = {"PYTHONHASHSEED": "0"}
"""The order of a set of bytes is fixed as Python starts, so a worker's environment has this."""


@contextmanager
def seeded(seed: object) -> Iterator[None]:
    """Fix what ``secrets`` gives, and the order in which trio runs its tasks."""
    entropy = Random(f"entropy {seed}").randbytes
    with (
        patch("random._urandom", entropy),
        patch.object(secrets, "token_bytes", entropy),
        patch("trio._core._run._ALLOW_DETERMINISTIC_SCHEDULING", True),
        patch("trio._core._run._r", Random(f"scheduler {seed}")),
    ):
        yield
