"""Agreement on one value, while fewer than half of a cluster cheat.

Source: Sync HotStuff (Abraham, Malkhi, Nayak, Ren and Yin, IEEE S&P 2020), in its variant for
sluggish members, cut down to a single decision. The commit on a supermajority's votes is OptSync's
(Shrestha, Abraham, Ren and Nayak, CCS 2020). ``docs/design/agreement.md`` lists the departures and
gives the argument.

Assumption and guarantee: while cheaters and late members together are a minority, all honest
members decide the same value, which an honest member found valid. Without cheaters no two
members decide differently, however late their messages are.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import trio

from tallyring.cluster.certificate import Certificate
from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.consensus.messages import (
    Blame,
    Certified,
    Commit,
    Decided,
    NoCommit,
    Proposal,
    Status,
    Vote,
)
from tallyring.consensus.views import View, Views, rank
from tallyring.crypto.identity import PeerKey
from tallyring.errors import Malformed
from tallyring.storage.signer import AlreadySigned
from tallyring.transport.interface import Contact
from tallyring.wire.statement import Kind, Statement, digest_of

Suspicion = Callable[[PeerKey], bool]
"""Whether a member seems to be away, so that it is not worth waiting for as a leader."""


class ValueSource(Protocol):
    """What is being agreed on."""

    def inform_leader(self, leader: Contact) -> None:
        """Send a new leader whatever it needs from us to make a value."""

    async def propose(self) -> bytes:
        """As the leader, make a valid value."""

    async def validate(self, value: bytes, leader: Contact) -> None:
        """Return once we hold all that ``value`` refers to, or raise ``Malformed``."""


class Agreement:
    """Listens from its creation until the channel closes, and takes part from :meth:`decide`."""

    def __init__(self, channel: Channel, source: ValueSource, suspect: Suspicion) -> None:
        self.timed_from = -math.inf
        """On trio's clock. No leader's time begins to run before then."""
        self._channel = channel
        self._source = source
        self._suspect = suspect
        self._roster, self._timing = channel.roster, channel.timing
        self._views = Views(channel)
        self._values = Fetcher(channel, self._held)
        self._committed: Statement | None = None

    @property
    def is_decided(self) -> bool:
        return self._views.decision is not None

    async def decide(self) -> bytes:
        while self._views.decision is None:
            await self._run(self._views.current)
        decision = self._views.decision
        self._send_commit(decision.statement)
        self._channel.spawn(self._spread, decision)
        value = await self._values.fetch_preimage(decision.statement.digest, self._roster.members)
        self._keep(value)
        return value

    async def _run(self, view: View) -> None:
        self._enter(view)
        async with trio.open_nursery() as steps:
            if view.leader.peer == self._channel.context.signer.peer:
                steps.start_soon(self._propose, view)
            steps.start_soon(self._vote, view)
            steps.start_soon(self._commit, view)
            steps.start_soon(self._blame, view)
            await self._channel.until(lambda: not self._views.is_open(view))
            steps.cancel_scope.cancel()

    def _enter(self, view: View) -> None:
        """Report our lock. Members with a higher one answer with its certificate."""
        if self._views.blame is not None:
            self._channel.send_all(Status(view.number, self._views.rank))
            self._channel.spawn(self._bring_along, view, self._views.blame)
        self._source.inform_leader(view.leader)

    async def _bring_along(self, view: View, blame: Certificate) -> None:
        """Within Δ, send the blames to whoever has not left the earlier views.

        If no proposal has reached us by then, they leave before any wait for a commit can end.
        """

        def lagging() -> list[Contact]:
            return [member for member in self._roster if not self._reached(member.peer, view)]

        await self._channel.until(
            lambda: all(self._seems_away(each.peer) for each in lagging()), self._timing.delta
        )
        self._channel.send(lagging(), Certified(blame))
        if self._views.saw_nothing_before(view):
            signed = self._channel.sign(Kind.NO_COMMIT, view=view.number)
            self._channel.send([view.leader], NoCommit(signed))

    async def _propose(self, view: View) -> None:
        """Propose the highest lock that a majority reports, or a new value if none can matter."""

        def is_free() -> bool:
            return view.number == 0 or view.no_commits.has_supermajority

        await self._channel.until(is_free, self._timing.lead)
        await self._channel.until(lambda: is_free() or self._knows_locks(view))
        no_commit = view.no_commits.certify_by_supermajority()
        lock, value = None if no_commit else self._views.lock, b""
        if lock is None:
            value = await self._source.propose()
            value = self._channel.journal.first(self._channel.key(f"proposal/{view.number}"), value)
        digest = lock.statement.digest if lock else digest_of(value)
        with suppress(AlreadySigned):
            signed = self._channel.sign(Kind.PROPOSAL, digest, view.number)
            relays = self._relays(view)
            self._channel.send(dict.fromkeys(relays), Proposal(signed, value, lock, no_commit))
            others = [m for m, relay in zip(self._roster, relays, strict=True) if m != relay]
            self._channel.send(others, Proposal(signed, b"", lock, no_commit))

    async def _vote(self, view: View) -> None:
        """Vote for the leader's proposal if it is valid and respects our lock."""

        def is_free() -> bool:
            return view.number == 0 or bool(view.proposal and view.proposal.no_commit)

        await self._channel.until(is_free, self._timing.settle)
        # Frozen here, or a cheater could foil each honest leader with a lock that it kept back.
        floor = self._views.rank
        proposal = await self._channel.wait_for(lambda: view.proposal)
        if not is_free() and rank(proposal.lock, self._roster) < floor:
            return
        if proposal.lock is None:
            value = await self._value_of(proposal, view)
            try:
                await self._source.validate(value, view.leader)
            except Malformed:
                self._send_blame(view)
                return
            self._keep(value)
        if self._may_sign(view):
            digest = proposal.signed.statement.digest
            with suppress(AlreadySigned):
                signed = self._channel.sign(Kind.VOTE, digest, view.number)
                self._channel.send_all(Vote(signed, proposal.signed))

    async def _value_of(self, proposal: Proposal, view: View) -> bytes:
        """The value as it came, or from our relay, or failing that from the leader."""
        digest = proposal.signed.statement.digest
        if proposal.value_digest == digest:
            self._values.serve_unmet()
            return proposal.value
        with trio.move_on_after(self._timing.round_trip):
            return await self._values.fetch_preimage(
                digest, [self._relays(view)[self._channel.context.index]]
            )
        return await self._values.fetch_preimage(digest, [view.leader])

    async def _commit(self, view: View) -> None:
        """Commit on a supermajority's votes, or 2Δ after a majority's, with no rival in sight."""
        votes = await self._channel.wait_for(lambda: view.votes.certificate)
        await self._channel.until(lambda: view.votes.has_supermajority, self._timing.commit)
        if self._may_sign(view):
            self._send_commit(replace(votes.statement, kind=Kind.COMMIT))

    def _send_commit(self, statement: Statement) -> None:
        if statement != self._committed:
            self._committed = statement
            with suppress(AlreadySigned):
                self._channel.send_all(Commit(self._channel.context.signer.sign(statement)))

    async def _blame(self, view: View) -> None:
        """Ask for the next leader if this one equivocates, seems away, or takes too long."""
        # Suspicion lapses after one turn each, or mistaken members could skip leaders for ever.
        if view.number >= len(self._roster) or not self._seems_away(view.leader.peer):
            within = max(self.timed_from - trio.current_time(), 0) + self._timing.view(view.number)
            await self._channel.until(lambda: view.equivocated, within)
        self._send_blame(view)

    def _send_blame(self, view: View) -> None:
        evidence = tuple(view.proposed.values()) if view.equivocated else ()
        self._channel.send_all(Blame(self._channel.sign(Kind.BLAME, view=view.number), evidence))

    async def _spread(self, decision: Certificate) -> None:
        """Say that we have decided, and after Δ send the proof to those who have not said so.

        Once everyone has committed, each will decide by itself. Then we speak only if another does.
        """
        channel, views, timing = self._channel, self._views, self._timing
        due = trio.current_time() + timing.delta
        if await channel.until(lambda: views.all_committed(decision), timing.pause):
            await channel.until(lambda: views.decided or views.has_blames)
            due = trio.current_time() + timing.delta
        channel.send_all(Decided())
        await trio.sleep_until(due)
        channel.send([m for m in self._roster if m.peer not in views.decided], Certified(decision))

    def _relays(self, view: View) -> list[Contact]:
        """Each member's source of a new value: one of √m in a large cluster, or else itself."""
        roster = self._roster
        group = math.isqrt(len(roster)) if self._timing.has_relays else 1
        first = roster.index(view.leader.peer)
        return [roster[i - (i - first) % len(roster) % group] for i in range(len(roster))]

    def _seems_away(self, peer: PeerKey) -> bool:
        return self._suspect(peer) or self._channel.is_silent(peer)

    def _may_sign(self, view: View) -> bool:
        return self._views.is_open(view) and not view.equivocated

    def _reached(self, peer: PeerKey, view: View) -> bool:
        status = self._views.statuses.get(peer)
        return status is not None and status.view >= view.number

    def _knows_locks(self, view: View) -> bool:
        """Whether a majority has left the earlier views, and none with a lock above ours."""
        ours, statuses = self._views.rank, self._views.statuses.values()
        known = sum(status.view >= view.number and status.rank <= ours for status in statuses)
        return known >= self._roster.quorum

    def _held(self, digest: bytes) -> bytes | None:
        """A relay passes a value on before it has found it valid. Each member does that itself."""
        proposal = self._views.current.proposal
        if proposal is not None and proposal.value_digest == digest:
            return proposal.value
        return self._channel.journal.get(self._key(digest))

    def _keep(self, value: bytes) -> None:
        self._channel.journal.first(self._key(digest_of(value)), value)

    def _key(self, digest: bytes) -> str:
        return self._channel.key(f"value/{digest.hex()}")
