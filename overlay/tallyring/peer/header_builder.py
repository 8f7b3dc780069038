"""The root's papers, and the header that hands them on to the next epoch."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NoReturn

import trio

from tallyring.epochs.change_phases import Census
from tallyring.epochs.coordinator import Rosters, Succession
from tallyring.keys.swarm_key import Committee
from tallyring.membership.admission import Revoked
from tallyring.membership.chain_client import Lobby
from tallyring.membership.chain_sync import Follower
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import Affairs
from tallyring.questions.open_questions import Board
from tallyring.root_log.commands import Business, Sitting
from tallyring.wire.codec import decode, encode


@dataclass(frozen=True)
class Papers:
    """What a sitting can change without a header."""

    board: Board
    committee: Committee | None


class Clerk:
    def __init__(
        self, epoch: Epoch, lobby: Lobby, succession: Succession, follower: Follower
    ) -> None:
        self._epoch = epoch
        self._lobby = lobby
        self._succession = succession
        self._follower = follower

    async def fetch(self, digest: bytes) -> bytes:
        """From our archive, or else from the other members. No digest gives no bytes."""
        members = self._epoch.roster.members
        return digest and await self._lobby.fetch_paper(self._epoch.number, digest, members)

    async def read(self, affairs: Affairs) -> Papers:
        board, committee = await self.fetch(affairs.board), await self.fetch(affairs.committee)
        census = await self.fetch(affairs.census)
        self._succession.census = decode(Census, census) if census else None
        return Papers(decode(Board, board), decode(Committee, committee) if committee else None)

    def file(self, papers: Papers) -> Affairs:
        census = self._succession.census
        kept = self._keep(encode(census) if census else b"")
        return replace(self._file(papers, self._epoch.revoked), census=kept)

    async def reshuffle(self, papers: Papers, sitting: Sitting) -> None:
        """End the epoch with its joins and leaves. This returns only if the attempt has failed."""
        if rosters := await self._succession.reshuffle(sitting.number, sitting.time):
            await self._end_epoch(rosters, papers, sitting)

    async def amend(self, papers: Papers, sitting: Sitting) -> NoReturn:
        """End the epoch for a new key or a revocation, with the rosters as they are."""
        await self._end_epoch(self._succession.unchanged, papers, sitting)

    async def _end_epoch(self, rosters: Rosters, papers: Papers, sitting: Sitting) -> NoReturn:
        revoked = self._epoch.revoked.union(sitting.subjects(Business.REVOKE))
        # A question can be opened only in its own epoch, so the next need not know the closed ones.
        affairs = self._file(replace(papers, board=replace(papers.board, closed=())), revoked)
        if new_keys := sitting.subjects(Business.KEY):
            affairs = replace(affairs, key=new_keys[0], committee=b"")
        await self._succession.sign(rosters, affairs, sitting.time)
        self._follower.advance()
        await trio.sleep_forever()

    def _keep(self, paper: bytes) -> bytes:
        return paper and self._lobby.archive.keep_paper(self._epoch.number, paper)

    def _file(self, papers: Papers, revoked: frozenset[bytes]) -> Affairs:
        return Affairs(
            key=self._epoch.header.affairs.key,
            board=self._keep(encode(papers.board)),
            committee=self._keep(encode(papers.committee) if papers.committee else b""),
            revoked=self._keep(encode(Revoked(tuple(sorted(revoked))))),
        )
