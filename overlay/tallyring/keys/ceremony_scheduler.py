"""The root's business with the key: to convene a committee, and to keep track of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from tallyring.cluster.channel import Channel
from tallyring.keys.ceremony_runner import Keeper
from tallyring.keys.confirmation import Confirmation
from tallyring.keys.renewal import Renewal
from tallyring.keys.swarm_key import Committee
from tallyring.membership.chain_store import Archive
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import Member
from tallyring.root_log.commands import Sitting
from tallyring.rounds.result import Result


class Convener:
    """``track`` gives the confirmation by which a committee's key will reach us."""

    def __init__(
        self,
        channel: Channel,
        epoch: Epoch,
        renewal: Renewal,
        keeper: Keeper,
        archive: Archive,
        track: Callable[[Committee], Confirmation],
    ) -> None:
        self.committee: Committee | None = None
        self._channel = channel
        self._epoch = epoch
        self._renewal = renewal
        self._keeper = keeper
        self._archive = archive
        self._track = track

    def review(self, committee: Committee | None) -> None:
        if committee is not None and committee != self.committee:
            self._channel.spawn(self._renewal.adopt, self._track(committee), self._archive)
        self.committee = committee
        self._renewal.review(committee)

    def execute(self, sitting: Sitting) -> None:
        """Begin a ceremony among this root's members, if the sitting has carried one."""
        if self._renewal.motion not in sitting.carried:
            return
        members = tuple(
            Member(each.peer, each.addresses, serial=each.serial)
            for each in self._epoch.seating.members
        )
        committee = Committee(members, sitting.time, self._epoch.number, sitting.number)
        self._keeper.begin(self._channel.seat, committee)
        self.review(committee)

    def heed(self, results: Iterable[Result]) -> None:
        if any(result.lacks_shares for result in results):
            self._renewal.demand()
