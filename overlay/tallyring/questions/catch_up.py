"""What a peer has missed: the members of a cluster compare their open questions and results.

A result proves itself, so one member's word is enough to fetch it. An open question does not, nor
does a call-off, nor a failure for want of shares, which anyone can make by leaving the shares out.
Those take enough members for one of them to be honest.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.membership.chain_store import Archive
from tallyring.membership.epoch import Epoch
from tallyring.messaging.expiring_dict import Recent
from tallyring.questions.call_off import CalledOff
from tallyring.questions.open_questions import MAX_OPEN_QUESTIONS
from tallyring.questions.question_store import Inbox, Pending
from tallyring.ring.aggregation_schedule import Schedule, Shape
from tallyring.rounds.question import ID_CHARS, Notice
from tallyring.rounds.result import Verdict, check_verdict
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, message, require
from tallyring.wire.statement import DIGEST_BYTES, fingerprint
from tallyring.wire.v1 import peer_pb2 as pb

MAX_RECAP_RESULTS = 1000
MAX_RECAP_CALL_OFFS = 1000

_CHECKS_PER_MEMORY = 8
_RESULT = b"result/"


@message(pb.RecapRequest)
@dataclass(frozen=True)
class RecapRequest:
    digest: bytes


@message(pb.Recap)
@dataclass(frozen=True)
class Recap:
    notices: tuple[bytes, ...]
    results: tuple[str, ...]
    called_off: tuple[bytes, ...] = ()

    def __post_init__(self) -> None:
        require(len(self.notices) <= MAX_OPEN_QUESTIONS, "a recap has too many questions")
        require(len(self.results) <= MAX_RECAP_RESULTS, "a recap has too many results")
        require(len(self.called_off) <= MAX_RECAP_CALL_OFFS, "a recap has too many call-offs")
        digests = *self.notices, *self.called_off
        require(all(len(each) == DIGEST_BYTES for each in digests), "a recap has a bad digest")
        require(all(len(each) == ID_CHARS for each in self.results), "a recap has a bad ID")


class Recaps:
    def __init__(self, channel: Channel, epoch: Epoch, inbox: Inbox, archive: Archive) -> None:
        self._channel = channel
        self._timing = channel.seat.timing
        self._epoch = epoch
        self._inbox = inbox
        self._archive = archive
        self._is_due = False
        self._tree = Schedule(Shape.TREE, epoch.clusters)
        self._asked: tuple[Roster, dict[PeerKey, Recap]] | None = None
        self._answered: Recent[PeerKey, bool] = Recent(self._timing.round_trip)
        self._fetcher = Fetcher(channel, self._lookup)
        channel.on(RecapRequest, self._on_request)
        channel.on(Recap, self._on_recap)
        channel.spawn(self._run)

    def ask_soon(self) -> None:
        self._is_due = True
        self._channel.wake()

    async def _run(self) -> None:
        while True:
            await self._channel.until(
                lambda: self._is_due, self._timing.memory / _CHECKS_PER_MEMORY
            )
            self._is_due = False
            # Frames that are resent after a restart tell us more, so they go first.
            await trio.sleep(self._timing.delta)
            for roster in self._sources():
                recaps = await self._collect(roster)
                await self._learn_call_offs(roster, recaps)
                await self._learn_notices(roster, recaps)
                post, unproved = self._channel.seat.post, Counter[str]()
                for member, recap in recaps.items():
                    with post.guard():
                        await self._learn_results(roster, post.contact(member), recap, unproved)

    def _sources(self) -> Iterator[Roster]:
        """Our parent too, if it may have crashed between hearing of something and passing it on.

        That may be a question's result, or at any time that it was called off.
        """
        epoch = self._epoch
        yield epoch.roster
        if self._channel.seat.post.has_restarted or self._inbox.pending:
            yield from (
                roster
                for cluster, roster in epoch.rosters.items()
                if epoch.cluster in self._tree.children(cluster)
            )

    async def _collect(self, roster: Roster) -> dict[PeerKey, Recap]:
        theirs: dict[PeerKey, Recap] = {}
        self._asked = roster, theirs
        request = RecapRequest(fingerprint(self._ours()))
        others = [member for member in roster if member.peer != self._channel.seat.signer.peer]
        for member in others:
            self._channel.send_once(member, request)
        await self._channel.until(lambda: len(theirs) >= len(others), self._timing.round_trip)
        self._asked = None
        return theirs

    async def _learn_call_offs(self, roster: Roster, recaps: dict[PeerKey, Recap]) -> None:
        for digest in _vouched_for(roster, (recap.called_off for recap in recaps.values())):
            if self._inbox.call_offs.with_digest(digest) is None:
                with trio.move_on_after(self._timing.fetch), self._channel.seat.post.guard():
                    data = await self._fetcher.fetch_preimage(digest, roster.members)
                    self._inbox.called_off(decode(CalledOff, data))

    async def _learn_notices(self, roster: Roster, recaps: dict[PeerKey, Recap]) -> None:
        known = self._notices()
        for digest in _vouched_for(roster, (recap.notices for recap in recaps.values())):
            if digest not in known:
                with trio.move_on_after(self._timing.fetch), self._channel.seat.post.guard():
                    data = await self._fetcher.fetch_preimage(digest, roster.members)
                    self._inbox.announced(decode(Notice, data), self._epoch.number)

    async def _learn_results(
        self, roster: Roster, source: Contact, recap: Recap, unproved: Counter[str]
    ) -> None:
        """A member that fails us once is not asked again until the next time."""
        for question_id in dict.fromkeys(recap.results):
            if self._inbox.has_verdict(question_id):
                continue
            with trio.move_on_after(self._timing.round_trip) as patience:
                data = await self._fetcher.fetch(_RESULT + question_id.encode(), [source], len)
            if patience.cancelled_caught:
                return
            verdict = decode(Verdict, data)
            link = self._archive.link(verdict.outcome.total.statement.epoch)
            require(verdict.outcome.question.id == question_id, "a verdict on another question")
            if link is None:
                return
            charter = self._epoch.charter
            setting = charter, link.header, link.root.roster
            result = await self._channel.seat.compute(check_verdict, verdict, *setting)
            if result.totals is None and result.contributors >= charter.min_contributors:
                unproved[question_id] += 1
                if unproved[question_id] <= roster.most_cheaters:
                    continue
            self._inbox.concluded(result, verdict)

    def _on_request(self, sender: PeerKey, request: RecapRequest) -> None:
        epoch = self._epoch
        served = epoch.cluster, *self._tree.children(epoch.cluster)
        require(any(sender in epoch.rosters[each] for each in served), "a stranger wants a recap")
        if not self._answered.get(sender):
            self._answered.put(sender, True)
            if fingerprint(ours := self._ours()) != request.digest:
                self._channel.send_once(sender, ours)

    def _on_recap(self, sender: PeerKey, recap: Recap) -> None:
        if self._asked is not None:
            roster, theirs = self._asked
            if sender in roster:
                theirs[sender] = recap

    def _ours(self) -> Recap:
        notices = sorted(self._notices())[:MAX_OPEN_QUESTIONS]
        results = sorted(self._inbox.latest_results(MAX_RECAP_RESULTS))
        call_offs = sorted(
            each.digest for each in self._inbox.call_offs.latest(MAX_RECAP_CALL_OFFS)
        )
        return Recap(tuple(notices), tuple(results), tuple(call_offs))

    def _notices(self) -> dict[bytes, Pending]:
        pending = self._inbox.pending.values()
        return {each.notice_digest: each for each in pending if not each.is_closed}

    def _lookup(self, key: bytes) -> bytes | None:
        found: Notice | CalledOff | Verdict | None
        if len(key) == DIGEST_BYTES:
            pending = self._notices().get(key)
            found = pending.notice if pending else self._inbox.call_offs.with_digest(key)
        else:
            found = self._inbox.verdict(key.removeprefix(_RESULT).decode(errors="replace"))
        return None if found is None else encode(found)


def _vouched_for(roster: Roster, lists: Iterable[tuple[bytes, ...]]) -> list[bytes]:
    """The digests that an honest member has listed."""
    listed = Counter(digest for each in lists for digest in dict.fromkeys(each))
    return [digest for digest, count in listed.items() if count > roster.most_cheaters]
