"""How long a light client's call may take, and what its owner is told when that is over."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import trio

from tallyring.background import open_background, ungrouped
from tallyring.boxes.client import BoxClient
from tallyring.cluster.timeouts import Timing
from tallyring.light.stall_watch import REACH_SECONDS, Stalled, StallWatch, Unreachable
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.chain_sync import ChainSync

PATIENCE_AGREEMENTS = 3
"""For an acknowledgement, in units of the longest agreement."""
WATCHED_PATIENCE_DELTAS, LEAST_PATIENCE_SECONDS = 90, 60
"""For an owner who is waiting, and would rather try again."""


class Dialler:
    """With a ``watch``, a slow call says what it waits for, and ends early if that is hopeless."""

    def __init__(
        self,
        timing: Timing,
        chain: ChainStore,
        sync: ChainSync,
        box: BoxClient,
        watch: StallWatch | None,
    ) -> None:
        self.patience = PATIENCE_AGREEMENTS * timing.agreement
        """In seconds, for one call."""
        if watch is not None:
            brief = max(WATCHED_PATIENCE_DELTAS * chain.charter.delta, LEAST_PATIENCE_SECONDS)
            self.patience = min(self.patience, brief)
        self._timing = timing
        self._chain = chain
        self._sync = sync
        self._box = box
        self._watch = watch

    @asynccontextmanager
    async def call(self) -> AsyncIterator[None]:
        """Bound the block: shortly until anyone answers, and then by our patience."""
        timing, failure = self._timing, None

        async def give_up_early(watch: StallWatch) -> None:
            nonlocal failure
            failure = await watch.run()
            scope.cancel()

        async def give_up_reaching() -> None:
            """Each contact that claims a chain has a turn, and those who lie use theirs up."""
            claimed = trio.Event()
            disconnect = self._sync.claimed.connect(claimed.set)
            try:
                await trio.sleep(max(REACH_SECONDS, timing.fetch + timing.follow))
            finally:
                disconnect()
            if claimed.is_set() and not (self._chain.needed_protocol or self._chain.offered):
                await trio.sleep(2 * timing.handover)
            scope.cancel()

        with ungrouped(), trio.CancelScope() as scope:
            async with open_background() as nursery:
                if self._watch is not None:
                    nursery.start_soon(give_up_early, self._watch)
                async with open_background() as reaching:
                    reaching.start_soon(give_up_reaching)
                    await self._box.locate()
                scope.relative_deadline = self.patience
                yield
            self._chain.forget_before(self._chain.length)
            return
        raise self._why_unreachable(failure)

    def _why_unreachable(self, observed: Unreachable | None) -> Unreachable:
        if needed := self._chain.needed_protocol:
            return Unreachable(
                f"the swarm has gone to protocol version {needed}: upgrade Tallyring"
            )
        if self._chain.offered:
            return Stalled(
                "the authority has signed a recovery: `tallyring recover` consents to it"
            )
        if observed is not None:
            return observed
        if self._box.has_reached:
            return Stalled("the ballot box did not answer in time: the swarm may have stalled")
        return Unreachable(
            "the swarm cannot be reached, or has not formed yet: check the network, and try again"
        )
