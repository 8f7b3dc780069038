"""Every receiver of a frame parses the same bytes, and checks the same signatures and proofs.

In one process once is enough. All are pure functions, so no peer can tell the difference.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from unittest.mock import patch

from tallyring.crypto.identity import is_signed_by
from tallyring.wire.frame import Envelope

_PROOFS = (
    "tallyring.rounds.cluster_tally.verify_ballots",
    "tallyring.rounds.share_selection.verify_shares",
    "tallyring.rounds.round_service.check_result",
)


@contextmanager
def memoised() -> Iterator[None]:
    with (
        patch("tallyring.wire.statement.is_signed_by", cache(is_signed_by)),
        patch.object(Envelope, "decode", staticmethod(cache(Envelope.decode))),
        patch.object(Envelope, "open", cache(Envelope.open)),
        ExitStack() as proofs,
    ):
        for name in _PROOFS:
            proofs.enter_context(patch(name, _cache_lists(pkgutil.resolve_name(name))))
        yield


def _cache_lists(function: Callable[..., object]) -> Callable[..., object]:
    cached = cache(function)

    def call(*args: Hashable | list[Hashable]) -> object:
        return cached(*(tuple(each) if isinstance(each, list) else each for each in args))

    return call
