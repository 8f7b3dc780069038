"""Faster simulations, for measurements and tests in which CPU time is not what is measured.

Every receiver of a frame parses the same bytes, and checks the same signatures and proofs. In one
process once is enough. All are pure functions, so no peer can tell the difference.
"""

import gc
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from unittest.mock import patch

_FRAMES_AND_SIGNATURES = (
    "tallyring.wire.frame.Frame.decode",
    "tallyring.wire.statement.is_signed_by",
)
_REQUESTS = "tallyring.boxes.verdicts.read_request", "tallyring.boxes.verdicts.decode_ballot"
_BATCHES = ("tallyring.boxes.verdicts.verify_ballots",)


@contextmanager
def memoised(
    of_values: Sequence[str], of_lists: Sequence[str] = (), *, kept: int | None = None
) -> Iterator[None]:
    """Remember what these functions return: the last ``kept`` results of each, or all.

    Each is named where the peer's code looks it up. Those ``of_lists`` may be called with lists,
    and get tuples in their place. An error is never remembered.
    """
    with ExitStack() as patches:
        for name in (*of_values, *of_lists):
            cached = lru_cache(kept)(pkgutil.resolve_name(name))
            patches.enter_context(patch(name, _on_tuples(cached) if name in of_lists else cached))
        yield


@contextmanager
def sharing_work() -> Iterator[None]:
    """Decode each frame and check each signature once, and collect garbage less often."""
    with collecting_seldom(), memoised(_FRAMES_AND_SIGNATURES, kept=1 << 15):
        yield


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """A simulation has millions of live objects, and the collector would keep walking them."""
    thresholds = gc.get_threshold()
    gc.set_threshold(*max(thresholds, (50_000, 20, 100)))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def sharing_ballot_checks() -> Iterator[None]:
    """The members of a box read and check each batch once between them, in bounded memory."""
    with (
        memoised(["tallyring.wire.statement.is_signed_by"], kept=1 << 13),
        memoised(_REQUESTS, kept=1 << 10),
        memoised((), _BATCHES, kept=8),
    ):
        yield


def _on_tuples(function: Callable[..., object]) -> Callable[..., object]:
    return lambda *given: function(*(tuple(x) if isinstance(x, list) else x for x in given))
