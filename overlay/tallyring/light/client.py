"""A light client: it enrols, lists the open questions, casts ballots and reads results.

Each call dials out, checks whatever it is shown from the swarm ID, and ends within a bounded time.
"""

import re
import secrets
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

import trio

from tallyring.boxes.batch import Listed, Listing
from tallyring.boxes.client import BoxClient
from tallyring.boxes.queries import fetch_document
from tallyring.boxes.requests import BOX_TOPIC
from tallyring.boxes.voter import Cast, Unlisted, Voter
from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.cluster.liveness_probe import LivenessProbe
from tallyring.cluster.timeouts import FETCH_WIDENING
from tallyring.errors import InputError, TallyringError
from tallyring.light.dialling import Dialler
from tallyring.light.results import LearntResults
from tallyring.light.stall_watch import Notify, StallWatch, Unreachable
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_server import PUBLIC_TOPIC
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.chain_sync import ChainSync
from tallyring.peer.parts import Membership, Parts
from tallyring.peer.public_channel import open_public_channel
from tallyring.peer.quorum_margins import CLUSTER_MEMBERS, MarginMeter
from tallyring.peer.root_probe import RootIsLive, RootProbe
from tallyring.plugin.python_values import AnswerValue
from tallyring.questions.call_off import CalledOff
from tallyring.questions.endings import MIN_SEARCH_CHARS
from tallyring.questions.participants import Participants
from tallyring.questions.plugin_calls import encode_by
from tallyring.questions.receipt_builder import ReceiptBuilder
from tallyring.rounds.question import ID_CHARS, Announcement, Question
from tallyring.rounds.receipt import Receipt
from tallyring.rounds.result import Result
from tallyring.wire.codec import decode, encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import digest_of

MAX_POLL_SECONDS = 60


