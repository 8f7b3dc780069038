"""Messages from cluster to cluster over Chord links, certified afresh at every hop.

Source: the paper's inter-cluster communication (section 4.2). A hop is believed only if a
majority of a neighbour's current roster has signed it, for this very cluster. So while every
cluster on the way has an honest majority, what is delivered is what its origin's majority said.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import trio

from tallyring.cluster.attestation import Attestations
from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.membership.epoch import Epoch
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.ring.chord import ROOT, max_hops, neighbours, next_hops
from tallyring.storage.signer import AlreadySigned
from tallyring.wire.codec import encode, message, require
from tallyring.wire.statement import Kind, Statement, digest_of
from tallyring.wire.v1 import routing_pb2 as pb


@message(pb.HopAck)
class HopAck:
    statement: Statement


@dataclass(frozen=True, eq=False)
class _Watch:
    channel: Channel
    kind: Kind
    instance: str | None
    handler: Callable[[Attested], None]

    def show(self, said: Attested) -> None:
        if said.statement.kind is self.kind and self.instance in (None, said.statement.instance):
            with self.channel.guard():
                self.handler(said)
            self.channel.wake()


class Router:
    def __init__(self, channel: Channel, epoch: Epoch) -> None:
        self.epoch = epoch
        self._channel = channel
        self._timing = channel.timing
        self._watches: list[_Watch] = []
        self._seen: set[bytes] = set()
        self._delivered: ExpiringDict[bytes, Attested] = ExpiringDict(self._timing.memory)
        self._heard_by: dict[Statement, set[PeerKey]] = {}
        self._hops = Attestations(channel, self._speaker, self._on_hop, self._acknowledge)
        channel.on(HopAck, self._on_heard)

    def send(
        self,
        to: int,
        kind: Kind,
        instance: str,
        body: bytes = b"",
        view: int = 0,
        until: Callable[[], object] | None = None,
    ) -> None:
        """Do our part, once or ``until``. It arrives if most of our cluster sends the same."""
        slot = replace(self._channel.statement(kind, view=view), instance=instance, to=to)
        forward = partial(self._channel.spawn, self._forward, slot, body)
        if until is None:
            forward()
        else:
            self._channel.spawn(self._hops.keep_saying, forward, until)

    def watch(
        self,
        channel: Channel,
        kind: Kind,
        instance: str | None,
        handler: Callable[[Attested], None],
    ) -> None:
        """Until ``channel`` closes, show ``handler`` what is or was lately delivered to us."""
        watch = _Watch(channel, kind, instance, handler)
        self._watches.append(watch)
        channel.on_close(lambda: self._watches.remove(watch))
        for said in self._delivered.values():
            watch.show(said)

    def check(self, said: Attested) -> None:
        """Check a delivery to our cluster that another member shows us."""
        require(said.statement.to == self.epoch.cluster, "a message is for another cluster")
        self._hops.check(said)

    def repeat(self, said: Attested) -> None:
        """Show a delivery to all of our cluster, some of whom it may not have reached."""
        self._hops.repeat(said, self.epoch.roster)

    def synchronise(
        self, channel: Channel, start: Attested, has_begun: Callable[[PeerKey], bool]
    ) -> float:
        """Have every honest member act on a delivery within 2Δ of us, by passing it on if need be.

        Returns the time within which the first message of each of them is then here.
        """

        async def pass_on() -> None:
            await trio.sleep(self._timing.delta)
            self._hops.repeat(start, [m for m in self.epoch.roster if not has_begun(m.peer)])

        channel.spawn(pass_on)
        return self._timing.skew + self._timing.delta

    def transit(self, to: int) -> float:
        """The longest that a message takes between us and ``to``, in either direction."""
        return self.hop if self.epoch.is_neighbour(to) else self._longest_route

    @property
    def longest_transit(self) -> float:
        """Between any two clusters."""
        clusters = self.epoch.clusters
        are_all_linked = len(neighbours(ROOT, clusters)) >= clusters - 1
        return self.hop if are_all_linked else self._longest_route

    @property
    def hop(self) -> float:
        """The longest that a message takes to a neighbour."""
        return self._timing.delta + self._timing.fetch

    @property
    def _longest_route(self) -> float:
        return max_hops(self.epoch.clusters) * (self.hop + self._timing.round_trip)

    async def _forward(self, slot: Statement, body: bytes) -> None:
        """Try one neighbour after another, until a majority of one has heard us."""
        for cluster in next_hops(self.epoch.cluster, slot.to, self.epoch.clusters, slot.via):
            hop, roster = replace(slot, next=cluster), self.epoch.rosters[cluster]
            try:
                self._hops.say(hop, body, roster)
            except AlreadySigned:
                # A captured cluster has given us a second body to relay. The first stands.
                return
            if cluster == slot.to or await self._is_heard(hop, roster):
                return

    async def _is_heard(self, hop: Statement, roster: Roster) -> bool:
        heard, patience = self._heard_by.setdefault(hop, set()), self._timing.round_trip
        try:
            return await self._channel.until(lambda: len(heard) >= roster.quorum, patience)
        finally:
            self._heard_by.pop(hop, None)

    def _speaker(self, hop: Statement) -> Roster:
        epoch = self.epoch
        to_ourselves = hop.cluster == hop.to == epoch.cluster and not hop.via
        require(to_ourselves or epoch.is_neighbour(hop.cluster), "a hop is not from a neighbour")
        require(hop.next == epoch.cluster, "a hop is addressed to another cluster")
        require(max(hop.to, hop.origin) < epoch.clusters, "a hop names a cluster that is not there")
        require(epoch.cluster not in hop.via, "a hop has passed here before")
        require(len(hop.via) < max_hops(epoch.clusters), "a hop has gone too far")
        return epoch.rosters[hop.cluster]

    def _acknowledge(self, signer: PeerKey, hop: Statement) -> None:
        if hop.to != self.epoch.cluster:
            self._channel.send_once(signer, HopAck(hop.slot))

    def _on_heard(self, sender: PeerKey, heard: HopAck) -> None:
        hop = heard.statement
        if hop in self._heard_by and sender in self.epoch.rosters[hop.next]:
            self._heard_by[hop].add(sender)

    def _on_hop(self, said: Attested) -> None:
        hop, here = said.statement, self.epoch.cluster
        if hop.to != here:
            onward = replace(hop.slot, cluster=here, via=(*hop.via, hop.cluster))
            self._channel.spawn(self._forward, onward, said.body)
            return
        # The same message may come by two routes, or be replayed: it is delivered once.
        name = digest_of(encode(replace(hop.slot, cluster=hop.origin, via=())))
        if name not in self._seen:
            self._seen.add(name)
            self._delivered.put(name, said)
            for watch in list(self._watches):
                watch.show(said)
