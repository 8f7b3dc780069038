"""The network, the authority and the adversary that all peers of one life have in common."""

from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from random import Random

import trio

from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import Clock
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.crypto.paillier import MIN_KEY_BITS
from tallyring.errors import Malformed
from tallyring.keys.ceremony.protocol import Ceremony
from tallyring.keys.ceremony_runner import CeremonyFactory
from tallyring.membership.charter import Charter
from tallyring.wire.abridgement import ABRIDGED_BODIES, Implied, restore
from tallyring.wire.codec import parse
from tallyring.wire.v1 import frame_pb2
from tallyring_testnet.behaviours import Coalition
from tallyring_testnet.behaviours.adversary import Adversary
from tallyring_testnet.lives.checker.record import Record, Trouble
from tallyring_testnet.lives.dealt_keys import dealt_key
from tallyring_testnet.lives.scenario import Scenario
from tallyring_testnet.simnet import SimNetwork

ANSWERS = range(16)
NOON = 1_000_000
"""What a true clock shows as the life begins."""
NEVER = 1 << 31
WIRE_DELAY = 0.02, 0.02
_HELD_BACK = 0, 0.48, 0.96
"""With the wire's own delay, a frame still arrives within Δ."""
_LAGS = 0, 1, 2, 4, 8


@dataclass(frozen=True)
class MajorityAdversary(Adversary):
    """Takes a bare majority of one cluster, and nobody else."""

    cluster: int = 0

    def pick(self, roster: Roster, holders: Roster | None) -> set[PeerKey]:
        taken = roster.members[: len(roster) // 2 + 1] if roster.cluster == self.cluster else ()
        return {member.peer for member in taken}


@lru_cache(maxsize=256)
def _unabridged(data: bytes, swarm: bytes) -> bytes:
    """The checker is shown each statement as its receiver reads it."""
    with suppress(Malformed):
        frame = parse(frame_pb2.Frame, data)
        body = getattr(frame, frame.WhichOneof("body") or "topic")
        implied = Implied(swarm, frame.epoch, frame.topic)
        if isinstance(body, ABRIDGED_BODIES) and restore(body, implied):
            return frame.SerializeToString()
    return data


class Environment:
    def __init__(self, scenario: Scenario, network: SimNetwork, nursery: trio.Nursery) -> None:
        self.scenario = scenario
        self.network = network
        self.nursery = nursery
        self.rng = Random(f"world {scenario.seed}")
        self.ceremony: CeremonyFactory = Ceremony if scenario.ceremony else dealt_key
        self.ceremonies = 0
        """How often a peer has begun one."""
        self.leap = 0.0
        """How far all clocks have been put forward."""
        self.coalition = Coalition(nursery, network)
        self.coalition.press(False)
        self.authority = Identity.generate()
        self.founders = [Identity.generate() for _ in range(scenario.founders)]
        self.charter = Charter(
            authority=self.authority.peer,
            founders=scenario.founders,
            cluster_size=scenario.cluster_size,
            delta_ms=1000,
            min_contributors=2,
            key_bits=MIN_KEY_BITS,
            grace_seconds=120,
            rejoin_seconds=60,
            asks_per_hour=20,
        )
        if scenario.election and scenario.election.key_seconds:
            self.charter = replace(self.charter, key_seconds=scenario.election.key_seconds)
        self.record = Record(
            self.charter.min_contributors,
            ANSWERS,
            clock_error=2 * scenario.skew,
            is_slow=scenario.is_slow,
            authority=self.authority.peer,
        )
        self.frames = 0
        self._honest_requests = 0
        self._alarms: dict[int, trio.Event] = {}
        self._lagging: Counter[PeerKey] = Counter()
        self._cuts: list[frozenset[PeerKey]] = []
        network.meddle = self._meddle

    @property
    def adversary(self) -> Adversary | None:
        scenario, share = self.scenario, Fraction(49, 100)
        if scenario.behaviour is None:
            return None
        if scenario.captured is not None:
            return MajorityAdversary(share, scenario.behaviour, cluster=scenario.captured)
        frail = frozenset(self.founders[row].peer for row in scenario.frail)
        return Adversary(share, scenario.behaviour, frail)

    @asynccontextmanager
    async def under_pressure(self) -> AsyncIterator[None]:
        """Around an honest request. Between those, endless abuse would only cost CPU time."""
        self._honest_requests += 1
        self.coalition.press(True)
        try:
            if head_start := self.scenario.head_start:
                await trio.sleep(head_start * self.rng.uniform(1, 2))
            yield
        finally:
            self._honest_requests -= 1
            self.coalition.press(self._honest_requests > 0)

    def new_clock(self) -> Clock:
        offset = NOON + self.rng.uniform(-1, 1) * self.scenario.skew
        return lambda: trio.current_time() + offset + self.leap

    def note(self, sender: PeerKey, frame: bytes) -> None:
        whole = _unabridged(frame, self.charter.swarm)
        self.record.frames.setdefault((sender, whole), trio.current_time())
        self.frames += 1
        if (alarm := self._alarms.pop(self.frames, None)) is not None:
            alarm.set()

    async def after_frames(self, count: int, within: float) -> None:
        with trio.move_on_after(within):
            await self._alarms.setdefault(self.frames + count + 1, trio.Event()).wait()

    async def partition(self, peers: Iterable[PeerKey], seconds: float) -> None:
        """Cut some peers off from the rest. They count as the late ones."""
        self._cuts.append(cut := frozenset(peers))
        with self._troubling(cut):
            await trio.sleep(seconds)
        self._cuts.remove(cut)

    async def lag(self, peers: Iterable[PeerKey], seconds: float) -> None:
        self._lagging += (slow := Counter(peers))
        with self._troubling(slow):
            await trio.sleep(seconds)
        self._lagging -= slow

    def trouble(self, peer: PeerKey) -> Trouble:
        self.record.troubles.append(Trouble(peer, trio.current_time()))
        return self.record.troubles[-1]

    @contextmanager
    def _troubling(self, peers: Iterable[PeerKey]) -> Iterator[None]:
        troubles = [self.trouble(peer) for peer in sorted(peers)]
        yield
        for each in troubles:
            each.end = trio.current_time()

    def _meddle(self, sender: PeerKey, receiver: PeerKey, frame: bytes) -> float | None:
        if any((sender in cut) != (receiver in cut) for cut in self._cuts):
            return None
        if sender in self._lagging or receiver in self._lagging:
            return self.rng.choice(_LAGS)
        if not self.scenario.is_slow:
            return self.rng.choice((0, 0.02))
        cheaters = self.coalition.cheaters
        is_rushed = cheaters and receiver in cheaters[max(cheaters)]
        return 0 if is_rushed else self.rng.choice(_HELD_BACK)
