"""The root's business with the key: to convene a committee, and to keep track of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from tallyring.cluster.channel import Channel
from tallyring.keys.ceremony_runner import CeremonyRunner
from tallyring.keys.confirmation import KeyConfirmation
from tallyring.keys.renewal import KeyRenewal
from tallyring.keys.swarm_key import Committee
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import Member
from tallyring.root_log.commands import LogEntry
from tallyring.rounds.result import Result


class CeremonyScheduler:
    """``track`` gives the confirmation by which a committee's key will reach us."""

    def __init__(
        self,
        channel: Channel,
        epoch: Epoch,
        renewal: KeyRenewal,
        ceremonies: CeremonyRunner,
        chain: ChainStore,
        track: Callable[[Committee], KeyConfirmation],
    ) -> None:
        self.committee: Committee | None = None
        self._channel = channel
        self._epoch = epoch
        self._renewal = renewal
        self._ceremonies = ceremonies
        self._chain = chain
        self._track = track

    def review(self, committee: Committee | None) -> None:
        if committee is not None and committee != self.committee:
            self._channel.spawn(self._renewal.adopt, self._track(committee), self._chain)
        self.committee = committee
        self._renewal.review(committee)

    def execute(self, entry: LogEntry) -> None:
        """Begin a ceremony among this root's members, if the sitting has carried one."""
        if self._renewal.command not in entry.commands:
            return
        members = tuple(
            Member(each.peer, each.addresses, serial=each.serial)
            for each in self._epoch.seating.members
        )
        committee = Committee(members, entry.time, self._epoch.number, entry.number)
        self._ceremonies.begin(self._channel.context, committee)
        self.review(committee)

    def heed(self, results: Iterable[Result]) -> None:
        if any(result.lacks_shares for result in results):
            self._renewal.demand()
