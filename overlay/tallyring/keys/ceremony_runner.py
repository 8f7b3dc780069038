"""A peer's key shares, and its work in a ceremony. Both outlast the epoch in which they began."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Collection
from typing import Protocol

import trio

from tallyring.cluster.channel import Channel, ClusterContext
from tallyring.crypto.threshold import KeyShare
from tallyring.errors import TallyringError
from tallyring.keys.ceremony.protocol import CeremonyProgress, NewKey
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.wire.codec import decode, encode
from tallyring.wire.crypto import decode_key_share, encode_key, encode_key_share

logger = logging.getLogger(__name__)


class KeyMaker(Protocol):
    async def run(self, skew: float) -> NewKey: ...


CeremonyFactory = Callable[[Channel, int, Callable[[CeremonyProgress], None]], KeyMaker]


class CeremonyRunner:
    def __init__(
        self, channel: Channel, bits: int, ceremony: CeremonyFactory, changed: Callable[[], None]
    ) -> None:
        self.progress: CeremonyProgress | None = None
        """Of the ceremony in which this peer is at work."""
        self.contexts: dict[bytes, ClusterContext] = {}
        """By committee, the seats under which a ceremony still listens."""
        self._channel = channel
        self._journal = channel.journal
        self._bits = bits
        self._ceremony = ceremony
        self._changed = changed
        self._busy_until: dict[bytes, float] = {}

    def share(self, key: bytes) -> KeyShare | None:
        data = self._journal.get(f"key/share/{key.hex()}")
        return None if data is None else decode_key_share(data)

    def made(self, committee: bytes) -> SwarmKey | None:
        """The key of which this peer got a share in that committee."""
        data = self._journal.get(f"key/made/{committee.hex()}")
        return None if data is None else decode(SwarmKey, data)

    def is_present(self, digest: bytes) -> bool:
        """Whether we hold a share of this key, or still have hope for this committee's."""
        is_busy = trio.current_time() < self._busy_until.get(digest, -math.inf)
        return is_busy or self._journal.get(f"key/share/{digest.hex()}") is not None

    def begin(self, context: ClusterContext, committee: Committee) -> None:
        """A ceremony's secrets are not journalled, so after a restart we stay out of it."""
        key = f"key/committee/{committee.digest.hex()}"
        if self._journal.get(key) is None:
            self._journal.put(key, encode(committee))
            self.contexts[committee.digest] = context
            self._busy_until[committee.digest] = math.inf
            self._channel.spawn(self._take_part, context, committee)

    def keep_only(self, digests: Collection[bytes], since: int) -> None:
        """Erase every share but those of the given keys and committees.

        A committee of the epoch ``since`` or later may be in no header yet, so it is spared too.
        """
        kept = {digest.hex() for digest in digests}
        for name in self._journal.keys("key/committee/"):
            committee = decode(Committee, self._journal.get(f"key/committee/{name}") or b"")
            if name not in kept and committee.epoch < since:
                self._journal.erase(f"key/made/{name}")
                self._journal.erase(f"key/committee/{name}")
                self._busy_until.pop(committee.digest, None)
            elif made := self.made(committee.digest):
                kept.add(made.digest.hex())
        for key in set(self._journal.keys("key/share/")) - kept:
            self._journal.shred(f"key/share/{key}")

    async def _take_part(self, context: ClusterContext, committee: Committee) -> None:
        hope = 0.0
        async with context.open(f"{committee.topic}/ceremony") as channel:
            with context.dispatcher.guard():
                try:
                    ceremony = self._ceremony(channel, self._bits, self._on_progress)
                    self._keep(committee, await ceremony.run(context.timing.decision_skew))
                    hope = 4 * context.timing.agreement
                except TallyringError as error:
                    logger.warning("the key ceremony failed: %s", error)
            self._busy_until[committee.digest] = trio.current_time() + hope
            self.progress = None
            self._changed()
            await trio.sleep(context.timing.agreement)
        del self.contexts[committee.digest]
        self._changed()

    def _keep(self, committee: Committee, new: NewKey) -> None:
        if new.share is not None:
            holders = tuple(
                committee.members[committee.roster.index(each.peer)] for each in new.holders
            )
            key = SwarmKey(encode_key(new.key), holders, committee.time)
            self._journal.put(f"key/share/{key.digest.hex()}", encode_key_share(new.share))
            self._journal.put(f"key/made/{committee.digest.hex()}", encode(key))

    def _on_progress(self, progress: CeremonyProgress) -> None:
        self.progress = progress