class LightClient:
    """With ``notify``, a slow call says what it waits for, and ends early if that is hopeless."""

    def __init__(
        self, channel: Channel, parts: Parts, membership: Membership, notify: Notify | None = None
    ) -> None:
        self.charter = membership.charter
        self.key = parts.identity.peer
        self.clock = parts.clock
        self.journal = parts.journal
        self.serial = membership.admission.permit.serial
        self.last_listed: frozenset[str] = frozenset()
        """The IDs of the questions that were open when we last asked."""
        self._channel = channel
        self._journal = channel.journal.within("light/")
        self._runner = parts.runner

        self.chain = ChainStore(self.charter, parts.journal, parts.protocol, membership.pin)
        self.chain_client = client = ChainClient(channel, self.chain)
        self.chain_sync = ChainSync(channel, client)
        boxes, admission = channel.child(BOX_TOPIC), membership.admission
        self.fetcher = Fetcher(boxes, lambda key: None, public=True)
        self.box = BoxClient(boxes, client, self.chain_sync, admission, membership.contacts)
        self.voter = Voter(boxes, self.box, client, admission)
        self._results = LearntResults(channel, client, self.box)
        self.participants = Participants(channel, lambda question_id: None)
        self.receipts = ReceiptBuilder(client, self.chain_sync, self._results, parts.compute)
        contacts = *membership.contacts, *self.box.sources
        self._probe = RootProbe(channel, self.chain, self.chain_sync, contacts)
        self.meter = MarginMeter(LivenessProbe(channel, lambda digest: False), self.charter.delta)
        watch = None
        if notify is not None:
            watch = StallWatch(parts.transport, self.box, self._probe, self.charter.delta, notify)
        self.dialler = Dialler(channel.timing, self.chain, self.chain_sync, self.box, watch)

    async def enrol(self) -> None:
        """Bind our invite to our key, for good. Raises ``BoxRefusal`` if the swarm will not."""
        async with self.dialler.call():
            await self.voter.enrol()

    async def catch_up(self) -> None:
        """Ask members for later headers. Unlike a listing, it needs no majority anywhere."""
        async with self.dialler.call():
            roster = (await self.box.locate()).roster
            self.chain_sync.send_head(self.box.sources[:FETCH_WIDENING])
            # Whoever is further answers before it answers the probe.
            await self.meter.margin(CLUSTER_MEMBERS, self.box.in_order(roster)[:FETCH_WIDENING])
            await self.chain_sync.settled()

    async def questions(self) -> list[Announcement]:
        """Those that are open now, as a majority of our box's cluster has just certified."""
        async with self.dialler.call():
            listed = await self._listing()
            return [Announcement(await self._question(each), each.closes_at) for each in listed]

    def earlier_questions(self) -> list[Question]:
        """All that we have seen, open ones too, the latest first. It does not dial."""
        seen = filter(None, map(self.question, self._known("")))
        return sorted(seen, key=lambda q: (q.epoch, self.closes_at(q.id)), reverse=True)

    async def find(self, prefix: str) -> list[str]:
        """The IDs that begin so: of questions that we know, or else of the swarm's."""
        if not re.fullmatch(f"[a-z2-7]{{1,{ID_CHARS}}}", prefix):
            return []
        if known := self._known(prefix):
            return known
        async with self.dialler.call():
            listed = await self._listed(prefix)
            found = {(await self._question(each)).id for each in listed}
            if not found and len(prefix) >= MIN_SEARCH_CHARS:
                # Given a whole ID, a member would tell how the question has ended.
                found = await self._results.find(prefix[: ID_CHARS - 1])
        return sorted(each for each in found if each.startswith(prefix))

    def question(self, question_id: str) -> Question | None:
        """One that we have seen before, without dialling."""
        seen = self._journal.load(Announcement, f"question/{question_id}")
        known = seen or self._results.result(question_id)
        return known.question if known else None

    async def open_question(self, question_id: str) -> Question:
        """One that takes our ballot now, or an error that says why it does not."""
        async with self.dialler.call():
            listed = [each for each in await self._listed(question_id) if each.id == question_id]
            question = await self._question(listed[0]) if listed else self.question(question_id)
        if question is None:
            raise InputError(
                f"no question {question_id[:40]!r} is open: it has closed, or the ID is wrong"
            )
        require_cast(question)
        if not listed:
            raise TallyringError(self._how_it_ended(question_id))
        return question

    async def answer(self, question_id: str, answer: AnswerValue | None) -> Cast:
        """Cast a ballot in place of our last, or with None withdraw that.

        It returns once the box has acknowledged it. From then on it counts without us.
        """
        question = await self.open_question(question_id)
        if answer is None:
            return await self.cast(question, None)
        return await self.cast(question, (await encode_by(self._runner, question, answer)).values)

    async def cast(self, question: Question, values: Sequence[int] | None) -> Cast:
        """As :meth:`answer`, for a caller that has run the plugin on an :meth:`open_question`."""
        try:
            async with self.dialler.call():
                return await self._cast_once_listed(question, values)
        except Unreachable as error:
            if not self.voter.is_in_doubt(question.id):
                raise
            raise type(error)(
                f"{error}; the answer is not acknowledged, so give it again"
            ) from None

    def acknowledged(self, question_id: str) -> Cast | None:
        """Our last entry that the box is known to hold."""
        return self.voter.acknowledged(question_id)

    async def result(self, question_id: str, *, wait: bool = False) -> Result | None:
        """Checked as a receipt would be. None while the question has not ended."""
        while (result := self._results.result(question_id)) is None:
            async with self.dialler.call():
                if listed := [each for each in await self._listing() if each.id == question_id]:
                    await self._question(listed[0])
                else:
                    result = await self._results.learn(question_id)
            if result is not None or not wait:
                break
            await trio.sleep(self.poll_pause(question_id))
        return result

    async def ending(self, question_id: str) -> Result | None:
        """As :meth:`result`, for one that is known to have closed. It costs the box no batch."""
        if (result := self._results.result(question_id)) is None:
            async with self.dialler.call():
                result = await self._results.learn(question_id)
        return result

    def poll_pause(self, question_id: str) -> float:
        """Until a result is worth asking for again: at closing time, and then ever more rarely."""
        delta, closes_at = self.charter.delta, self.closes_at(question_id)
        left = closes_at - self.clock() if closes_at else -4 * delta
        return min(max(left, -left / 2) + min(delta, 1), MAX_POLL_SECONDS)

    def called_off(self, question_id: str) -> CalledOff | None:
        """Once :meth:`result` has learnt of it."""
        return self._results.called_off(question_id)

    def counted_me(self, result: Result) -> bool | None:
        """On our box's word. None where only the question's record can tell."""
        return self.voter.is_counted(result)

    async def fetch_receipt(self, question_id: str, *, full_chain: bool = False) -> Receipt:
        await self.result(question_id)
        return await self.receipts.build(question_id, full=full_chain)

    async def recover(self) -> int:
        """As the owner: take the recovery that the authority has signed, and return its epoch.

        Like a peer, we refuse while the root answers. No consent is kept for a later call.
        """
        if await self._probe.sees_live_root():
            raise RootIsLive
        if (link := self.chain.offered) is None:
            raise Unreachable(
                "no member that answers has a recovery: check the network, and try again once the "
                "authority has run `tallyring swarm recover`"
            )
        self.chain.recover(link)
        return link.header.number

    async def _cast_once_listed(self, question: Question, values: Sequence[int] | None) -> Cast:
        """A box lists neither a question of which too few have heard, nor one that has ended."""
        revision, pause = secrets.token_bytes(16), self._channel.timing.round_trip
        while True:
            with suppress(Unlisted):
                return await self.voter.cast(question, values, revision)
            if await self._results.learn(question.id):
                ending = self._how_it_ended(question.id)
                raise TallyringError(f"{ending}, and the answer is not acknowledged")
            await trio.sleep(pause)
            pause *= 2

    def _how_it_ended(self, question_id: str) -> str:
        off = self.called_off(question_id)
        return f"this question {f'was {off.in_words}' if off else 'has closed'}"

    def closes_at(self, question_id: str) -> int:
        """0 unless we have seen it open."""
        seen = self._journal.load(Announcement, f"question/{question_id}")
        return seen.closes_at if seen else 0

    def _known(self, prefix: str) -> list[str]:
        names = (self._journal.keys(f"{kind}/{prefix}") for kind in ("question", "result"))
        return sorted({prefix + rest for some in names for rest in some})

    async def _listed(self, prefix: str) -> list[Listed]:
        """Of a whole ID that is not open, we also learn how its question has ended.

        One that comes straight from its asker may be here before our box has heard of it.
        """
        listed = [each for each in await self._listing() if each.id.startswith(prefix)]
        if listed or len(prefix) != ID_CHARS:
            return listed
        if await self._results.learn(prefix) or self.question(prefix):
            return []
        await trio.sleep(self._channel.timing.round_trip)
        return [each for each in await self._listing() if each.id == prefix]

    async def _listing(self) -> tuple[Listed, ...]:
        while True:
            answer = await self.voter.enrol()
            # A member keeps a listing for a while, and only as long as its term lasts.
            with trio.move_on_after(2 * self._channel.timing.fetch):
                digest = answer.acknowledgement.state.listing
                listed = decode(Listing, await self._document(digest)).questions
                self.last_listed = frozenset(each.id for each in listed)
                return listed

    async def _question(self, listed: Listed) -> Question:
        if question := self.question(listed.id):
            return question
        while True:
            with trio.move_on_after(2 * self._channel.timing.fetch):
                question = decode(Question, await self._document(listed.digest))
                seen = Announcement(question, listed.closes_at)
                self._journal.put(f"question/{question.id}", encode(seen))
                return question
            if listed.digest not in {each.digest for each in await self._listing()}:
                raise TallyringError("a question closed while it was being fetched: try again")

    async def _document(self, digest: bytes) -> bytes:
        if digest == digest_of(b""):
            return b""
        members = self.box.in_order((await self.box.locate()).roster)
        return await fetch_document(self.fetcher, digest, members, members[0])


def require_cast(question: Question) -> None:
    if not question.is_cast:
        raise TallyringError(
            f"only seated peers can answer this question, since {_why_live(question)}; "
            "a light client answers cast ones"
        )


def _why_live(question: Question) -> str:
    if question.later_steps:
        return "it takes several steps"
    return "it repeats" if question.repeats else "it was asked as a live one"


@asynccontextmanager
async def open_light_client(
    parts: Parts, membership: Membership, notify: Notify | None = None
) -> AsyncIterator[LightClient]:
    """Its transport need not listen. Nothing is sent until a call is made."""
    async with open_public_channel(parts, membership.charter, has_restarted=False) as channel:
        credential = Frame(0, PUBLIC_TOPIC, membership.admission)
        channel.context.dispatcher.credential = credential.encode()
        client = LightClient(channel, parts, membership, notify)
        client.chain_sync.advance()
        yield client
