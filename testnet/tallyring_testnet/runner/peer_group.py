"""A group: the peers that share one process. Only its cheaters share more than its cores."""

import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import trio

from tallyring.background import open_background
from tallyring.cluster.channel import Channel
from tallyring.cluster.compute_threads import Compute, inline
from tallyring.cluster.faults import Fault
from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import Clock
from tallyring.crypto.identity import Identity
from tallyring.keys.ceremony.protocol import Ceremony, CeremonyProgress
from tallyring.keys.ceremony_runner import CeremonyFactory, KeyMaker
from tallyring.membership.header import Header
from tallyring.membership.invite import Invite
from tallyring.peer.parts import Founding, Membership, Parts
from tallyring.peer.peer import Peer, open_peer
from tallyring.peer.seat_state import State
from tallyring.plugin.discovery import find_plugin
from tallyring.ring.aggregation_schedule import Schedule, Shape
from tallyring.ring.chord import ROOT, next_hops
from tallyring.rounds.question import Question
from tallyring.rounds.receipt import Receipt
from tallyring.rounds.result import Result
from tallyring.storage.journal import Journal
from tallyring.transport.interface import Contact, Traffic, Transport
from tallyring_testnet.behaviours import Coalition
from tallyring_testnet.behaviours.adversary import Adversary, CorruptiblePeer
from tallyring_testnet.report.transport_tap import Sent, Tap
from tallyring_testnet.runner.box_contents import BoxContents, box_contents
from tallyring_testnet.runner.trusted_dealer import Dealer, Dealt
from tallyring_testnet.simnet import SimNetwork

PEER_TASK = "peer of row"

Network = Callable[[Identity], AbstractAsyncContextManager[Transport]]


@dataclass(frozen=True)
class PeerSetup:
    """All that the testnet tells one peer."""

    invite: Invite
    answer: str | None
    founding: Founding | None = None
    adversary: Adversary | None = None
    dealt: Dealt | None = None
    journal: Path | None = None


@dataclass(frozen=True)
class Ask:
    plugin: str
    parameters: str
    title: str
    shape: Shape
    is_cast: bool = False
    """A cast question is open for one second, a live one for none."""


@dataclass(frozen=True)
class PeerSnapshot:
    """What the testnet sees of one peer. It tells no peer."""

    state: State
    header: Header | None
    cluster: int | None
    holders: int
    is_holder: bool
    progress: str | None
    is_cheating: bool
    has_cheated: bool
    is_restless: bool
    """Whether it is a cheater that is about to change the rosters."""
    candidates: tuple[int, int] = (0, 0)
    """Those that it tried in its last ceremony, and those that it expected to."""


@dataclass(frozen=True)
class PeerResult:
    """What one peer knows after a round."""

    result: Result | None
    faults: tuple[Fault, ...]


@dataclass(frozen=True)
class ResourceUse:
    cpu_seconds: float
    traffic: dict[int, Traffic]


