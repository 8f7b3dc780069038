"""A peer's key shares in its journal, and their erasure once a key is out of use."""

from collections.abc import Collection

from tallyring.crypto.threshold import KeyShare
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.storage.journal import Journal
from tallyring.wire.codec import encode
from tallyring.wire.crypto import decode_key_share, encode_key_share


class ShareStore:
    """Keys and committees are named by their digests."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def share(self, key: bytes) -> KeyShare | None:
        data = self._journal.get(f"key/share/{key.hex()}")
        return None if data is None else decode_key_share(data)

    def holds(self, key: bytes) -> bool:
        return self._journal.get(f"key/share/{key.hex()}") is not None

    def made(self, committee: bytes) -> SwarmKey | None:
        """The key of which this peer got a share in that committee."""
        return self._journal.load(SwarmKey, f"key/made/{committee.hex()}")

    def has_joined(self, committee: bytes) -> bool:
        return self._journal.get(f"key/committee/{committee.hex()}") is not None

    def join(self, committee: Committee) -> None:
        self._journal.put(f"key/committee/{committee.digest.hex()}", encode(committee))

    def add(self, committee: bytes, key: SwarmKey, share: KeyShare) -> None:
        self._journal.put(f"key/share/{key.digest.hex()}", encode_key_share(share))
        self._journal.put(f"key/made/{committee.hex()}", encode(key))

    def keep_only(self, digests: Collection[bytes], since: int) -> None:
        """Erase every share but those of the given keys and committees.

        A committee of the epoch ``since`` or later may be in no header yet, so it is spared too.
        """
        kept = {digest.hex() for digest in digests}
        for committee in self._journal.load_all(Committee, "key/committee/"):
            if (name := committee.digest.hex()) not in kept and committee.epoch < since:
                self._journal.erase(f"key/made/{name}")
                self._journal.erase(f"key/committee/{name}")
            elif made := self.made(committee.digest):
                kept.add(made.digest.hex())
        for key in set(self._journal.keys("key/share/")) - kept:
            self._journal.shred(f"key/share/{key}")
