"""Lets the peers of a large simulation share the results of identical pure checks.

Every check still runs on every distinct input, and every frame is still sent. So bytes and times
on the simulated clock are those of an ordinary run, but the CPU time is not that of real peers.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

from tallyring.crypto.threshold import verify_share
from tallyring_testnet.simnet.memoisation import memoised

_OF_VALUES = (
    "tallyring.wire.frame.Frame.decode",
    "tallyring.wire.statement.is_signed_by",
    "tallyring.consensus.common_subset.decode",
    "tallyring.consensus.item_pool.decode",
    "tallyring.consensus.item_pool.encode",
    "tallyring.rounds.cluster_tally.decode_ballot",
    "tallyring.rounds.share_selection.decode_share",
    "tallyring.rounds.result.decode_share",
    "tallyring.keys.swarm_key.decode_key",
)
_OF_LISTS = (
    "tallyring.rounds.cluster_tally.verify_ballots",
    "tallyring.rounds.result.verify_shares",
    "tallyring.rounds.result.combine",
)
_RESULTS_KEPT = 1 << 16


@contextmanager
def shared_checks() -> Iterator[None]:
    with (
        memoised(_OF_VALUES, _OF_LISTS, kept=_RESULTS_KEPT),
        patch("tallyring.rounds.share_selection.verify_shares", _share_by_share()),
    ):
        yield


def _share_by_share() -> Callable[..., list[bool]]:
    """Shares reach each member of the root in another order, so no two batches are alike."""
    check = cache(verify_share)
    return lambda key, total, shares, said: [check(key, total, each, said) for each in shares]
