"""One life: a founding, a question amid the scenario's disruptions, a calm, and another."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial

import trio
import trio.testing

from tallyring.background import open_background
from tallyring.crypto.identity import Identity
from tallyring.errors import TallyringError
from tallyring.membership.header import Header
from tallyring.membership.invite import Invite
from tallyring.peer.parts import Founding
from tallyring.peer.seat_state import State
from tallyring.plugin.discovery import provided
from tallyring.transport.interface import Contact
from tallyring_plugins.sum import Sum
from tallyring_testnet.lives.checker.record import Asking, Record
from tallyring_testnet.lives.checker.threat_model import RECOVERY
from tallyring_testnet.lives.environment import ANSWERS, WIRE_DELAY, Environment
from tallyring_testnet.lives.machine import Machine
from tallyring_testnet.lives.scenario import Disruption, Event, Occasion, Scenario
from tallyring_testnet.lives.seeding import seeded
from tallyring_testnet.simnet import open_simnet
from tallyring_testnet.simnet.memoisation import memoised

PATIENCE = 3000
"""How many Δ a swarm gets to settle, or to answer a question."""

_QUIET = 200
"""A disruption whose frame has not come by then happens anyway."""
_NEVER = 1 << 31
_SUM = Sum(min=Decimal(ANSWERS[0]), max=Decimal(ANSWERS[-1]))
_FRAME_CHECKS = (
    "tallyring.wire.frame.Envelope.decode",
    "tallyring.wire.frame.Envelope.open",
    "tallyring.wire.statement.is_signed_by",
)
_PROOF_CHECKS = (
    "tallyring.rounds.cluster_tally.verify_ballots",
    "tallyring.rounds.share_selection.verify_shares",
    "tallyring.rounds.round_service.check_result",
)


def live(scenario: Scenario) -> Record:
    async def run() -> Record:
        async with open_simnet(scenario.seed, WIRE_DELAY) as network, open_background() as nursery:
            environment = Environment(scenario, network, nursery)
            await Life(environment).run()
        return environment.record

    with seeded(scenario.seed), memoised(_FRAME_CHECKS, _PROOF_CHECKS), provided(Sum):
        return trio.run(run, clock=trio.testing.MockClock(autojump_threshold=0))


class Life:
    def __init__(self, environment: Environment) -> None:
        self._environment = environment
        self._scenario = environment.scenario
        self._record = environment.record
        self._machines: list[Machine] = []
        self._old_key: bytes | None = None

    async def run(self) -> None:
        await self._found()
        if await self._prepare():
            async with trio.open_nursery() as nursery:
                for event in self._scenario.events:
                    nursery.start_soon(self._disrupt, event)
                await self._ask()
            if self._record.troubles:
                await trio.sleep(RECOVERY)
            if await self._settle():
                await self._ask()
        for machine in self._machines:
            if machine.peer:
                machine.report(machine.peer)
        for epoch, cheaters in self._environment.coalition.cheaters.items():
            self._record.cheaters[epoch] = frozenset(cheaters)

    @property
    def _running(self) -> list[Machine]:
        return [machine for machine in self._machines if machine.peer]

    async def _found(self) -> None:
        first, *others = self._environment.founders
        contacts = [self._environment.network.attach(first).contact]
        await self._add(first, self._invite(contacts), Founding(self._environment.authority))
        for identity in others:
            await self._add(identity, self._invite(contacts))

    async def _prepare(self) -> bool:
        """Disruptions strike a settled swarm, or one whose key ceremony has just begun."""
        environment, ceremony = self._environment, self._scenario.ceremony
        if ceremony is not Occasion.FOUNDING and not await self._settle():
            return False
        if ceremony is None:
            return True
        if ceremony is Occasion.RENEWAL:
            self._old_key = self._headers().pop().documents.key
            environment.ceremonies = 0
            environment.leap = environment.charter.key_seconds + 2 * self._scenario.skew
        with trio.move_on_after(PATIENCE):
            while not environment.ceremonies:
                await environment.after_frames(0, PATIENCE)
            return True
        self._record.unsettled.append(trio.current_time())
        return False

    async def _add(
        self,
        identity: Identity,
        invite: Invite,
        founding: Founding | None = None,
        twin: bool = False,
    ) -> Machine:
        self._machines.append(machine := Machine(self._environment, identity, invite, twin))
        await machine.start(founding)
        return machine

    def _invite(self, contacts: Sequence[Contact]) -> Invite:
        return Invite.issue(
            self._environment.charter, self._environment.authority, _NEVER, contacts
        )

    async def _disrupt(self, event: Event) -> None:
        await self._environment.after_frames(event.after_frames, _QUIET)
        machines = [self._machines[row] for row in event.rows]
        for machine in self._machines:
            if machine.peer and machine.peer.epoch and machine.peer.epoch.cluster == event.cluster:
                machines.append(machine)
        match event.disruption:
            case Disruption.JOIN | Disruption.TWINS:
                invite = self._invite([machine.contact for machine in self._machines])
                twins = event.disruption is Disruption.TWINS
                for _ in range(1 + twins):
                    await self._add(Identity.generate(), invite, twin=twins)
            case Disruption.PARTITION:
                await self._environment.partition(
                    (machine.key for machine in machines), event.seconds
                )
            case Disruption.LAG:
                await self._environment.lag((machine.key for machine in machines), event.seconds)
            case _:
                async with trio.open_nursery() as nursery:
                    for machine in machines:
                        nursery.start_soon(self._take_down, machine, event)

    async def _take_down(self, machine: Machine, event: Event) -> None:
        async with machine.lock:
            if machine.peer is None:
                return
            if event.disruption is Disruption.RESTART:
                machine.stop()
                await trio.sleep(event.seconds)
                await machine.start()
                return
            if event.disruption is Disruption.LEAVE:
                self._record.leavers.add(machine.key)
                with trio.move_on_after(PATIENCE):
                    await machine.peer.leave()
            machine.stop()

    async def _settle(self) -> bool:
        if not (is_settled := await _poll(self._is_settled)):
            self._record.unsettled.append(trio.current_time())
        return is_settled

    def _is_settled(self) -> bool:
        peers = [machine.peer for machine in self._machines if machine.peer]
        if any(peer.state is not State.READY for peer in peers):
            return False
        header, *others = self._headers()
        if others or any(machine.is_restless for machine in self._running):
            return False
        return header.peers == len(peers) and header.documents.key != self._old_key

    def _headers(self) -> set[Header]:
        return {
            machine.peer.epoch.header
            for machine in self._machines
            if machine.peer and machine.peer.epoch
        }

    async def _ask(self) -> None:
        """Should the asker go down or be corrupted before it is heard, another one asks."""
        asker = question = None
        with trio.move_on_after(PATIENCE):
            while question is None and await _poll(self._askers):
                asker, start = self._environment.rng.choice(self._askers()), trio.current_time()
                question = await self._put(asker)
        if asker is None:
            return
        if question is not None:
            await _poll(partial(self._is_known, question))
        informed = frozenset(machine.key for machine in self._running if _knows(machine, question))
        end = trio.current_time()
        self._record.askings.append(Asking(asker.key, start, end, question, informed))

    def _askers(self) -> list[Machine]:
        ready = (
            machine
            for machine in self._machines
            if machine.peer and machine.peer.state is State.READY
        )
        return [machine for machine in ready if not machine.is_cheating]

    async def _put(self, asker: Machine) -> str | None:
        peer, scenario = asker.peer, self._scenario
        assert peer is not None

        async def watch_asker() -> None:
            await _poll(lambda: asker.peer is not peer or asker.is_cheating)
            nursery.cancel_scope.cancel()

        async with open_background() as nursery:
            nursery.start_soon(watch_asker)
            with suppress(TallyringError):
                return (await peer.ask(_SUM, "How many?", scenario.closes_in, scenario.shape)).id
        return None

    def _is_known(self, question: str) -> bool:
        return all(
            _knows(machine, question)
            for machine in self._running
            if machine.peer and machine.peer.epoch
        )


def _knows(machine: Machine, question: str | None) -> bool:
    return bool(question and machine.peer and machine.peer.store.results.has(question))


async def _poll(condition: Callable[[], object]) -> bool:
    """Ever less often, since a look costs more than the time that passes."""
    began = trio.current_time()
    while not condition():
        if (waited := trio.current_time() - began) >= PATIENCE:
            return False
        await trio.sleep(0.25 + waited / 20)
    return True
