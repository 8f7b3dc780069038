"""Collusion. The cheaters of one process pool their keys, their links and all that they hear."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from random import Random
from typing import TypeVar, cast

import trio

from tallyring.cluster.certificate import Certificate
from tallyring.consensus.messages import Item
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.membership.admission import Applicant, Application
from tallyring.membership.invite import Invite
from tallyring.peer.epoch_session import EpochSession
from tallyring.peer.peer import Peer
from tallyring.transport.interface import Contact, Transport
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, Statement
from tallyring_testnet.behaviours.base import Behaviour
from tallyring_testnet.behaviours.topics import epoch_named
from tallyring_testnet.simnet import SimNetwork

T = TypeVar("T")


@dataclass(frozen=True)
class Cheater:
    """All that the adversary has of one peer, for one epoch."""

    identity: Identity
    invite: Invite
    transport: Transport
    """The bare one: what is sent here passes no behaviour."""
    peer: Peer
    tenure: EpochSession
    """Its session in the epoch in which it cheats. The name is part of the released API."""

    def sign(self, statement: Statement) -> Signed:
        return Signed(statement, self.identity.sign(statement.signed_bytes))

    def application(self, key: Identity, contact: Contact, epoch: int) -> Application:
        """For a further seat on this peer's invite."""
        applicant = Applicant(self.invite.claim(key.peer), contact.addresses)
        statement = applicant.statement(self.invite.charter, epoch)
        return Application(applicant, Signed(statement, key.sign(statement.signed_bytes)))

    def send(self, recipients: Iterable[Contact], topic: str, body: object) -> None:
        frame = Frame(epoch_named(topic, self.tenure.epoch.header), topic, body).encode()
        for to in recipients:
            self.transport.send(to, frame)


class Coalition:
    def __init__(self, nursery: trio.Nursery, network: SimNetwork | None = None) -> None:
        self.cheaters: defaultdict[int, dict[PeerKey, Cheater]] = defaultdict(dict)
        """By epoch. A key serves only in the epochs in which its peer is picked."""
        self.network = network
        """Where they can attach strangers, if the network is simulated."""
        self.is_pressing = True
        """Whether those who could make requests without end are to do so now."""
        self._has_resumed = trio.Event()
        self._nursery = nursery
        self._notes: dict[Hashable, object] = {}

    def agree(self, subject: Hashable, proposal: T) -> T:
        """Whatever the first to ask has proposed."""
        return cast(T, self._notes.setdefault(subject, proposal))

    def after(self, seconds: float, act: Callable[[], object]) -> None:
        async def wait() -> None:
            await trio.sleep(seconds)
            act()

        self.spawn(wait)

    def spawn(self, task: Callable[[], Awaitable[object]]) -> None:
        self._nursery.start_soon(task)

    def press(self, is_pressing: bool) -> None:
        self.is_pressing = is_pressing
        self._has_resumed.set()
        self._has_resumed = trio.Event()

    async def until_pressing(self) -> None:
        while not self.is_pressing:
            await self._has_resumed.wait()


class Colluder(Behaviour):
    """A behaviour that also listens, speaks unasked, and acts in its accomplices' names."""

    is_restless = False
    """Whether it is about to change the rosters."""

    def __init__(self, me: Cheater, coalition: Coalition) -> None:
        super().__init__(me.identity, me.tenure.key)
        self._me = me
        self._coalition = coalition
        self._epoch = me.tenure.epoch
        self._timing = me.tenure.channel.timing

    def begin(self) -> None:
        """Called once, early in the epoch."""

    def overhear(self, sender: PeerKey, frame: Frame) -> None:
        """Called before the peer inside gets the frame."""

    def rewrite_lobby(self, to: Contact, frame: Frame) -> object | None:
        """As :meth:`rewrite`, on the public channel (the topic "lobby"), which has no epoch."""
        return frame.body

    @property
    def _everyone(self) -> dict[PeerKey, Cheater]:
        """The cheaters of all clusters."""
        return self._coalition.cheaters[self._epoch.number]

    @property
    def _cell(self) -> dict[int, Cheater]:
        """The cheaters of our own cluster, ourselves included, by their places in its roster."""
        places = enumerate(member.peer for member in self._epoch.roster)
        return {place: self._everyone[peer] for place, peer in places if peer in self._everyone}

    @property
    def _honest(self) -> list[Contact]:
        return [member for member in self._epoch.roster if member.peer not in self._everyone]

    def _is_over(self) -> bool:
        """Whether the peer inside has left the epoch in which it cheats."""
        return self._me.peer.seat.current is not self._me.tenure

    def _is_first(self, *occasion: Hashable) -> bool:
        """True once for each occasion, and for one cheater of the cluster."""
        subject, token = (self.name, self._epoch.number, self._epoch.cluster, *occasion), object()
        return self._coalition.agree(subject, token) is token

    def _rng(self, *occasion: object) -> Random:
        """The same draws for the whole cluster's cheaters, in whichever process they are."""
        header = self._epoch.header
        return Random(repr((self.name, header.previous, self._epoch.cluster, occasion)))

    def _hold(self, seconds: float, to: Contact, frame: Frame) -> None:
        self._coalition.after(seconds, lambda: self._me.send([to], frame.topic, frame.body))

    def _statement(self, kind: Kind, topic: str, digest: bytes = b"", view: int = 0) -> Statement:
        statement = self._me.tenure.channel.statement(kind, digest, view)
        return replace(statement, epoch=epoch_named(topic, self._epoch.header), instance=topic)

    def _signatures(self, statement: Statement) -> dict[int, bytes]:
        return {place: each.sign(statement).signature for place, each in self._cell.items()}

    def _certify(self, statement: Statement) -> Certificate:
        """With every signature that the cluster's cheaters can give."""
        return Certificate.of(statement, self._signatures(statement))


def ballot_in(frame: Frame) -> Item | None:
    """The ballot that a frame carries. An abstention is none."""
    item = frame.body
    is_ballot = isinstance(item, Item) and item.body and frame.topic.endswith("/ballots")
    return cast(Item, item) if is_ballot else None
