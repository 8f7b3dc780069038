"""The key ceremony: a roster makes a threshold Paillier key that nobody ever holds.

Source: Boneh and Franklin's shared modulus, the sieve of Chen et al., and the goal of Nishide and
Sakurai, a Paillier key without a dealer. ``docs/design/key-ceremony.md`` has the argument.

The committee begins as the roster, and works in batches. A batch is searched without proofs, and
its winner is certified. Any other batch is disclosed, which names whoever spoiled it.

Assumption: the members that cheat, or are late at some time, are together fewer than half of the
roster. Only they are ever dropped, so they also stay fewer than half of the committee.
Guarantee: the honest members get one sound key, held by a majority of the roster, and no honest
member is blamed. Otherwise the ceremony fails, in bounded time.
"""

import logging
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, TypeVar, TypeVarTuple

import trio

from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.cluster.roster import Roster
from tallyring.crypto.paillier import check_key_bits
from tallyring.crypto.threshold import KeyShare, ThresholdKey
from tallyring.errors import TallyringError
from tallyring.keys.ceremony.batch_exchange import BatchExchange
from tallyring.keys.ceremony.biprime_search import Candidate, Multiply, Screen, Sieve
from tallyring.keys.ceremony.committee_channel import CommitteeChannel, CutOff, Dropped, keep_open
from tallyring.keys.ceremony.conduct import Conduct
from tallyring.keys.ceremony.cost_model import PATIENCE, time_budget
from tallyring.keys.ceremony.deadlines import Deadlines
from tallyring.keys.ceremony.key_announcement import KeyAnnouncement
from tallyring.keys.ceremony.member_secrets import CeremonyStep
from tallyring.keys.ceremony.modulus_certification import Announce, Conclude, Respond
from tallyring.keys.ceremony.parameters import MAX_MEMBERS, CeremonyParameters
from tallyring.keys.ceremony.shared_arithmetic import Spoiled
from tallyring.keys.ceremony.trial_decryption import TrialDecryption
from tallyring.storage.journal import Journal
from tallyring.transport.interface import Contact

logger = logging.getLogger(__name__)

T = TypeVar("T")
Args = TypeVarTuple("Args")

_SIGNED = "signed/"


class CeremonyFailed(TallyringError):
    """The roster made no key."""


@dataclass(frozen=True)
class NewKey:
    key: ThresholdKey
    holders: tuple[Contact, ...]
    """Holder i has share i + 1."""
    share: KeyShare | None


@dataclass(frozen=True)
class CeremonyProgress:
    phase: str
    tried: int
    expected: int
    """The mean number of candidates. A search is as likely to end now as it ever was."""
    awaited: Callable[[], Sequence[Contact]] = field(default=tuple, compare=False, repr=False)
    """Gives the members for whom the ceremony waits at that moment."""

    def __str__(self) -> str:
        return f"{self.phase}: {self.tried:,} candidates tried, about {self.expected:,} expected"


