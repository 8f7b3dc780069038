"""The root's agenda: one order for everything that concerns the whole swarm.

Each member of the root supports the motions that it sees reason for. It calls a sitting once a
majority has signed one, and joins any sitting that another calls. A sitting is one broadcast of
everyone's motions and clock. What a majority lists is carried, so cheaters can neither carry a
motion nor hold one up.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import partial
from operator import countOf

import trio

from tallyring.background import open_background
from tallyring.cluster.channel import Channel, Seat
from tallyring.cluster.messages import Attested
from tallyring.cluster.timeouts import Clock
from tallyring.consensus.messages import Item
from tallyring.consensus.replicated_log import Series
from tallyring.errors import Malformed
from tallyring.membership.header import Affairs, Header
from tallyring.ring.chord import ROOT
from tallyring.root_log.commands import MAX_MOTIONS, Business, Motion, Sitting, Stance
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind, digest_of, fingerprint

MAX_MOTIONS_PER_ASKER = 256
"""That wait for a sitting. Further ones are dropped."""


def least_time(header: Header, seat: Seat) -> float:
    """What the swarm's time has come to, however far behind the header the root's clocks are.

    It runs at half speed, so that nothing waits for long, and yet those clocks catch up.
    """
    return header.time + (trio.current_time() - seat.taken_at) / 2


_BY_HEADER = Business.CHANGE, Business.KEY, Business.REVOKE


class Agenda:
    """The swarm's affairs follow from the sittings alone, so all members have the same."""

    def __init__(self, channel: Channel, router: Router, clock: Clock) -> None:
        self.clock = clock
        self._channel = channel
        self._router = router
        self._seat = channel.seat
        self._supported: dict[Motion, bytes] = {}
        """Each with the member whose question it is about, if any."""
        self._seconded: set[Motion] = set()
        self._call_offs: dict[Motion, Attested] = {}
        """What seconded each, until it is carried or we have passed that on."""
        self._listed: tuple[Motion, ...] = ()
        self._series = Series(channel, encode(router.epoch.header.affairs))
        router.watch(channel, Kind.MOTION, None, self._on_seconded)

    @property
    def time(self) -> float:
        """The swarm's time, as this member would have it."""
        return max(self.clock(), least_time(self._router.epoch.header, self._seat))

    def support(self, motion: Motion, asker: bytes = b"") -> None:
        if asker and countOf(self._supported.values(), asker) >= MAX_MOTIONS_PER_ASKER:
            return
        if motion not in self._supported and not self._is_done(motion):
            self._supported[motion] = asker
            self._router.send(ROOT, Kind.MOTION, _name(motion), encode(motion))

    async def run(
        self,
        review: Callable[[Affairs], Awaitable[None]],
        execute: Callable[[Sitting], Awaitable[Affairs]],
    ) -> None:
        """Hold one sitting after another, each once the last one's business is finished."""
        async with open_background() as nursery:
            nursery.start_soon(self._repeat_support)
            await self._series.run(partial(self._sit, review, execute), self._start_afresh)

    async def _repeat_support(self) -> None:
        """A listener forgets a signature that no majority joins in time."""
        while True:
            await trio.sleep(self._seat.timing.memory / 2)
            for motion in sorted(self._supported.keys() - self._seconded):
                self._router.send(ROOT, Kind.MOTION, _name(motion), encode(motion))

    async def _sit(
        self,
        review: Callable[[Affairs], Awaitable[None]],
        execute: Callable[[Sitting], Awaitable[Affairs]],
    ) -> bytes:
        await review(decode(Affairs, self._series.checkpoint.state))
        delivered = await self._series.exchange(lambda: self._seconded, self._stance)
        sitting = self._count(self._series.checkpoint.number, delivered.items.values())
        self._pass_on_call_offs(sitting)
        affairs = await execute(sitting)
        # What takes effect through a header either ends the epoch, or is tried again.
        for motion in sitting.carried:
            if motion.business not in _BY_HEADER:
                self._seat.journal.put(self._channel.key(_name(motion)), b"done")
                self._supported.pop(motion, None)
                self._seconded.discard(motion)
                self._call_offs.pop(motion, None)
        await self._series.rest(was_in_vain=not sitting.carried)
        return encode(affairs)

    def _stance(self) -> bytes:
        self._listed = tuple(self._in_turn()[:MAX_MOTIONS])
        return encode(Stance(int(self.time), self._listed))

    def _pass_on_call_offs(self, sitting: Sitting) -> None:
        """Cheaters may have seconded one to us alone. It would stay ahead of every question."""
        for motion in self._listed:
            if motion not in sitting.carried and (said := self._call_offs.pop(motion, None)):
                self._router.repeat(said)

    def _in_turn(self) -> list[Motion]:
        """Our motions, in an order that other members share and that no asker can crowd.

        Call-offs and then questions come after all else, and those that are not seconded after
        those that are. Askers take turns, in an order that each sitting draws anew.
        """
        sitting = b"%d/%d" % (self._seat.epoch, self._series.checkpoint.number)
        turns = Counter[tuple[bytes, bool]]()

        def place(motion: Motion) -> tuple[bool, bool, int, bytes]:
            asker, is_doubtful = self._supported.get(motion, b""), motion not in self._seconded
            if motion.business is Business.CALL_OFF:
                return True, is_doubtful, 0, b""
            if motion.business not in (Business.CLOSE, Business.OPEN):
                return False, False, 0, b""
            turns[asker, is_doubtful] += 1
            return True, is_doubtful, turns[asker, is_doubtful], digest_of(asker + sitting)

        places = {motion: place(motion) for motion in sorted({*self._supported, *self._seconded})}
        return sorted(places, key=places.__getitem__)

    def _count(self, number: int, items: Iterable[Item]) -> Sitting:
        stances, quorum = [], self._seat.roster.quorum
        for item in items:
            with suppress(Malformed):
                stances.append(decode(Stance, item.body))
        if len(stances) < quorum:
            return Sitting(number, 0, ())
        support = Counter(motion for stance in stances for motion in set(stance.motions))
        carried = sorted(motion for motion, count in support.items() if count >= quorum)
        time = sorted(stance.clock for stance in stances)[-quorum]
        return Sitting(number, max(time, self._router.epoch.header.time), tuple(carried))

    def _start_afresh(self) -> None:
        """We have skipped sittings, and cannot tell which of our motions they dealt with."""
        # The epoch has not ended, so those that need a header still stand.
        self._supported = {m: by for m, by in self._supported.items() if m.business in _BY_HEADER}
        self._seconded = {motion for motion in self._seconded if motion.business in _BY_HEADER}
        self._call_offs.clear()

    def _on_seconded(self, said: Attested) -> None:
        require(said.statement.origin == ROOT, "a motion is not the root's")
        motion = decode(Motion, said.body)
        if not self._is_done(motion):
            self._seconded.add(motion)
            if motion.business is Business.CALL_OFF:
                self._call_offs[motion] = said
            self._series.wake()

    def _is_done(self, motion: Motion) -> bool:
        return self._seat.journal.get(self._channel.key(_name(motion))) is not None


def _name(motion: Motion) -> str:
    return fingerprint(motion).hex()[:40]
