"""What a peer is built from, and which swarm it belongs to."""

import secrets
import time
from dataclasses import dataclass, field
from typing import Self

import trio

from tallyring.cluster.compute_threads import Compute, Threads
from tallyring.cluster.timeouts import Clock
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.keys.ceremony.protocol import Ceremony
from tallyring.keys.ceremony_runner import CeremonyFactory
from tallyring.membership.admission import Admission
from tallyring.membership.charter import Charter
from tallyring.membership.header import Member, Pin
from tallyring.membership.invite import Invite
from tallyring.plugin.process_isolation import Runner, in_place
from tallyring.questions.plugin_calls import Answerer, abstain
from tallyring.ring.cuckoo_placement import COIN_BYTES
from tallyring.storage.journal import Journal
from tallyring.transport.interface import Transport
from tallyring.wire.codec import message
from tallyring.wire.v1 import peer_pb2 as pb
from tallyring.wire.version import PROTOCOL


@dataclass(frozen=True)
class Parts:
    identity: Identity
    transport: Transport
    journal: Journal
    answerer: Answerer = abstain
    compute: Compute = field(default_factory=Threads)
    clock: Clock = time.time
    ceremony: CeremonyFactory = Ceremony
    runner: Runner = in_place
    protocol: int = PROTOCOL
    """The highest version that the peer speaks."""
    may_apply: trio.Event | None = None
    """If given, the peer asks for no seat before it is set."""


@message(pb.Membership)
class Membership:
    charter: Charter
    admission: Admission
    contacts: tuple[Member, ...]
    """Peers through which to join. One honest one is enough, and none is trusted."""
    pin: Pin | None = None

    @classmethod
    def of(cls, invite: Invite, peer: PeerKey) -> Self:
        return cls(invite.charter, invite.claim(peer), invite.contacts, invite.pin)


@dataclass(frozen=True)
class Founding:
    """For the one peer that gathers the founders, and has the authority sign the first header."""

    authority: Identity
    coin: bytes = field(default_factory=lambda: secrets.token_bytes(COIN_BYTES), repr=False)
