"""A cluster's part in the round of a cast question: its box closes, and is tallied."""

from collections.abc import Iterable
from dataclasses import replace

from tallyring.boxes.seat_voter import SeatVoter
from tallyring.boxes.service import BoxService
from tallyring.boxes.tally import tally_table
from tallyring.cluster.attestation import MAX_OPEN_SLOTS
from tallyring.cluster.channel import Channel
from tallyring.crypto.identity import PeerKey
from tallyring.crypto.packing import Packing
from tallyring.membership.admission_registry import registrar
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.messaging.retransmitter import MEMORY_DELTAS
from tallyring.questions.open_questions import LostBoxes
from tallyring.ring.aggregation_schedule import Schedule
from tallyring.ring.chord import ROOT
from tallyring.ring.spans import union
from tallyring.rounds.cluster_tally import ClusterTally
from tallyring.rounds.question import Question
from tallyring.routing.router import Router
from tallyring.wire.statement import Kind

ENTRY_AGREEMENTS = 3
"""For a seat's last entry: the batch under way, one to enrol, and one to cast."""
MAX_REPORTED = 8
"""Of a cluster's silent seats, since each is a message between clusters. More are waited for."""
MAX_RECENT_REPORTS = MAX_OPEN_SLOTS // 4
"""Cheaters that are silent to us alone must not use up what our listeners keep open for us."""


class BoxCloser:
    """For one epoch. ``lost`` is the header's, which the root adds to each total."""

    def __init__(
        self, router: Router, service: BoxService, voter: SeatVoter, lost: Iterable[LostBoxes]
    ) -> None:
        self._router = router
        self._epoch = epoch = router.epoch
        self._service = service
        self._voter = voter
        self._lost = {each.question: each.spans for each in lost} if epoch.cluster == ROOT else {}
        self._reported = ExpiringDict[tuple[str, int], None](MEMORY_DELTAS * epoch.charter.delta)

    async def __call__(
        self, channel: Channel, question: Question, packing: Packing, thinking: float
    ) -> ClusterTally:
        epoch, service = self._epoch, self._service
        channel.spawn(self._voter.send_last_word, question, thinking)
        channel.spawn(self._report_silent, channel, question)
        self._router.watch(
            channel,
            Kind.SILENT,
            question.id,
            lambda said: service.last_words.excuse(question.id, PeerKey(said.body)),
        )
        for_word = self._start_skew(channel, question) + thinking + 2 * channel.timing.delta
        for_entry = ENTRY_AGREEMENTS * channel.timing.agreement
        await service.last_words.wait(epoch, question.id, for_word, for_entry)
        box = await service.box_of(epoch)
        table = await box.close(question.id)
        table = replace(table, lost=union((*table.lost, *self._lost.get(question.id, ()))))
        total = await tally_table(
            service.rows, table, epoch.cluster, epoch.revoked, question.key, packing
        )
        return ClusterTally(total, (), box.absent)

    async def _report_silent(self, channel: Channel, question: Question) -> None:
        """A seat's box may have no address for it, so it is the seat's cluster that pings it."""
        silent = await channel.context.dispatcher.detector.find_silent(channel.roster.members)
        seats = [(i, m) for i, m in enumerate(self._epoch.seating.members) if m.peer in silent]
        for index, seat in seats[: min(MAX_REPORTED, MAX_RECENT_REPORTS - len(self._reported))]:
            self._reported.put((question.id, index), None)
            box = registrar(seat.serial, self._epoch.clusters)
            self._router.send(box, Kind.SILENT, question.id, seat.peer, view=index)

    def _start_skew(self, channel: Channel, question: Question) -> float:
        """Until a seat in the last cluster to be called has heard the start, and has found us."""
        timing, clusters = channel.timing, self._epoch.clusters
        travel = Schedule(question.shape, clusters).height(ROOT) * (timing.delta + timing.fetch)
        search = 0 if self._epoch.knows_all_rosters else clusters.bit_length() * timing.fetch
        young = channel.context.lag(clusters.bit_length())
        return min(travel + search + young, 2 * timing.agreement) + timing.skew
