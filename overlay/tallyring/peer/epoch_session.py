"""A tenure: everything that a peer runs for one epoch, put together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.timeouts import Clock
from tallyring.consensus.coin_toss import Coin
from tallyring.consensus.request_log import Bulletin
from tallyring.crypto.identity import Identity
from tallyring.epochs.change_phases import obey_orders
from tallyring.epochs.coordinator import Succession
from tallyring.epochs.membership_requests import Door
from tallyring.keys.ceremony_runner import Keeper
from tallyring.keys.ceremony_scheduler import Convener
from tallyring.keys.confirmation import Confirmation
from tallyring.keys.renewal import Renewal, Roll
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.membership.chain_client import Lobby
from tallyring.membership.chain_sync import Follower
from tallyring.membership.epoch import Epoch
from tallyring.membership.joining import DOOR
from tallyring.peer.header_builder import Clerk
from tallyring.peer.root_state_machine import Root
from tallyring.questions.catch_up import Recaps
from tallyring.questions.open_questions import Board
from tallyring.questions.question_store import Inbox
from tallyring.questions.scheduler import Chair
from tallyring.ring.chord import ROOT
from tallyring.root_log.log import Agenda
from tallyring.rounds.round import InputSource
from tallyring.rounds.round_service import Desk
from tallyring.rounds.step_limits import MAX_STEPS
from tallyring.routing.router import Router
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode

T = TypeVar("T")


@dataclass(frozen=True)
class Lasting:
    """The parts of a peer that last from one epoch to the next."""

    identity: Identity
    clock: Clock
    lobby: Lobby
    follower: Follower
    keeper: Keeper
    inbox: Inbox
    source: InputSource


class Tenure:
    def __init__(self, channel: Channel, epoch: Epoch, lasting: Lasting) -> None:
        self.epoch = epoch
        self.channel = channel
        self._lasting = lasting
        self._sitting = trio.CancelScope()
        self._confirmations: dict[Committee, Confirmation] = {}
        affairs = epoch.header.affairs
        self.key = self._read(SwarmKey, affairs.key)
        self.committee = self._read(Committee, affairs.committee)
        self.renewal: Renewal | None = None
        board = self._read(Board, affairs.board) or Board()
        lasting.inbox.review(board.notices, epoch.number, board.struck)
        self.recaps = Recaps(channel.child("recap"), epoch, lasting.inbox, lasting.lobby.archive)

        self._router = Router(channel.child("route"), epoch)
        self._roll = Roll(channel.child("roll"), epoch, lasting.keeper)
        self.door = Door(channel.child(DOOR), self._router, lasting.follower, lasting.clock)
        self.desk: Desk | None = None
        if self.key is not None:
            share = lasting.keeper.share(affairs.key)
            self.desk = Desk(
                channel,
                self._router,
                self.key,
                share,
                lasting.inbox,
                lasting.source,
                lasting.identity,
            )
            posts = epoch.charter.asks_per_hour * MAX_STEPS
            self.bulletin = Bulletin(channel.child("bulletin"), self.desk.request, posts)
        if self.committee is not None:
            self._track(self.committee)
        if epoch.cluster == ROOT:
            channel.spawn(self._sit, self._root())
        else:
            obey_orders(channel.child("change"), self._router, lasting.lobby, self.door)

    @property
    def contacts(self) -> Iterator[Contact]:
        """Everyone whose frames we read in this epoch."""
        yield from self.key.holders if self.key else ()
        yield from self.committee.roster if self.committee else ()
        for roster in self.epoch.rosters.values():
            yield from roster

    def confirm_keys(self) -> None:
        for confirmation in self._confirmations.values():
            confirmation.confirm(self._lasting.keeper)

    def supersede(self) -> None:
        """A later header is out. From now on we only serve those who lag."""
        self._sitting.cancel()
        self.door.close()

    def _root(self) -> Root:
        channel, router, lasting = self.channel, self._router, self._lasting
        agenda = Agenda(channel.child("agenda"), router, lasting.clock)
        self.renewal = renewal = Renewal(channel, self.epoch, agenda, self._roll, self.key)
        chair = (
            Chair(channel, router, agenda, self.desk, renewal.can_decrypt) if self.desk else None
        )
        coin = Coin(channel.child("coin"), lasting.identity)
        succession = Succession(channel.child("change"), router, lasting.lobby, self.door, coin)
        archive = lasting.lobby.archive
        convener = Convener(channel, self.epoch, renewal, lasting.keeper, archive, self._track)
        clerk = Clerk(self.epoch, lasting.lobby, succession, lasting.follower)
        return Root(channel, router, agenda, chair, convener, clerk)

    async def _sit(self, root: Root) -> None:
        with self._sitting:
            await root.run()

    def _track(self, committee: Committee) -> Confirmation:
        if committee not in self._confirmations:
            self._confirmations[committee] = Confirmation(self.channel, self.epoch, committee)
            self.confirm_keys()
        return self._confirmations[committee]

    def _read(self, kind: type[T], digest: bytes) -> T | None:
        paper = digest and self._lasting.lobby.archive.paper(digest)
        return decode(kind, paper) if paper else None
