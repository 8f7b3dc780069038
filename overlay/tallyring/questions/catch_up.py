"""What a peer has missed: the members of a cluster compare their open questions and results.

A result proves itself, so one member's word is enough to fetch it. An open question does not, nor
does a call-off, nor a failure for want of shares, which anyone can make by leaving the shares out.
Those take enough members for one of them to be honest.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.epoch import Epoch
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.questions.call_off import CalledOff
from tallyring.questions.question_store import PendingQuestion, QuestionStore
from tallyring.questions.quotas import MAX_OPEN_QUESTIONS
from tallyring.ring.aggregation_schedule import Schedule, Shape
from tallyring.rounds.question import ID_CHARS, Announcement
from tallyring.rounds.result import ResultProof, check_result
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, message, require
from tallyring.wire.statement import DIGEST_BYTES, fingerprint
from tallyring.wire.v1 import questions_pb2 as pb

MAX_LISTED_RESULTS = 1000
MAX_LISTED_CALL_OFFS = 1000

_CHECKS_PER_MEMORY = 8
_RESULT = b"result/"


@message(pb.CatchUpRequest)
class CatchUpRequest:
    digest: bytes


@message(pb.CatchUpSummary)
class CatchUpSummary:
    announcements: tuple[bytes, ...]
    results: tuple[str, ...]
    called_off: tuple[bytes, ...] = ()

    def __post_init__(self) -> None:
        require(len(self.announcements) <= MAX_OPEN_QUESTIONS, "a summary has too many questions")
        require(len(self.results) <= MAX_LISTED_RESULTS, "a summary has too many results")
        require(len(self.called_off) <= MAX_LISTED_CALL_OFFS, "a summary has too many call-offs")
        digests = *self.announcements, *self.called_off
        require(all(len(each) == DIGEST_BYTES for each in digests), "a summary has a bad digest")
        require(all(len(each) == ID_CHARS for each in self.results), "a summary has a bad ID")


class CatchUp:
    def __init__(
        self, channel: Channel, epoch: Epoch, store: QuestionStore, client: ChainClient
    ) -> None:
        self._channel = channel
        self._timing = channel.timing
        self._epoch = epoch
        self._store = store
        self._client = client
        self._is_due = False
        self._tree = Schedule(Shape.TREE, epoch.clusters)
        self._asked: tuple[Roster, dict[PeerKey, CatchUpSummary]] | None = None
        self._answered: ExpiringDict[PeerKey, bool] = ExpiringDict(self._timing.round_trip)
        self._fetcher = Fetcher(channel, self._lookup)
        channel.on(CatchUpRequest, self._on_request)
        channel.on(CatchUpSummary, self._on_summary)
        channel.spawn(self._run)

    def ask_soon(self) -> None:
        self._is_due = True
        self._channel.wake()

    async def _run(self) -> None:
        interval = self._timing.memory / _CHECKS_PER_MEMORY
        while True:
            await self._channel.until(lambda: self._is_due, interval)
            self._is_due = False
            # Frames that are resent after a restart tell us more, so they go first.
            await trio.sleep(self._timing.delta)
            for roster in self._sources():
                summaries = await self._collect(roster)
                await self._learn_news(roster, summaries.values())
                contact, unproved = self._channel.context.dispatcher.contact, Counter[str]()
                for member, summary in summaries.items():
                    with self._channel.guard():
                        await self._learn_results(roster, contact(member), summary, unproved)

    def _sources(self) -> Iterator[Roster]:
        """Our parent too, if it may have crashed between hearing of something and passing it on.

        That may be a question's result, or at any time that it was called off.
        """
        epoch = self._epoch
        yield epoch.roster
        if self._channel.context.dispatcher.has_restarted or self._store.pending:
            yield from (
                roster
                for cluster, roster in epoch.rosters.items()
                if epoch.cluster in self._tree.children(cluster)
            )

    async def _collect(self, roster: Roster) -> dict[PeerKey, CatchUpSummary]:
        theirs: dict[PeerKey, CatchUpSummary] = {}
        self._asked = roster, theirs
        request = CatchUpRequest(fingerprint(self._ours()))
        others = [member for member in roster if member.peer != self._channel.context.signer.peer]
        for member in others:
            self._channel.send_once(member, request)
        await self._channel.until(lambda: len(theirs) >= len(others), self._timing.round_trip)
        self._asked = None
        return theirs

    async def _learn_news(self, roster: Roster, summaries: Collection[CatchUpSummary]) -> None:
        store = self._store
        for digest in _vouched_for(roster, (each.called_off for each in summaries)):
            if store.call_offs.with_digest(digest) is None:
                with trio.move_on_after(self._timing.fetch), self._channel.guard():
                    data = await self._fetcher.fetch_preimage(digest, roster.members)
                    store.called_off(decode(CalledOff, data))
        known = self._announcements()
        for digest in _vouched_for(roster, (each.announcements for each in summaries)):
            if digest not in known:
                with trio.move_on_after(self._timing.fetch), self._channel.guard():
                    data = await self._fetcher.fetch_preimage(digest, roster.members)
                    store.announced(decode(Announcement, data), self._epoch.number)

    async def _learn_results(
        self, roster: Roster, source: Contact, summary: CatchUpSummary, unproved: Counter[str]
    ) -> None:
        """A member that fails us once is not asked again until the next time."""
        for question_id in dict.fromkeys(summary.results):
            if self._store.results.has(question_id):
                continue
            with trio.move_on_after(self._timing.round_trip) as patience:
                data = await self._fetcher.fetch(_RESULT + question_id.encode(), [source], len)
            if patience.cancelled_caught:
                return
            proof = decode(ResultProof, data)
            require(proof.opened.question.id == question_id, "a proof for another question")
            link = await self._client.fetch_link(proof.opened.total.statement.epoch, [source])
            if link is None:
                return
            charter = self._epoch.charter
            setting = charter, link.header, link.root.roster
            result = await self._channel.context.compute(check_result, proof, *setting)
            if result.totals is None and result.contributors >= charter.min_contributors:
                unproved[question_id] += 1
                if unproved[question_id] <= roster.most_cheaters:
                    continue
            self._store.concluded(result, proof)

    def _on_request(self, sender: PeerKey, request: CatchUpRequest) -> None:
        epoch = self._epoch
        served = epoch.cluster, *self._tree.children(epoch.cluster)
        require(any(sender in epoch.rosters[each] for each in served), "a stranger wants a summary")
        if not self._answered.get(sender):
            self._answered.put(sender, True)
            if fingerprint(ours := self._ours()) != request.digest:
                self._channel.send_once(sender, ours)

    def _on_summary(self, sender: PeerKey, summary: CatchUpSummary) -> None:
        if self._asked is not None:
            roster, theirs = self._asked
            if sender in roster:
                theirs[sender] = summary

    def _ours(self) -> CatchUpSummary:
        announcements = sorted(self._announcements())[:MAX_OPEN_QUESTIONS]
        results = sorted(self._store.results.latest(MAX_LISTED_RESULTS))
        call_offs = sorted(c.digest for c in self._store.call_offs.latest(MAX_LISTED_CALL_OFFS))
        return CatchUpSummary(tuple(announcements), tuple(results), tuple(call_offs))

    def _announcements(self) -> dict[bytes, PendingQuestion]:
        pending = self._store.pending.values()
        return {each.announcement_digest: each for each in pending if not each.is_closed}

    def _lookup(self, key: bytes) -> bytes | None:
        found: Announcement | CalledOff | ResultProof | None
        if len(key) == DIGEST_BYTES:
            pending = self._announcements().get(key)
            found = pending.announcement if pending else self._store.call_offs.with_digest(key)
        else:
            found = self._store.results.proof(key.removeprefix(_RESULT).decode(errors="replace"))
        return None if found is None else encode(found)


def _vouched_for(roster: Roster, lists: Iterable[tuple[bytes, ...]]) -> list[bytes]:
    """The digests that an honest member has listed."""
    listed = Counter(digest for each in lists for digest in dict.fromkeys(each))
    return [digest for digest, count in listed.items() if count > roster.most_cheaters]
