"""Whether others can dial this peer, and what it does when they cannot.

A seat that nobody can dial weighs on its cluster like a cheater's. So a newcomer applies only once
it has been dialled back, or has found members that serve as relays. With neither, it stops.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from secrets import SystemRandom
from typing import TYPE_CHECKING

import trio

from tallyring.crypto.identity import PeerKey
from tallyring.errors import TallyringError
from tallyring.membership.header import Member
from tallyring.peer.peer import Peer
from tallyring.peer.seat_state import State
from tallyring.storage.journal import Journal
from tallyring.storage.seat_history import was_ever_seated
from tallyring.transport.addresses import Route, is_local, routes_of
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode

if TYPE_CHECKING:
    from tallyring.transport.libp2p import Libp2pTransport, Reachability

logger = logging.getLogger(__name__)

HELPERS = 3
CLUSTERS_SEARCHED = 8

TICK_SECONDS = 5.0
RETRY_SECONDS = 20.0
SEARCH_SECONDS = 300.0
RECHECK_SECONDS = 3600.0
CONFIRM_SECONDS = 10.0
"""How long a newcomer goes on trying, after the first word that it cannot be dialled."""
UNSURE_SECONDS = 70.0
"""How long it waits for members that answer to have a verdict. A busy one is so for a minute."""

_HEADER_DELTAS = 2
"""The wait for a header, of which a swarm that is forming has none."""
_STRAGGLER_SECONDS = 2.0
_ANSWER_SECONDS = 10.0
_RELAYS_KEY = "home/relays/1"

_NO_ANSWER = "a contact in the invite does not answer: is it running, and reachable?"
_CHECKING = "this peer applies for a seat once a member has dialled it back"
_JOIN_LIGHT = "To answer with no open port and no seat, join with the same invite and --light"


class Undiallable(TallyringError):
    pass


class ReachWatch:
    """It sets ``may_apply``, and keeps what there is to say in ``warnings``."""

    def __init__(
        self,
        transport: Libp2pTransport,
        journal: Journal,
        contacts: Iterable[Contact],
        may_apply: trio.Event,
    ) -> None:
        self.warnings: list[str] = []
        self._transport = transport
        self._fallback = transport.fallback
        self._journal = journal
        self._contacts = list(contacts)
        self._may_apply = may_apply
        self._answers: list[Reachability] = []
        """The latest that were a yes or a no."""
        self._denies: dict[PeerKey, bool] = {}
        """For each member that a newcomer has asked: was its latest verdict a certain no?"""
        self._answered_since = self._failing_since = math.inf
        self._next_check = self._next_search = 0.0
        self._pause = RETRY_SECONDS

    def resume(self) -> None:
        """Before the peer says where it is, so that a restart is no change of address."""
        stored = self._journal.get(_RELAYS_KEY)
        if stored and not self._has_own_relays:
            self._fallback.resume(routes_of(decode(Member, stored)))

    async def run(self, peer: Peer) -> None:
        """Raises :class:`Undiallable`, and only before the peer has applied."""
        while True:
            if self._is_new or trio.current_time() >= self._next_check:
                await self._check(peer)
            elif self._lacks_relays(peer):
                await self._search(peer)
            if self._is_reached:
                self._report(None)
            else:
                self._next_check = min(self._next_check, trio.current_time() + self._pause)
            await trio.sleep(TICK_SECONDS)

    async def _check(self, peer: Peer) -> None:
        helpers = _helpers(self._members(peer))
        answers = await self._dial_back(helpers)
        self._answers = answers or self._answers
        if self._needs_relays and not self._fallback.working:
            await self._search(peer)
        elif answers and not self._needs_relays:
            self._fallback.give_up()
            self._remember_relays()

        is_unheard = False
        if helpers and not self._is_reached and (peer.state is State.FORMING or self._is_new):
            is_unheard = not await self._any_answers(helpers)
        if self._is_new:
            self._decide(is_alone=not helpers, is_unheard=is_unheard)
        self._report(self._trouble() or (_NO_ANSWER if is_unheard else None))

        is_settled = bool(answers) and self._is_reached
        self._next_check = trio.current_time() + (RECHECK_SECONDS if is_settled else self._pause)
        is_urgent = is_settled or peer.state is State.FORMING
        self._pause = RETRY_SECONDS if is_urgent else min(2 * self._pause, SEARCH_SECONDS)

    def _decide(self, *, is_alone: bool, is_unheard: bool) -> None:
        """Whether a newcomer applies, waits or stops.

        A no may be a lie, and anyone can keep the honest busy. So it takes a no from all who were
        asked, or from most of them once the others have had their time.
        """
        now, trouble = trio.current_time(), self._trouble()
        if not is_unheard:
            self._answered_since = min(self._answered_since, now)
        is_overdue = now >= self._answered_since + UNSURE_SECONDS
        noes, asked = sum(self._denies.values()) if trouble else 0, len(self._denies)
        if was_ever_seated(self._journal):
            # On an application from an earlier run.
            self._may_apply.set()
        elif 2 * noes > asked and (noes == asked or is_overdue):
            self._failing_since = math.inf if is_unheard else min(self._failing_since, now)
            if now >= self._failing_since + CONFIRM_SECONDS:
                raise Undiallable(f"{trouble}. It has taken no seat; --seat-anyway takes one")
        elif is_overdue or (
            not noes and (self._answers or is_alone or is_local([self._transport.contact]))
        ):
            self._may_apply.set()
        else:
            self._failing_since = math.inf

    @property
    def _is_new(self) -> bool:
        return not self._may_apply.is_set()

    @property
    def _has_own_relays(self) -> bool:
        """An owner who names relays has chosen whom to trust."""
        return any(route.relay for route in self._transport.published.own)

    @property
    def _is_reached(self) -> bool:
        return any(each.reachable for each in self._answers) or bool(self._fallback.working)

    @property
    def _needs_relays(self) -> bool:
        """One yes is not enough, since it may come from our own side of the NAT."""
        noes = sum(not each.reachable for each in self._answers)
        return 0 < len(self._answers) <= 2 * noes and not self._has_own_relays

    def _lacks_relays(self, peer: Peer) -> bool:
        if not self._needs_relays or trio.current_time() < self._next_search:
            return False
        is_short = not self._fallback.is_full and peer.state is State.READY
        return is_short or self._fallback.has_lost_one

    def _trouble(self) -> str | None:
        if self._is_reached or not self._answers:
            return None
        none = "" if self._has_own_relays else ", and it has found no member to be its relay"
        advice = "" if was_ever_seated(self._journal) else f". {_JOIN_LIGHT}"
        return f"nobody can dial this peer{none}: {self._answers[0].message}{advice}"

    def _report(self, trouble: str | None) -> None:
        if trouble and not self._has_said(trouble):
            logger.warning("%s", trouble)
        self.warnings[:] = [trouble] if trouble else [_CHECKING] if self._is_new else []

    def _has_said(self, trouble: str) -> bool:
        """What follows the colon names a helper, which is another each time."""
        return any(each.partition(":")[0] == trouble.partition(":")[0] for each in self.warnings)

    async def _dial_back(self, helpers: list[Contact]) -> list[Reachability]:
        answers = []

        async def ask(helper: Contact) -> None:
            answer = await self._transport.dial_back(helper)
            if answer.reachable is not None:
                answers.append(answer)
            if self._is_new and (answer.reachable is not None or helper.peer not in self._denies):
                self._denies[helper.peer] = answer.reachable is False and answer.is_certain
            if answer.reachable:
                scope.deadline = min(scope.deadline, trio.current_time() + _STRAGGLER_SECONDS)

        async with trio.open_nursery() as nursery:
            scope = nursery.cancel_scope
            for helper in helpers:
                nursery.start_soon(ask, helper)
        return answers

    async def _any_answers(self, helpers: list[Contact]) -> bool:
        answered = []

        async def call(helper: Contact) -> None:
            if await self._transport.connect(helper):
                answered.append(helper)
                patience.cancel()

        with trio.move_on_after(_ANSWER_SECONDS) as patience:
            async with trio.open_nursery() as nursery:
                for helper in helpers:
                    nursery.start_soon(call, helper)
        return bool(answered)

    async def _search(self, peer: Peer) -> None:
        """Among the members that we know, and failing those in other clusters."""
        before, delta = self._fallback.circuits, peer.charter.delta
        if peer.chain_sync.header is None:
            peer.chain_sync.send_head(self._contacts)
            with trio.move_on_after(min(_HEADER_DELTAS * delta, _ANSWER_SECONDS)):
                while peer.chain_sync.header is None:  # noqa: ASYNC110
                    await trio.sleep(0.05)
        members = self._members(peer)
        await self._fallback.fill(members)
        if header := peer.chain_sync.header:
            others = range(1, header.clusters)
            for cluster in SystemRandom().sample(others, min(len(others), CLUSTERS_SEARCHED)):
                if self._fallback.working:
                    break
                with trio.move_on_after(max(8 * delta, _ANSWER_SECONDS)) as patience:
                    seating = await peer.chain_client.locate(header, cluster, members)
                if not patience.cancelled_caught:
                    await self._fallback.fill(seating.members)

        self._next_search = 0 if self._fallback.is_full else trio.current_time() + SEARCH_SECONDS
        if self._fallback.circuits != before:
            self._remember_relays()
            logger.warning(
                "others cannot dial this peer directly, so it goes through members' relays at %s, "
                "which can delay it. A forwarded port needs none, nor does a light client",
                " and ".join(str(route.endpoint) for route in self._fallback.circuits),
            )

    def _remember_relays(self) -> None:
        circuits = tuple(map(str, self._fallback.circuits))
        if circuits or self._journal.get(_RELAYS_KEY):
            self._journal.put(_RELAYS_KEY, encode(Member(self._transport.contact.peer, circuits)))

    def _members(self, peer: Peer) -> list[Contact]:
        """Each with its latest addresses. A seat's neighbours make the invite's contacts stale."""
        head, epoch = peer.chain.head, peer.epoch
        known = epoch.known_members if epoch else self._contacts
        latest = {each.peer: each for each in (*known, *(head.root.members if head else ()))}
        return [each for each in latest.values() if each.peer != peer.key]


def _helpers(members: list[Contact]) -> list[Contact]:
    """A few that can see where we call from. For a member behind a relay, that is its relay."""
    direct = [each for each in members if not any(route.relay for route in routes_of(each))]
    relays = {
        route.relay: Contact(route.relay, (str(Route(route.endpoint)),))
        for each in members
        for route in routes_of(each)
        if route.relay
    }
    able = direct or list(relays.values())
    return SystemRandom().sample(able, min(len(able), HELPERS))
