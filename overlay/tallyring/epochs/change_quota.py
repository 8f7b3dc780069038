"""How often one member's word makes this peer ask for a change of epoch.

Nobody can check a new address. Nor is a leave sure to happen: one that is told to a single honest
member gives cheaters a majority to ask for a change, and none that would unseat the leaver.
"""

from tallyring.crypto.identity import PeerKey
from tallyring.messaging.expiring_dict import ExpiringDict

MAX_CHANGES = 3


class ChangeQuota:
    """A member's count starts anew once it has spent none for ``pause`` seconds."""

    def __init__(self, pause: float) -> None:
        self.pause = pause
        self._epochs: ExpiringDict[PeerKey, frozenset[int]] = ExpiringDict(pause)

    def spend(self, member: PeerKey, epoch: int) -> bool:
        """Whether to act on its request now. Any number of them in one epoch count as one."""
        epochs = (self._epochs.get(member) or frozenset()) | {epoch}
        if len(epochs) > MAX_CHANGES:
            return False
        self._epochs.put(member, epochs)
        return True
