"""Cheating in an agreement, above all as its leader."""

from collections.abc import Iterable
from dataclasses import replace

from tallyring.consensus.messages import (
    Commit,
    CompactReport,
    Item,
    ItemReport,
    ItemTable,
    Proposal,
    ReportUnion,
    Vote,
)
from tallyring.rounds.round import PLUGIN_SECONDS
from tallyring.transport.interface import Contact
from tallyring.wire.bitmap import to_bitmap
from tallyring.wire.codec import decode, encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Statement, fingerprint
from tallyring_testnet.behaviours.base import EMPTY_FIELD
from tallyring_testnet.behaviours.coalition import Colluder


class Leader(Colluder):
    def _push(self, slot: Statement, value: bytes, recipients: Iterable[Contact]) -> None:
        """Propose a value, with the votes and commits of all accomplices behind it."""
        signed, topic, recipients = self._sign(slot, value), slot.instance, list(recipients)
        self._me.send(recipients, topic, Proposal(signed, value))
        for each in self._cell.values():
            vote, commit = (replace(signed.statement, kind=k) for k in (Kind.VOTE, Kind.COMMIT))
            each.send(recipients, topic, Vote(each.sign(vote), signed))
            each.send(recipients, topic, Commit(each.sign(commit)))

    def _without_honest(self, table: ItemTable) -> ItemTable:
        return ItemTable(tuple(entry for entry in table.entries if entry.slot in self._cell))


class Censor(Leader):
    """Leaves honest members' messages out of its reports, and as a leader out of its proposal."""

    name = "censor"

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        match frame.body:
            case ItemReport(signed, table):
                table = self._without_honest(table)
                return ItemReport(self._sign(signed.statement, encode(table)), table)
            case Proposal(signed, value, None) if not frame.topic.endswith("/shares"):
                if self._is_first(signed.statement):
                    censored = self._censor(decode(ReportUnion, value), frame.topic)
                    self._push(signed.statement, encode(censored), self._epoch.roster)
                return None
        return frame.body

    def _censor(self, union: ReportUnion, topic: str) -> ReportUnion:
        table = self._without_honest(union.table)
        whole = to_bitmap(range(len(table.entries)))
        signatures = self._signatures(self._statement(Kind.REPORT, topic, fingerprint(table)))
        ours = tuple(
            CompactReport(place, whole, signature) for place, signature in signatures.items()
        )
        doctored = (replace(m, entries=whole) for m in union.reports if m.member not in signatures)
        chosen = (i for i, entry in enumerate(union.table.entries) if entry in table.entries)
        return self._rng(topic).choice(
            [
                ReportUnion(table, ours, whole),
                ReportUnion(table, ours * len(self._epoch.roster), whole),
                ReportUnion(table, (*ours, *doctored), whole),
                replace(union, chosen=to_bitmap(chosen)),
            ]
        )


class Stall(Colluder):
    """Sends its payloads, proposals and votes just as the others are about to give up on them."""

    name = "stall"

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        timing, rng = self._timing, self._rng(frame.topic, to.peer)
        match frame.body:
            case Proposal(signed):
                view = signed.statement.view
                deadline = timing.view(view) - (timing.lead if view else 0) - timing.commit
            case Item():
                deadline = timing.skew + timing.delta
                if frame.topic.endswith("/ballots"):
                    # A round also waits for the plugin and for the proof.
                    deadline += min(PLUGIN_SECONDS, timing.view(0)) + timing.delta
            case Vote() | Commit():
                deadline = timing.commit
            case _:
                return frame.body
        if to.peer in self._everyone:
            return frame.body
        self._hold(deadline + rng.uniform(-1, 1) * timing.delta, to, frame)
        return None


class LateEquivocate(Leader):
    """As a leader, shows some members a second proposal just as the others commit to the first."""

    name = "late-equivocate"

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        match frame.body:
            case Proposal(signed, value, None):
                if self._is_first(signed.statement):
                    self._split(signed.statement, value)
                return frame.body if to.peer in self._everyone else None
            case Vote() | Commit() if to.peer not in self._everyone:
                return None
        return frame.body

    def _split(self, slot: Statement, value: bytes) -> None:
        rng, honest = self._rng(slot.instance, slot.view), self._honest
        rng.shuffle(honest)
        cut, commit = rng.randint(1, max(len(honest) - 1, 1)), self._timing.commit
        self._push(slot, value, honest[:cut])
        self._coalition.after(
            rng.choice([0, rng.uniform(commit / 2, commit), rng.uniform(commit, 1.5 * commit)]),
            lambda: self._push(slot, value + EMPTY_FIELD, honest[cut:]),
        )


class Selective(Colluder):
    """Speaks only to its accomplices and to a few honest peers, other ones in each step."""

    name = "selective"

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        rng = self._rng(frame.topic, type(frame.body).__name__, to.peer)
        return frame.body if to.peer in self._everyone or rng.random() < 0.4 else None
