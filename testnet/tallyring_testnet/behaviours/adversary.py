"""Who cheats, and when: that share of every cluster, picked anew in each epoch.

The pick is a pure function of one cluster's roster, so it needs no view of the whole swarm. A peer
that is let go has followed the protocol inside all along, and the adversary keeps nothing of it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from tallyring.cluster.channel import Channel
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.errors import Malformed
from tallyring.keys.ceremony.protocol import CeremonyProgress
from tallyring.keys.ceremony_runner import CeremonyFactory, KeyMaker
from tallyring.membership.chain_server import PUBLIC_TOPIC
from tallyring.membership.invite import Invite
from tallyring.messaging.failure_detector import Pong
from tallyring.peer.peer import Peer
from tallyring.transport.interface import Contact, Transport
from tallyring.wire.frame import Frame
from tallyring_testnet.behaviours import BEHAVIOURS, Behaviour, Cheater, Coalition, Colluder
from tallyring_testnet.behaviours.topics import epoch_named, is_of_box_log, is_under_public
from tallyring_testnet.transport_wrapper import TransportWrapper


@dataclass(frozen=True)
class Adversary:
    share: Fraction
    behaviour: str
    leavers: frozenset[PeerKey] = frozenset()
    """They never cheat, but they count towards the minority that a cluster can do without."""
    earlier_holders: Roster | None = None
    """Of an open question's key, which must outlast any renewal."""

    def pick(self, roster: Roster, holders: Roster | None) -> set[PeerKey]:
        """Cheaters and leavers together stay under half of the cluster, and of the holders."""
        count = min(int(self.share * len(roster)), self._room(roster))
        staying = (member.peer for member in roster if member.peer not in self.leavers)
        keys = holders, self.earlier_holders
        able = [peer for peer in staying if all(self._may_corrupt(peer, each) for each in keys)]
        return set(able[:count])

    def _room(self, roster: Roster) -> int:
        peers = [member.peer for member in roster]
        return max((len(peers) - 1) // 2 - len(self.leavers.intersection(peers)), 0)

    def _may_corrupt(self, peer: PeerKey, holders: Roster | None) -> bool:
        if holders is None or peer not in holders:
            return True
        staying = [holder.peer for holder in holders if holder.peer not in self.leavers]
        return peer in staying[: self._room(holders)]


class CorruptiblePeer(TransportWrapper):
    """One peer's transport and ceremony, which misbehave in the epochs in which it is picked."""

    def __init__(
        self,
        transport: Transport,
        identity: Identity,
        invite: Invite,
        adversary: Adversary,
        coalition: Coalition,
        peer: Callable[[], Peer | None],
        honest_ceremony: CeremonyFactory,
    ) -> None:
        super().__init__(transport)
        self.has_cheated = False
        self._identity = identity
        self._adversary = adversary
        self._invite = invite
        self._coalition = coalition
        self._peer = peer
        self._honest_ceremony = honest_ceremony
        self._behaviours: dict[int, Behaviour | None] = {}

    def obey(self, adversary: Adversary) -> None:
        self._adversary, self._behaviours = adversary, {}

    def behaviour(self, epoch: int) -> Behaviour | None:
        peer = self._peer()
        if epoch not in self._behaviours and peer and (session := peer.seat.sessions.get(epoch)):
            picked = self._adversary.pick(
                session.epoch.roster, session.key.holders if session.key else None
            )
            me = Cheater(self._identity, self._invite, self._transport, peer, session)
            self._behaviours[epoch] = self._corrupt(me) if peer.key in picked else None
        return self._behaviours.get(epoch)

    @property
    def colluder(self) -> Colluder | None:
        """The current epoch's behaviour, if it is one that colludes."""
        peer = self._peer()
        behaviour = self.behaviour(peer.epoch.number) if peer and peer.epoch else None
        return behaviour if isinstance(behaviour, Colluder) else None

    @property
    def is_restless(self) -> bool:
        return bool(self.colluder and self.colluder.is_restless)

    def _corrupt(self, me: Cheater) -> Behaviour:
        kind = BEHAVIOURS[self._adversary.behaviour]
        self._coalition.cheaters[me.tenure.epoch.number][me.identity.peer] = me
        if not issubclass(kind, Colluder):
            return kind(me.identity, me.tenure.key)
        colluder = kind(me, self._coalition)
        self._coalition.after(0, colluder.begin)
        return colluder

    def ceremony(
        self, channel: Channel, bits: int, report: Callable[[CeremonyProgress], None]
    ) -> KeyMaker:
        behaviour = self.behaviour(channel.context.epoch)
        factory = type(behaviour).ceremony if behaviour else None
        return (factory or self._honest_ceremony)(channel, bits, report)

    def send(self, to: Contact, frame: bytes) -> None:
        honest = Frame.decode(frame, self._invite.charter.swarm)
        # Public frames belong to no epoch, and a cheater has every reason to keep its seat.
        if honest.topic == PUBLIC_TOPIC and (colluder := self.colluder):
            body = honest.body if self._hands_over_to(to) else colluder.rewrite_lobby(to, honest)
        elif behaviour := self._in_charge(honest):
            body = behaviour.rewrite(to, honest)
        else:
            self._transport.send(to, frame)
            return
        self.has_cheated = True
        if body is honest.body:
            self._transport.send(to, frame)
        elif body is not None:
            self._transport.send(to, replace(honest, body=body).encode(self._invite.charter.swarm))

    def _in_charge(self, frame: Frame) -> Behaviour | None:
        """On a channel that outlasts epochs, those cheat who are picked in the present one."""
        peer = self._peer()
        epoch = peer.epoch if peer else None
        if frame.topic in (PUBLIC_TOPIC, ""):
            return self.behaviour(epoch.number) if epoch and isinstance(frame.body, Pong) else None
        if not is_under_public(frame.topic) and not is_of_box_log(frame.topic):
            return self.behaviour(frame.epoch)
        if epoch is None or frame.epoch != epoch_named(frame.topic, epoch.header):
            return None
        return self.behaviour(epoch.number)

    def _hands_over_to(self, other: Contact) -> bool:
        """The threat model lets whoever was honest in an epoch finish its handover."""
        peer = self._peer()
        if peer is None or (session := peer.seat.current) is None:
            return False
        last = peer.seat.sessions.get(session.epoch.number - 1)
        if last is None or self.behaviour(last.epoch.number) or not session.channel.context.lag():
            return False
        return any(each.peer == other.peer for each in last.contacts)

    async def receive(self) -> tuple[PeerKey, bytes]:
        sender, data = await self._transport.receive()
        if colluder := self.colluder:
            with suppress(Malformed):
                colluder.overhear(sender, Frame.decode(data, self._invite.charter.swarm))
        return sender, data