class Ceremony:
    channel_type: ClassVar[type[CommitteeChannel]] = CommitteeChannel
    exchange_type: ClassVar[type[BatchExchange]] = BatchExchange

    def __init__(
        self, channel: Channel, bits: int, on_progress: Callable[[CeremonyProgress], None]
    ) -> None:
        check_key_bits(bits)
        self.slowness = 1.0
        """Stretches the time allowed for work, where members share a machine."""
        self._channel = channel
        self._context = channel.context
        self._on_progress = on_progress
        self._params = CeremonyParameters.of(bits, len(channel.roster))
        self._tried = 0
        self._awaited: Callable[[], Sequence[Contact]] = tuple
        self._shares: dict[bytes, KeyShare] = {}
        self._cause = "no majority of the cluster is taking part"

    async def run(self, skew: float) -> NewKey:
        """Make a key. Another honest member may call this up to ``skew`` later."""
        if len(self._channel.roster) > MAX_MEMBERS:
            raise CeremonyFailed(f"a cluster of more than {MAX_MEMBERS} members cannot make a key")
        lag = max(skew, self._channel.timing.decision_skew)
        async with self._context.open(self._channel.child("ceremony").topic) as channel:
            announcement = KeyAnnouncement(channel)
            self._awaited = announcement.silent
            # Secrets do not outlive a restart, so a second run only listens, and signs nothing.
            if self._channel.journal.get(channel.key("begun")) is None:
                self._channel.journal.put(channel.key("begun"), b"yes")
                channel.spawn(self._take_part, channel, announcement, skew)
            else:
                self._report("waiting for the others")
            made = await announcement.wait(self.slowness * lag)
        self._channel.journal.erase(channel.key(_SIGNED))
        if made is None:
            raise CeremonyFailed(f"the cluster could not make a key: {self._cause}")
        self._awaited = tuple
        self._report("done")
        return NewKey(*made, self._shares.get(made[0].digest))

    async def batch(self, exchange: BatchExchange) -> ThresholdKey | None:
        """The phases, from a fresh seed to a key or to the batch's disclosure."""
        self._awaited = exchange.committee.awaited
        self._report("roll call")
        await exchange.commit_seeds()
        try:
            if winner := await self._search(exchange):
                return await self._trial(exchange, *await self._certify(exchange, winner))
        except Spoiled as error:
            logger.info("a batch of the key ceremony is given up: %s", error)
        self._report("auditing")
        await exchange.disclose()
        return None

    async def _search(self, exchange: BatchExchange) -> Candidate | None:
        self._report("sieving")
        sieved = await self._run_step(exchange, Sieve)
        self._report("multiplying")
        candidates = await self._run_step(exchange, Multiply, sieved)
        self._tried += len(sieved)
        self._report("screening")
        return await self._run_step(exchange, Screen, candidates)

    async def _certify(
        self, exchange: BatchExchange, winner: Candidate
    ) -> tuple[Conclude, ThresholdKey]:
        self._report("certifying")
        announced = await self._run_step(exchange, Announce, winner)
        answered = await self._run_step(exchange, Respond, announced)
        last_step = Conclude(exchange.params, answered)
        return last_step, await exchange.run_step(last_step)

    async def _trial(
        self, exchange: BatchExchange, last_step: Conclude, key: ThresholdKey
    ) -> ThresholdKey:
        """Have every holder show that its share works, by the code that rounds use."""
        self._report("trial decryption")
        self._shares[key.digest] = share = last_step.key_share(exchange.member)
        trial = await self._context.compute(TrialDecryption, key)
        ours = await self._context.compute(trial.share, share)
        items = await exchange.committee.broadcast("trial", ours)
        exchange.committee.allow(exchange.deadlines.sifting(last_step))
        valid = await self._context.compute(trial.verify, {p: i.body for p, i in items.items()})
        shares = exchange.committee.read_all(items, valid, Offence.BAD_SHARE)
        await self._context.compute(trial.check, shares)
        return key

    async def _run_step(
        self,
        exchange: BatchExchange,
        step: Callable[[CeremonyParameters, *Args], CeremonyStep[T]],
        *args: *Args,
    ) -> T:
        return await exchange.run_step(await self._context.compute(step, exchange.params, *args))

    async def _take_part(self, channel: Channel, announcer: KeyAnnouncement, skew: float) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(announcer.beat)
            try:
                announcer.announce(*await self._run_in_time(channel, skew))
            except (CeremonyFailed, CutOff) as error:
                self._cause, self._awaited = str(error), announcer.silent
                self._report("waiting for the others")
            nursery.cancel_scope.cancel()

    async def _run_in_time(self, channel: Channel, skew: float) -> tuple[ThresholdKey, Roster]:
        began, params = trio.current_time(), self._params
        budget = await self._context.compute(time_budget, params.bits, channel.timing)
        with trio.move_on_after(self.slowness * budget):
            return await self._run_batches(channel, began + skew)
        raise CeremonyFailed("it has taken longer than any minority can make it")

    async def _run_batches(self, channel: Channel, due: float) -> tuple[ThresholdKey, Roster]:
        """Each batch ends in a key, a smaller committee, or bad luck, which ``PATIENCE`` bounds."""
        members, conduct = channel.roster, Conduct.at_first(len(channel.roster))
        number, unlucky, scopes = 0, 0, deque[trio.CancelScope]()
        while unlucky < PATIENCE * self._params.batches:
            scopes.append(trio.CancelScope())
            opened = await _open_batch(channel, members, number, scopes[-1])
            committee = self.channel_type(opened, conduct, due)
            deadlines = Deadlines(self._params, self.slowness)
            try:
                if key := await self.batch(self.exchange_type(committee, deadlines, number)):
                    return key, members
                unlucky += 1
            except Dropped as dropped:
                members, conduct = self._without(members, conduct, dropped.places)
                self._params, unlucky = CeremonyParameters.of(self._params.bits, len(members)), 0
            # All who remain have spoken in this batch, so none needs help with the one before.
            if len(scopes) > 1:
                scopes.popleft().cancel()
            number, due = number + 1, committee.due
        raise CeremonyFailed(f"none of {self._tried:,} candidates was a product of two primes")

    def _without(
        self, members: Roster, conduct: Conduct, dropped: Collection[int]
    ) -> tuple[Roster, Conduct]:
        """With fewer members, fewer disputes prove that another is faulty."""
        leaving = conduct.faulty(dropped)
        left = tuple(member for place, member in enumerate(members) if place not in leaving)
        if len(left) < conduct.quorum:
            everyone = len(self._channel.roster)
            raise CeremonyFailed(f"fewer than {conduct.quorum} of its {everyone} members are left")
        if members.index(self._context.signer.peer) in leaving:
            raise CeremonyFailed("this peer was left out, and the others fell silent")
        return Roster(members.cluster, left), conduct.without(leaving)

    def _report(self, phase: str) -> None:
        self._on_progress(
            CeremonyProgress(phase, self._tried, self._params.mean_candidates, self._awaited)
        )


async def _open_batch(
    ceremony: Channel, members: Roster, number: int, scope: trio.CancelScope
) -> Channel:
    """Nobody resumes a batch, so only what we sign goes to the disk."""
    signed = ceremony.key(f"{_SIGNED}{number}/")
    context = replace(
        ceremony.context,
        roster=members,
        timing=replace(ceremony.timing, members=len(members)),
        signer=ceremony.context.signer.within(signed),
        journal=Journal(),
    )
    channel = await keep_open(ceremony, context, str(number), scope, signed)
    channel.on_close(context.journal.close)
    return channel
