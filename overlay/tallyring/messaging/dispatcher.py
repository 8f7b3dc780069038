"""The dispatcher sorts incoming frames to the protocol instances that wait for them.

Whatever is malformed or comes from a stranger is dropped and counted, and aborts nothing. A frame
that is a little ahead of us waits, within its sender's allowance, until its instance begins.
A body is decoded only for a handler, and all that a frame causes is charged to its sender.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import trio

from tallyring.crypto.identity import PeerKey, short_name
from tallyring.errors import Malformed
from tallyring.messaging.bounded_buffer import BoundedBuffer, Buffered, Capacity
from tallyring.messaging.budgets import (
    BYTES_PER_FRAME,
    CREDENTIAL_SECONDS,
    ELEMENTS_PER_FRAME,
    Account,
    Budgets,
)
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.messaging.failure_detector import FailureDetector
from tallyring.messaging.retransmitter import MEMORY_DELTAS, Retransmitter
from tallyring.storage.journal import JournalError
from tallyring.transport.interface import Contact, Transport
from tallyring.wire.frame import UNKNOWN_SWARM, Envelope, Frame
from tallyring.wire.version import OLDEST_PROTOCOL
from tallyring.wire.work_meter import meter

logger = logging.getLogger(__name__)

EARLY_FRAMES_PER_SENDER = 256
EARLY_BYTES_PER_SENDER = 8 << 20
EARLY_BYTES_OF_MEMBERS = 512 << 20
EARLY_FRAMES_OF_STRANGERS = 4096
"""Peers that we shall know in the next epoch may get there first. They share one allowance."""

MAX_CREDENTIAL_BYTES = 1024

Address = tuple[int, str, type]
"""An epoch, a topic, and a type of message."""
Handler = Callable[[PeerKey, Any], None]


class Dispatcher:
    def __init__(
        self,
        transport: Transport,
        delta: float,
        has_restarted: bool = False,
        swarm: bytes = UNKNOWN_SWARM,
    ) -> None:
        self._swarm = swarm
        self.has_restarted = has_restarted
        self.dropped: Counter[str] = Counter()
        """How many frames were dropped, by cause."""
        self.outdated: set[PeerKey] = set()
        """Those with whom we should work, and who speak only an older protocol."""
        self.budgets = Budgets()
        self.detector = FailureDetector(self._transmit, self.introduce, delta)
        self.credential: bytes | None = None
        """The frame by which those who do not know us give us a budget of our own."""
        self.is_seated = False
        self._transport = transport
        self._me = transport.contact.peer
        self._retransmitter = Retransmitter(self._transmit, delta)
        self._known: dict[PeerKey, Contact] = {}
        self._handlers: dict[Address, Handler] = {}
        self._public: set[Address] = set()
        self._epoch = -1
        each = Capacity(EARLY_FRAMES_PER_SENDER, EARLY_BYTES_PER_SENDER)
        members = Capacity(math.inf, EARLY_BYTES_OF_MEMBERS)
        strangers = Capacity(EARLY_FRAMES_OF_STRANGERS, EARLY_BYTES_PER_SENDER)
        self._early = BoundedBuffer[Address, Envelope](each, members)
        self._strangers = BoundedBuffer[None, bytes](each, strangers)
        self._delta = delta
        self._has_put_off = trio.Event()
        self._shown: ExpiringDict[PeerKey, bool] = ExpiringDict(CREDENTIAL_SECONDS)
        self._approached: ExpiringDict[PeerKey, bool] = ExpiringDict(MEMORY_DELTAS * delta)
        self._client: tuple[PeerKey, Account] | None = None

    def admit(self, contacts: Iterable[Contact], epochs: Collection[int] = (0,)) -> None:
        """Name the peers whose frames we read, and the epochs that we still take part in."""
        self._known = {contact.peer: contact for contact in contacts}
        self.outdated.intersection_update(self._known)
        self.detector.keep(self._known.__contains__)
        self._epoch, oldest = max(epochs, default=-1), min(epochs, default=0)
        self._early.take_if(lambda held: held.sender not in self._known or held.label[0] < oldest)
        for held in self._strangers.take(None):
            with self.working_for(held.sender):
                if self._may_send():
                    self._dispatch(held.sender, held.value)

    def contact(self, peer: PeerKey) -> Contact:
        return self._known.get(peer) or Contact(peer)

    def send(self, recipients: Iterable[Contact], frame: Frame) -> None:
        self._retransmitter.send(recipients, frame.encode(self._swarm))

    def send_once(self, to: Contact, frame: Frame) -> None:
        """Send a frame that is not worth recovering, as its protocol tries again by itself."""
        if to.addresses and self._client is None and to.peer not in self._known:
            self._approached.put(to.peer, True)
        if not self.is_seated:
            self.introduce(to)
        self._transmit(to, frame.encode(self._swarm))

    def introduce(self, to: Contact) -> None:
        """Show our credential, unless we have done so lately."""
        if self.credential and to.addresses and not self._shown.get(to.peer):
            self._shown.put(to.peer, True)
            self._transmit(to, self.credential)

    def announce_restart(self) -> None:
        self._retransmitter.announce_restart(self._known.values())

    def listen(self, address: Address, handler: Handler, *, public: bool = False) -> None:
        """Hand ``handler`` the frames for ``address``, beginning with those that came early."""
        self._handlers[address] = handler
        if public:
            self._public.add(address)
        self._hand_on(self._early.take(address))

    def forget(self, address: Address) -> None:
        del self._handlers[address]
        self._public.discard(address)

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._retransmitter.run, lambda peer: peer in self._known)
            nursery.start_soon(self._resume_put_off)
            while True:
                sender, data = await self._transport.receive()
                with self.working_for(sender) as account:
                    if self._is_credential(sender, data) or self._may_send():
                        account.frames.spend(1 + len(data) / BYTES_PER_FRAME)
                        self._dispatch(sender, data)

    def is_admitted_stranger(self, peer: PeerKey) -> bool:
        """Whether it has no seat that we know of, and the small budget of its own admission."""
        is_member = peer in self._known or self._approached.get(peer)
        return not is_member and self.budgets.has_admitted(peer)

    def may_answer(self) -> bool:
        """Whether the sender for whom we are working has any reply bytes left."""
        if self._client is None or self._client[1].reply_bytes.has_room(trio.current_time()):
            return True
        self.dropped["budget"] += 1
        return False

    @contextmanager
    def working_for(self, sender: PeerKey) -> Iterator[Account]:
        """As :meth:`guard`, and charge ``sender`` for the block, which must not wait."""
        outer, account = self._client, self._account(sender)
        signatures, elements = meter.signatures, meter.elements
        self._client = sender, account
        try:
            with self.guard():
                yield account
        finally:
            self._client = outer
            account.signatures.spend(meter.signatures - signatures)
            account.frames.spend((meter.elements - elements) / ELEMENTS_PER_FRAME)

    def _hand_on(self, early: Iterable[Buffered[Address, Envelope]]) -> None:
        """These have been acknowledged, so those past a budget must go on waiting."""
        for held in early:
            with self.working_for(held.sender):
                if self._has_budget():
                    self._handlers[held.label](held.sender, held.value.open(self._swarm))
                else:
                    self._early.put(held.sender, held.label, held.value, held.size)
                    self._has_put_off.set()

    async def _resume_put_off(self) -> None:
        while True:
            await self._has_put_off.wait()
            await trio.sleep(self._delta)
            self._has_put_off = trio.Event()
            self._hand_on(self._early.take_if(lambda held: held.label in self._handlers))

    def _has_budget(self) -> bool:
        """Whether the sender for whom we are working has any frames and checks left."""
        assert self._client is not None
        sender, account = self._client
        return sender == self._me or account.may_send(trio.current_time())

    def _is_credential(self, sender: PeerKey, data: bytes) -> bool:
        """Whether to read it although its sender has no budget left."""
        if len(data) > MAX_CREDENTIAL_BYTES or self._has_budget():
            return False
        with suppress(Malformed):
            return Envelope.decode(data).is_credential and self.budgets.may_show_credential(sender)
        return False

    def _may_send(self) -> bool:
        if self._has_budget():
            return True
        self.dropped["budget"] += 1
        return False

    def _account(self, sender: PeerKey) -> Account:
        """Whom we turn to unasked is in a roster or an invite, and no stranger can starve it."""
        if sender in self._known or sender == self._me or self._approached.get(sender):
            return self.budgets.of_member(sender, trio.current_time())
        return self.budgets.of_stranger(sender, trio.current_time())

    def _transmit(self, to: Contact, frame: bytes) -> None:
        if self._client is not None and self._client[0] == to.peer:
            if not self.may_answer():
                return
            self._client[1].reply_bytes.spend(len(frame))
        self._transport.send(to, frame)

    def _dispatch(self, sender: PeerKey, data: bytes) -> None:
        envelope = Envelope.decode(data)
        address = envelope.epoch, envelope.topic, envelope.kind
        if envelope.protocol >= OLDEST_PROTOCOL:
            self.outdated.discard(sender)
        elif not (envelope.is_fetch and address in self._public):
            self._refuse_outdated(sender)
            return
        if self.detector.take(self.contact(sender), envelope.kind):
            pass
        elif address in self._public:
            self._handlers[address](sender, envelope.open(self._swarm))
        elif sender not in self._known:
            is_early = envelope.epoch > self._epoch
            if lost := self._strangers.put(sender, None, data, len(data)) if is_early else 1:
                self.dropped["stranger"] += lost
        elif self._retransmitter.take(self._known[sender], data, envelope):
            pass
        elif handler := self._handlers.get(address):
            handler(sender, envelope.open(self._swarm))
        elif lost := self._early.put(sender, address, envelope, len(data)):
            self.dropped["unclaimed"] += lost

    def _refuse_outdated(self, sender: PeerKey) -> None:
        """It goes by other rules, so nothing that it signs may count towards our majorities."""
        self.dropped["version"] += 1
        if sender in self._known and sender not in self.outdated:
            self.outdated.add(sender)
            logger.warning("peer %s runs an older Tallyring, and must upgrade", short_name(sender))

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Contain whatever goes wrong with something that came from the network."""
        try:
            yield
        except Malformed as error:
            self.dropped["malformed"] += 1
            logger.debug("dropped a message: %s", error)
        except JournalError:
            raise
        except Exception as error:
            if isinstance(error, ExceptionGroup) and error.subgroup(JournalError):
                raise
            self.dropped["bug"] += 1
            logger.exception("a message met a bug")
