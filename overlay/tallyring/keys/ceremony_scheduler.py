"""The root's part in a new key: it appoints a committee, and puts that committee's key in force."""

from tallyring.cluster.channel import Channel
from tallyring.keys.ceremony_runner import CeremonyRunner
from tallyring.keys.confirmation import KeyConfirmations
from tallyring.keys.renewal import KeyRenewal
from tallyring.keys.swarm_key import Committee
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Member
from tallyring.root_log.commands import Command, CommandKind, LogEntry
from tallyring.root_log.log import RootLog
from tallyring.wire.codec import encode


class CeremonyScheduler:
    def __init__(
        self,
        channel: Channel,
        root_log: RootLog,
        renewal: KeyRenewal,
        ceremonies: CeremonyRunner,
        confirmations: KeyConfirmations,
        chain: ChainStore,
    ) -> None:
        self._channel = channel
        self._root_log = root_log
        self._renewal = renewal
        self._ceremonies = ceremonies
        self._confirmations = confirmations
        self._chain = chain

    def review(self, committee: Committee | None) -> None:
        if committee is not None and committee != self._renewal.committee:
            self._confirmations.track(committee)
            self._channel.spawn(self._adopt, committee)
        self._renewal.review(committee)

    def execute(self, entry: LogEntry) -> Committee | None:
        """Begin a ceremony among the root, if the entry says so. Returns the committee at work."""
        if self._renewal.command in entry.commands:
            epoch = self._root_log.epoch
            members = (Member(m.peer, m.addresses, serial=m.serial) for m in epoch.seating.members)
            retries = self._renewal.retries
            committee = Committee(tuple(members), entry.time, epoch.number, entry.number, retries)
            self._ceremonies.begin(self._channel.context, committee)
            self.review(committee)
        return self._renewal.committee

    async def _adopt(self, committee: Committee) -> None:
        key = await self._confirmations.key_of(committee)
        self._chain.keep_document(self._root_log.epoch.number, encode(key))
        self._root_log.support(Command(CommandKind.KEY, key.digest))
