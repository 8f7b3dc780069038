"""What a member of the root does besides: it sits, and carries out what is carried.

A sitting's rounds all end before its change of epoch begins, so the two never overlap. Each
sitting does both, so neither can starve the other.
"""

from __future__ import annotations

import trio

from tallyring.cluster.channel import Channel
from tallyring.crypto.identity import PeerKey
from tallyring.keys.ceremony_scheduler import Convener
from tallyring.membership.admission import Revocation
from tallyring.membership.header import Affairs
from tallyring.peer.header_builder import Clerk, Papers
from tallyring.questions.open_questions import Board
from tallyring.questions.scheduler import Chair
from tallyring.root_log.commands import Business, Motion, Sitting
from tallyring.root_log.log import Agenda
from tallyring.routing.router import Router
from tallyring.wire.statement import Kind

REVOCATIONS = "revocations"

QUESTIONS_PER_EPOCH = 1000
"""After this many the epoch is ended, since each leaves something behind until then."""

_CHANGE = Motion(Business.CHANGE)


class Root:
    """The order of business. The chair has questions, the convener keys, and the clerk headers."""

    def __init__(
        self,
        channel: Channel,
        router: Router,
        agenda: Agenda,
        chair: Chair | None,
        convener: Convener,
        clerk: Clerk,
    ) -> None:
        self._timing = channel.seat.timing
        self._epoch = router.epoch
        self._agenda = agenda
        self._chair = chair
        self._convener = convener
        self._clerk = clerk
        self._board = Board()
        router.watch(channel, Kind.WISH, None, lambda _: agenda.support(_CHANGE))
        channel.child(REVOCATIONS).on(Revocation, self._on_revocation, public=True)

    async def run(self) -> None:
        await self._agenda.run(self._review, self._execute)

    async def _review(self, affairs: Affairs) -> None:
        papers = await self._clerk.read(affairs)
        self._board = papers.board
        if self._chair is not None:
            self._chair.review(papers.board)
        self._convener.review(papers.committee)

    async def _execute(self, sitting: Sitting) -> Affairs:
        if new_keys := sitting.subjects(Business.KEY):
            await self._clerk.fetch(new_keys[0])
        else:
            self._convener.execute(sitting)
        await self._run_rounds(sitting)

        papers = Papers(self._board, self._convener.committee)
        if _CHANGE in sitting.carried:
            # If it fails, all else that needs a header waits too: a new epoch has a new coin.
            await self._clerk.reshuffle(papers, sitting)
            await trio.sleep(self._timing.view(0))
        elif new_keys or sitting.subjects(Business.REVOKE):
            await self._clerk.amend(papers, sitting)
        return self._clerk.file(papers)

    async def _run_rounds(self, sitting: Sitting) -> None:
        if self._chair is None:
            return
        self._board, results = await self._chair.execute(sitting, self._board)
        is_crowded = len(self._board.closed) >= QUESTIONS_PER_EPOCH
        if is_crowded or any(result.missing_clusters for result in results):
            self._agenda.support(_CHANGE)
        self._convener.heed(results)

    def _on_revocation(self, _: PeerKey, revocation: Revocation) -> None:
        if revocation.serial not in self._epoch.revoked:
            revocation.check(self._epoch.charter)
            self._agenda.support(Motion(Business.REVOKE, revocation.serial))