class PeerGroup:
    """The testnet's remote control. Its methods take and give values by row."""

    def __init__(
        self,
        nursery: trio.Nursery,
        network: Network,
        compute: Compute,
        clock: Clock,
        simnet: SimNetwork | None,
        journals: ExitStack,
    ) -> None:
        self.peers: dict[int, Peer] = {}
        self._nursery = nursery
        self._candidates: dict[int, tuple[int, int]] = {}
        self._journals = journals
        self._network = network
        self._compute = compute
        self._clock = clock
        self._stopped_at: float | None = None
        self._identities: dict[int, Identity] = {}
        self._transports: dict[int, Transport] = {}
        self._taps: dict[int, Tap] = {}
        self._corruptibles: dict[int, CorruptiblePeer] = {}
        self._lives: dict[int, trio.CancelScope] = {}
        self._dealer: Dealer | None = None
        self._coalition = Coalition(nursery, simnet)

    async def listen(self, rows: Mapping[int, None]) -> dict[int, Contact]:
        """Give each row a key of its own making and an address."""
        for row in rows:
            identity = self._identities[row] = Identity.generate()
            self._transports[row] = await self._nursery.start(_hold, self._network(identity))
        return {row: self._transports[row].contact for row in rows}

    async def start(self, setups: Mapping[int, PeerSetup]) -> dict[int, None]:
        for row, setup in setups.items():
            self._lives[row] = trio.CancelScope()
            membership = Membership.of(setup.invite, self._identities[row].peer)
            peer = open_peer(self._parts(row, setup), membership, setup.founding)
            self.peers[row] = await self._nursery.start(
                _hold, peer, self._lives[row], name=f"{PEER_TASK} {row}"
            )
        return dict.fromkeys(setups)

    async def corrupt(self, adversaries: Mapping[int, Adversary]) -> dict[int, None]:
        for row, adversary in adversaries.items():
            self._corruptibles[row].obey(adversary)
        return dict.fromkeys(adversaries)

    async def leave(self, rows: Mapping[int, None]) -> dict[int, None]:
        async def leave(row: int) -> None:
            await self.peers[row].leave()
            self._lives[row].cancel()

        for row in rows:
            self._nursery.start_soon(leave, row)
        return dict(rows)

    async def snapshots(self, rows: Mapping[int, None]) -> dict[int, PeerSnapshot]:
        return {row: self._snapshot(row) for row in rows}

    async def holders(self, rows: Mapping[int, None]) -> dict[int, Roster | None]:
        sessions = {row: self.peers[row].seat.current for row in rows}
        return {row: s.key.holders if s and s.key else None for row, s in sessions.items()}

    async def connect(self, rounds: Mapping[int, tuple[Shape, int]]) -> dict[int, None]:
        """Open the links of a round with this schedule, asked in this cluster.

        Dialling then does not count against Δ.
        """
        async with trio.open_nursery() as dials:
            for row, (shape, origin) in rounds.items():
                epoch, transport = self.peers[row].epoch, self._transports[row]
                assert epoch is not None
                linked = {*Schedule(shape, epoch.clusters).children(epoch.cluster)}
                linked.update(_hop_to_root(origin, epoch.cluster, epoch.clusters))
                across = [member for cluster in sorted(linked) for member in epoch.rosters[cluster]]
                beside = [member for member in epoch.roster if member.peer > transport.contact.peer]
                for member in (*beside, *across):
                    dials.start_soon(transport.connect, member)
        return dict.fromkeys(rounds)

    async def ask(self, asks: Mapping[int, Ask]) -> dict[int, Question]:
        questions = {}
        for row, ask in asks.items():
            plugin = find_plugin(ask.plugin).from_parameters_json(ask.parameters)
            questions[row] = await self.peers[row].ask(
                plugin, ask.title, int(ask.is_cast), ask.shape, cast=ask.is_cast
            )
        return questions

    async def stop_clocks(self, rows: Mapping[int, None]) -> dict[int, None]:
        """The whole group's time of day stands still, so nothing falls due. Time-outs run on."""
        self._stopped_at = self._clock()
        return dict(rows)

    async def reset_clocks(self, rows: Mapping[int, None]) -> dict[int, None]:
        self._stopped_at = None
        return dict(rows)

    async def know(self, question_ids: Mapping[int, str]) -> dict[int, bool]:
        return {
            row: bool(self.peers[row].store.question(each)) for row, each in question_ids.items()
        }

    async def have_results(self, question_ids: Mapping[int, str]) -> dict[int, bool]:
        return {row: bool(self.peers[row].steps.result(each)) for row, each in question_ids.items()}

    async def peer_results(self, question_ids: Mapping[int, str]) -> dict[int, PeerResult]:
        return {
            row: PeerResult(self.peers[row].steps.result(each), tuple(self.peers[row].faults))
            for row, each in question_ids.items()
        }

    async def receipts(self, question_ids: Mapping[int, str]) -> dict[int, Receipt]:
        return {row: self.peers[row].receipt(each) for row, each in question_ids.items()}

    async def boxes(self, question_ids: Mapping[int, str]) -> dict[int, BoxContents | None]:
        return {row: box_contents(self.peers[row], each) for row, each in question_ids.items()}

    async def start_taps(self, rows: Mapping[int, None]) -> dict[int, None]:
        for row in rows:
            self._taps[row].start()
        return dict(rows)

    async def stop_taps(self, rows: Mapping[int, None]) -> dict[int, list[Sent]]:
        return {row: self._taps[row].stop() for row in rows}

    async def meter(self) -> ResourceUse:
        traffic = {row: replace(each.traffic) for row, each in self._transports.items()}
        return ResourceUse(time.process_time(), traffic)

    def _parts(self, row: int, setup: PeerSetup) -> Parts:
        async def answer(question: Question) -> str | None:
            return setup.answer

        identity, transport = self._identities[row], self._transports[row]
        transport = self._taps[row] = Tap(transport, identity.peer, self._clock)
        ceremony: CeremonyFactory = Ceremony
        if setup.dealt is not None:
            self._dealer = self._dealer or Dealer(setup.dealt)
            ceremony = self._dealer.ceremony
        if setup.adversary is not None:
            transport = self._corruptibles[row] = CorruptiblePeer(
                transport,
                identity,
                setup.invite,
                setup.adversary,
                self._coalition,
                lambda: self.peers.get(row),
                ceremony,
            )
            ceremony = self._corruptibles[row].ceremony
        journal = Journal(setup.journal)
        self._journals.callback(journal.close)
        ceremony = partial(self._observed_ceremony, row, ceremony)
        return Parts(identity, transport, journal, answer, self._compute, self._time, ceremony)

    def _observed_ceremony(
        self,
        row: int,
        factory: CeremonyFactory,
        channel: Channel,
        bits: int,
        report: Callable[[CeremonyProgress], None],
    ) -> KeyMaker:
        def note(progress: CeremonyProgress) -> None:
            self._candidates[row] = progress.tried, progress.expected
            report(progress)

        maker = factory(channel, bits, note)
        # On a real clock the members share this machine's cores.
        if isinstance(maker, Ceremony) and self._compute is not inline:
            maker.slowness = len(channel.roster)
        return maker

    def _time(self) -> float:
        return self._clock() if self._stopped_at is None else self._stopped_at

    def _snapshot(self, row: int) -> PeerSnapshot:
        peer, corruptible = self.peers[row], self._corruptibles.get(row)
        if peer.seat.refusal is not None:
            raise peer.seat.refusal
        session, progress = peer.seat.current, peer.ceremonies.progress
        holders = session.key.holders if session and session.key else ()
        return PeerSnapshot(
            state=peer.state,
            header=peer.chain_sync.header,
            cluster=session.epoch.cluster if session else None,
            holders=len(holders),
            is_holder=self._identities[row].peer in holders,
            progress=str(progress) if progress else None,
            is_cheating=bool(
                session and corruptible and corruptible.behaviour(session.epoch.number)
            ),
            has_cheated=bool(corruptible and corruptible.has_cheated),
            is_restless=bool(corruptible and corruptible.is_restless),
            candidates=self._candidates.get(row, (0, 0)),
        )


@asynccontextmanager
async def open_peer_group(
    network: Network, compute: Compute, clock: Clock, simnet: SimNetwork | None = None
) -> AsyncIterator[PeerGroup]:
    """``simnet`` is what lies under ``network``, if cheaters may attach strangers to it."""
    with ExitStack() as journals:
        async with open_background() as nursery:
            yield PeerGroup(nursery, network, compute, clock, simnet, journals)


def _hop_to_root(origin: int, here: int, clusters: int) -> list[int]:
    """The cluster after ours on the way from ``origin`` to the root, if that way passes here."""
    while origin not in (here, ROOT):
        origin = next_hops(origin, ROOT, clusters)[0]
    return [] if origin == ROOT else next_hops(here, ROOT, clusters)[:1]


async def _hold(
    context: AbstractAsyncContextManager[object],
    life: trio.CancelScope | None = None,
    *,
    task_status: trio.TaskStatus[object],
) -> None:
    with life or trio.CancelScope():
        async with context as value:
            task_status.started(value)
            await trio.sleep_forever()
