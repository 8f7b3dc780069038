"""Cheating on what a supermajority lets an agreement do without waiting."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from tallyring.cluster.certificate import Certificate
from tallyring.consensus.messages import Blame, Certified, Commit, NoCommit, Proposal, Status, Vote
from tallyring.consensus.views import first_leader
from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, Statement, digest_of
from tallyring_testnet.behaviours.base import EMPTY_FIELD
from tallyring_testnet.behaviours.coalition import Cheater, Colluder


@dataclass
class _Attempt:
    """What a cluster's cheaters know of one agreement."""

    twin: bytes = b""
    """Another valid value than the one that they first proposed."""
    signatures: dict[Statement, dict[int, bytes]] = field(default_factory=dict)
    """The honest members' that they have overheard."""
    lock: Certificate | None = None


class _TwoViews(Colluder):
    """Gets one value committed in its first view, and tries for its twin in each later one."""

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        attempt = self._attempt(frame.topic)
        match frame.body:
            case Proposal(signed, value, None) if value and not attempt.twin:
                attempt.twin = value + EMPTY_FIELD
                victim = self._rng(frame.topic).choice(self._honest)
                self._open(signed.statement, value, victim)
                self._say_all(Blame, Kind.BLAME, signed.statement, self._epoch.roster)
                return None
            case Proposal() | Vote() | Commit() if attempt.twin:
                return None
        return frame.body

    def overhear(self, sender: PeerKey, frame: Frame) -> None:
        roster = self._epoch.roster
        if not isinstance(frame.body, Vote | NoCommit | Status) or sender not in roster:
            return
        attempt = self._attempt(frame.topic)
        match frame.body:
            case Vote(signed) | NoCommit(signed):
                heard = attempt.signatures.setdefault(signed.statement, {})
                heard[roster.index(sender)] = signed.signature
                self._note(signed.statement)
            case Status(view) if attempt.twin and self._is_first(frame.topic, view):
                slot = self._statement(Kind.PROPOSAL, frame.topic, view=view)
                self._coalition.after(self._timing.delta, lambda: self._follow_up(slot))

    def _open(self, slot: Statement, value: bytes, victim: Contact) -> None:
        raise NotImplementedError

    def _note(self, said: Statement) -> None:
        """Called for each signature that is overheard."""

    def _follow_up(self, slot: Statement) -> None:
        raise NotImplementedError

    def _attempt(self, topic: str) -> _Attempt:
        subject = self.name, self._epoch.number, self._epoch.cluster, topic
        return self._coalition.agree(subject, _Attempt())

    def _leader(self, slot: Statement) -> Cheater | None:
        return self._cell.get((first_leader(slot.instance) + slot.view) % len(self._epoch.roster))

    def _gather(self, said: Statement) -> Certificate:
        heard = self._attempt(said.instance).signatures.get(said, {})
        return Certificate.of(said, heard | self._signatures(said))

    def _vote_for(self, proposed: Signed, recipients: Collection[Contact]) -> None:
        """With all accomplices. Their commits would end the agreement before the next view."""
        said = replace(proposed.statement, kind=Kind.VOTE)
        for each in self._cell.values():
            each.send(recipients, said.instance, Vote(each.sign(said), proposed))

    def _back(self, proposed: Signed) -> None:
        """With the votes and commits of all accomplices."""
        self._vote_for(proposed, self._honest)
        said = replace(proposed.statement, kind=Kind.COMMIT)
        for each in self._cell.values():
            each.send(self._honest, said.instance, Commit(each.sign(said)))

    def _say_all(self, message: type, kind: Kind, slot: Statement, to: Iterable[Contact]) -> None:
        for each in self._cell.values():
            each.send(to, slot.instance, message(each.sign(replace(slot, kind=kind, digest=b""))))


class RivalLock(_TwoViews):
    """Has a supermajority vote for one value and a majority for another, and pushes the second."""

    name = "rival-lock"

    def _open(self, slot: Statement, value: bytes, victim: Contact) -> None:
        rest, twin = [each for each in self._honest if each != victim], value + EMPTY_FIELD
        self._me.send(rest, slot.instance, Proposal(self._sign(slot, value), value))
        self._vote_for(self._sign(slot, value), rest[:1])
        self._me.send([victim], slot.instance, Proposal(self._sign(slot, twin), twin))

    def _note(self, said: Statement) -> None:
        attempt = self._attempt(said.instance)
        is_rival = said.kind is Kind.VOTE and said.digest == digest_of(attempt.twin)
        if is_rival and attempt.lock is None:
            attempt.lock = self._gather(said)
            self._me.send(self._honest, said.instance, Certified(attempt.lock))

    def _follow_up(self, slot: Statement) -> None:
        lock = self._attempt(slot.instance).lock
        if lock and (leader := self._leader(slot)):
            proposed = leader.sign(replace(slot, digest=lock.statement.digest))
            leader.send(self._honest, slot.instance, Proposal(proposed, lock=lock))
            self._back(proposed)


class FalseNoCommit(_TwoViews):
    """Has one member vote and commit, and claims in the next view that nobody can have."""

    name = "false-no-commit"

    def _open(self, slot: Statement, value: bytes, victim: Contact) -> None:
        self._me.send([victim], slot.instance, Proposal(self._sign(slot, value), value))
        self._vote_for(self._sign(slot, value), [victim])

    def _follow_up(self, slot: Statement) -> None:
        self._say_all(NoCommit, Kind.NO_COMMIT, slot, self._honest)
        if leader := self._leader(slot):
            twin = self._attempt(slot.instance).twin
            proposed = leader.sign(replace(slot, digest=digest_of(twin)))
            no_commit = self._gather(replace(slot, kind=Kind.NO_COMMIT))
            leader.send(self._honest, slot.instance, Proposal(proposed, twin, None, no_commit))
            self._back(proposed)
