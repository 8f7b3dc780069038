"""A peer's work in key ceremonies, which outlasts the epoch in which each began."""

import logging
import math
from collections.abc import Callable, Collection
from typing import Protocol

import trio

from tallyring.cluster.channel import Channel, ClusterContext
from tallyring.errors import TallyringError
from tallyring.keys.ceremony.protocol import CeremonyProgress, NewKey
from tallyring.keys.share_store import ShareStore
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.observers import Signal
from tallyring.storage.journal import JournalError
from tallyring.wire.crypto import encode_key

logger = logging.getLogger(__name__)


class KeyMaker(Protocol):
    async def run(self, skew: float) -> NewKey: ...


CeremonyFactory = Callable[[Channel, int, Callable[[CeremonyProgress], None]], KeyMaker]


class CeremonyRunner:
    def __init__(self, channel: Channel, bits: int, ceremony: CeremonyFactory) -> None:
        self.shares = ShareStore(channel.journal)
        self.progress: CeremonyProgress | None = None
        """Of the ceremony in which this peer is at work."""
        self.contexts: dict[bytes, ClusterContext] = {}
        """By committee, for each ceremony that still listens."""
        self.changed: Signal[()] = Signal()
        """When a ceremony ends, and when it stops listening."""
        self._channel = channel
        self._bits = bits
        self._ceremony = ceremony
        self._busy_until: dict[bytes, float] = {}

    def is_present(self, digest: bytes) -> bool:
        """Whether we hold a share of this key, or still have hope for this committee's."""
        is_busy = trio.current_time() < self._busy_until.get(digest, -math.inf)
        return is_busy or self.shares.holds(digest)

    def begin(self, context: ClusterContext, committee: Committee) -> None:
        """A ceremony's secrets are not journalled, so after a restart we stay out of it."""
        if not self.shares.has_joined(committee.digest):
            self.shares.join(committee)
            self.contexts[committee.digest] = context
            self._busy_until[committee.digest] = math.inf
            self._channel.spawn(self._take_part, context, committee)

    def keep_only(self, digests: Collection[bytes], since: int) -> None:
        self.shares.keep_only(digests, since)
        self._busy_until = {c: t for c, t in self._busy_until.items() if self.shares.has_joined(c)}

    async def _take_part(self, context: ClusterContext, committee: Committee) -> None:
        hope = 0.0
        async with context.open(f"{committee.topic}/ceremony") as channel:
            with channel.guard():
                try:
                    ceremony = self._ceremony(channel, self._bits, self._on_progress)
                    self._keep(committee, await ceremony.run(context.timing.decision_skew))
                    hope = 4 * context.timing.agreement
                except JournalError:
                    raise
                except TallyringError as error:
                    logger.warning("the key ceremony failed: %s", error)
            self._busy_until[committee.digest] = trio.current_time() + hope
            self.progress = None
            self.changed.emit()
            await trio.sleep(context.timing.agreement)
        del self.contexts[committee.digest]
        self.changed.emit()

    def _keep(self, committee: Committee, new: NewKey) -> None:
        if new.share is not None:
            holders = tuple(committee.members[committee.roster.index(h.peer)] for h in new.holders)
            dropped = tuple(member for member in committee.members if member not in holders)
            key = SwarmKey(encode_key(new.key), holders, committee.time, dropped, committee.retries)
            self.shares.add(committee.digest, key, new.share)

    def _on_progress(self, progress: CeremonyProgress) -> None:
        self.progress = progress
