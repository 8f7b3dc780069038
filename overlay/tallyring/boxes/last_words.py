"""How a closing box learns that no seated peer of its serials has an entry still to send."""

from tallyring.cluster.channel import Channel
from tallyring.crypto.identity import PeerKey
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.questions.question_store import QuestionStore
from tallyring.wire.codec import message
from tallyring.wire.v1 import boxes_pb2 as pb

MAX_LAST_WORDS = 1 << 16


@message(pb.LastWord)
class LastWord:
    question: str
    is_casting: bool = False


class LastWords:
    """A word may come before our own cluster has been called, so they are kept across rounds."""

    def __init__(self, channel: Channel, sync: ChainSync, store: QuestionStore) -> None:
        self._channel = channel
        self._sync = sync
        self._store = store
        self._words: ExpiringDict[tuple[str, PeerKey], LastWord] = ExpiringDict(
            channel.timing.memory, MAX_LAST_WORDS
        )
        channel.on(LastWord, self._on_word, public=True)

    async def wait(self, epoch: Epoch, question: str, for_word: float, for_entry: float) -> None:
        """Each seat has ``for_word`` to speak, and one that is casting then has ``for_entry``."""
        seats = _seats(epoch)

        def words() -> list[LastWord]:
            return list(filter(None, (self._words.get((question, seat)) for seat in seats)))

        await self._channel.until(lambda: len(words()) == len(seats), for_word)
        await self._channel.until(lambda: not any(each.is_casting for each in words()), for_entry)

    def excuse(self, question: str, seat: PeerKey) -> None:
        """Its own cluster has found it silent. Should it speak after all, it is heard."""
        if self._words.get((question, seat)) is None:
            self._on_word(seat, LastWord(question))
            self._channel.wake()

    def _on_word(self, sender: PeerKey, word: LastWord) -> None:
        epoch = self._sync.epoch
        if epoch and sender in _seats(epoch) and word.question in self._store.pending:
            self._words.put((word.question, sender), word)


def _seats(epoch: Epoch) -> list[PeerKey]:
    return [r.peer for r in epoch.registry.records if r.seated and r.serial not in epoch.revoked]
