"""The root's log: one order for everything that concerns the whole swarm.

Each member of the root supports the commands that it sees reason for. It begins an entry once a
majority has signed one, and joins any entry that another begins. An entry is one broadcast of
everyone's commands and clock. What a majority lists is executed, so cheaters can neither force a
command nor hold one up.
"""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from operator import countOf
from typing import Protocol

import trio

from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel, ClusterContext
from tallyring.cluster.timeouts import Clock
from tallyring.consensus.messages import Item
from tallyring.consensus.replicated_log import ReplicatedLog
from tallyring.errors import Malformed
from tallyring.membership.header import DocumentDigests, Header
from tallyring.ring.chord import ROOT
from tallyring.root_log.commands import Command, CommandKind, CommandList, LogEntry
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind, digest_of, fingerprint

MAX_COMMANDS_PER_ASKER = 256
"""That wait for an entry. Further ones are dropped."""


def least_time(header: Header, context: ClusterContext) -> float:
    """What the swarm's time has come to, however far behind the header the root's clocks are.

    It runs at half speed, so that nothing waits for long, and yet those clocks catch up.
    """
    return header.time + (trio.current_time() - context.taken_at) / 2


_BY_HEADER = CommandKind.CHANGE, CommandKind.KEY, CommandKind.REVOKE, CommandKind.UPGRADE


class StateMachine(Protocol):
    """The swarm's documents follow from the entries alone, so all members have the same."""

    async def restore(self, documents: DocumentDigests) -> None:
        """Before each entry, since entries may have been skipped."""

    async def apply(self, entry: LogEntry) -> DocumentDigests: ...


class RootLog:
    def __init__(self, channel: Channel, router: Router, clock: Clock) -> None:
        self.clock = clock
        self.epoch = router.epoch
        self._channel = channel
        self._router = router
        self._supported: dict[Command, bytes] = {}
        """Each with the member whose question it is about, if any."""
        self._certified: set[Command] = set()
        self._call_offs: dict[Command, Attested] = {}
        """The certificate of each, until it is executed or we have passed that on."""
        self._listed = CommandList(0, ())
        self._log = ReplicatedLog(channel, encode(router.epoch.header.documents))
        router.watch(channel, Kind.COMMAND, None, self._on_certified)

    @property
    def time(self) -> float:
        """The swarm's time, as this member would have it."""
        return max(self.clock(), least_time(self.epoch.header, self._channel.context))

    def support(self, command: Command, asker: bytes = b"") -> None:
        def is_settled() -> bool:
            return command in self._certified or command not in self._supported

        if asker and countOf(self._supported.values(), asker) >= MAX_COMMANDS_PER_ASKER:
            return
        if command not in self._supported and not self._is_done(command):
            self._supported[command] = asker
            self._router.send(ROOT, Kind.COMMAND, _name(command), encode(command), until=is_settled)

    async def run(self, machine: StateMachine) -> None:
        """Agree on one entry after another, each once the last has been applied."""
        await self._log.run(partial(self._next_entry, machine), self._start_afresh)

    async def _next_entry(self, machine: StateMachine) -> bytes:
        await machine.restore(decode(DocumentDigests, self._log.checkpoint.state))
        delivered = await self._log.exchange(lambda: self._certified, self._command_list)
        entry = self._count(self._log.checkpoint.number, delivered.items.values())
        self._pass_on_call_offs(entry)
        documents = await machine.apply(entry)
        # What takes effect through a header either ends the epoch, or is tried again.
        for command in entry.commands:
            if command.kind not in _BY_HEADER:
                self._channel.journal.put(self._channel.key(_name(command)), b"done")
                self._supported.pop(command, None)
                self._certified.discard(command)
                self._call_offs.pop(command, None)
        await self._log.back_off(was_in_vain=not entry.commands)
        return encode(documents)

    def _command_list(self) -> bytes:
        self._listed = CommandList.first(int(self.time), self._in_turn())
        return encode(self._listed)

    def _pass_on_call_offs(self, entry: LogEntry) -> None:
        """Cheaters may have certified one to us alone. It would stay ahead of every question."""
        for command in self._listed.commands:
            if command not in entry.commands and (said := self._call_offs.pop(command, None)):
                self._router.repeat(said)

    def _in_turn(self) -> list[Command]:
        """Our commands, in an order that other members share and that no asker can crowd.

        Call-offs and then questions come after all else, and those that are not certified after
        those that are. Askers take turns, in an order that each entry draws anew.
        """
        entry = b"%d/%d" % (self._channel.context.epoch, self._log.checkpoint.number)
        turns = Counter[tuple[bytes, bool]]()

        def place(command: Command) -> tuple[bool, bool, int, bytes]:
            asker, is_doubtful = self._supported.get(command, b""), command not in self._certified
            if command.kind is CommandKind.CALL_OFF:
                return True, is_doubtful, 0, b""
            if command.kind not in (CommandKind.CLOSE, CommandKind.OPEN):
                return False, False, 0, b""
            turns[asker, is_doubtful] += 1
            return True, is_doubtful, turns[asker, is_doubtful], digest_of(asker + entry)

        places = {each: place(each) for each in sorted({*self._supported, *self._certified})}
        return sorted(places, key=places.__getitem__)

    def _count(self, number: int, items: Iterable[Item]) -> LogEntry:
        lists, quorum = [], self._channel.roster.quorum
        for item in items:
            with suppress(Malformed):
                lists.append(decode(CommandList, item.body))
        if len(lists) < quorum:
            return LogEntry(number, 0, ())
        support = Counter(command for each in lists for command in set(each.commands))
        commands = sorted(command for command, count in support.items() if count >= quorum)
        time = sorted(each.clock for each in lists)[-quorum]
        return LogEntry(number, max(time, self.epoch.header.time), tuple(commands))

    def _start_afresh(self) -> None:
        """We have skipped entries, and cannot tell which of our commands they executed."""
        # The epoch has not ended, so those that need a header still stand.
        self._supported = {c: by for c, by in self._supported.items() if c.kind in _BY_HEADER}
        self._certified = {command for command in self._certified if command.kind in _BY_HEADER}
        self._call_offs.clear()

    def _on_certified(self, said: Attested) -> None:
        require(said.statement.origin == ROOT, "a command is not the root's")
        command = decode(Command, said.body)
        if not self._is_done(command):
            self._certified.add(command)
            if command.kind is CommandKind.CALL_OFF:
                self._call_offs[command] = said
            self._log.wake()

    def _is_done(self, command: Command) -> bool:
        return self._channel.journal.get(self._channel.key(_name(command))) is not None


def _name(command: Command) -> str:
    return fingerprint(command).hex()[:40]
