"""The root's word to every cluster that a question is open, or has been called off."""

from tallyring.cluster.channel import Channel
from tallyring.questions.call_off import CalledOff
from tallyring.questions.question_store import QuestionStore
from tallyring.rounds.question import Announcement
from tallyring.rounds.round_service import RoundService
from tallyring.routing.dissemination import Disseminator
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, unseal
from tallyring.wire.statement import Kind


class Announcer:
    def __init__(
        self, channel: Channel, router: Router, rounds: RoundService, store: QuestionStore
    ) -> None:
        self._epoch = router.epoch.number
        self._rounds = rounds
        self._store = store
        self._openings = Disseminator(channel, router, Kind.ANNOUNCEMENT, self._on_announcement)
        self._call_offs = Disseminator(channel, router, Kind.CALLED_OFF, self._on_called_off)

    def announce(self, news: Announcement | CalledOff) -> None:
        """At the root."""
        disseminator = self._call_offs if isinstance(news, CalledOff) else self._openings
        disseminator.spread(news.question.id, news.question.shape, encode(news))

    def deadline(self, announcement: Announcement) -> float:
        """When the question closes, by this peer's own clock."""
        return self._store.announced(announcement, self._epoch)

    def _on_announcement(self, data: bytes) -> None:
        announcement = decode(Announcement, data)
        self._rounds.read(encode(announcement.question))
        self._store.announced(announcement, self._epoch)

    def _on_called_off(self, data: bytes) -> None:
        called_off = unseal(CalledOff, data)
        self._rounds.read(encode(called_off.question))
        self._store.called_off(called_off)
