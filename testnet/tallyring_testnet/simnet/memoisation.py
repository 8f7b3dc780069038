"""Faster simulations, for measurements and tests in which CPU time is not what is measured."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from unittest.mock import patch

from tallyring.crypto.identity import is_signed_by
from tallyring.wire.frame import Frame


@contextmanager
def sharing_work() -> Iterator[None]:
    """Many peers decode one frame and check one signature. Both are pure, so once will do."""
    remember, thresholds = lru_cache(1 << 15), gc.get_threshold()
    # A simulation has millions of live objects, and the collector would keep walking them.
    gc.set_threshold(50_000, 20, 100)
    try:
        with (
            patch.object(Frame, "decode", staticmethod(remember(Frame.decode))),
            patch("tallyring.wire.statement.is_signed_by", remember(is_signed_by)),
        ):
            yield
    finally:
        gc.set_threshold(*thresholds)
