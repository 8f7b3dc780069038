"""Circuit relay v2 for the peer in the middle.

A swarm's links last for days, so a circuit has no limit on its age or its bytes. What is bounded
is the number of reservations and of circuits, a circuit's speed, and how long it may lie idle.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import trio
from libp2p.relay.circuit_v2.pb import circuit_pb2 as pb
from libp2p.stream_muxer.exceptions import MuxedStreamError

from tallyring.crypto.identity import PeerKey
from tallyring.transport.addresses import Route, id_bytes, id_text, key_in
from tallyring.transport.libp2p.host import Host, peer_of
from tallyring.transport.libp2p.inbound_limits import FairSlots, source_of
from tallyring.transport.libp2p.protobuf_io import packed, read_message, write_message
from tallyring.transport.libp2p.relay_client import HOP_ID, STOP_ID, Circuit, CircuitRefused
from tallyring.transport.libp2p.yamux import MAX_READ, BoundedYamux, Stream


@dataclass(frozen=True)
class _HeldReservation:
    connection: BoundedYamux
    source: str
    term: trio.CancelScope


class _RelayedCircuit:
    """The life of one circuit, from the request on."""

    def __init__(self, near: Stream, idle_seconds: float) -> None:
        self.scope = trio.CancelScope()
        self._near = near
        self._idle_seconds = idle_seconds
        self.keep_alive()

    def keep_alive(self) -> None:
        self.scope.deadline = trio.current_time() + self._idle_seconds
        self._near.connection.keep_for(self._idle_seconds)

    def abort(self) -> None:
        self.scope.cancel()


class Relay:
    def __init__(self, host: Host, routes: Sequence[Route]) -> None:
        self._host = host
        self._limits = limits = host.limits
        self._idle_seconds = 2 * limits.heartbeat_seconds * limits.missed_heartbeats
        direct = (route for route in routes if route.relay is None)
        self._addresses = list(packed(f"{route}/p2p/{id_text(host.me)}" for route in direct))
        self._places: dict[PeerKey, _HeldReservation] = {}
        self._circuits = FairSlots(limits.relay_circuits)
        host.handle(HOP_ID, self._on_hop)

    async def dial_client(self, peer: PeerKey) -> Circuit:
        """A circuit of our own to a peer that waits here, with no need to dial ourselves."""
        return Circuit(await self._open_far_end(id_bytes(self._host.me), peer), is_initiator=True)

    async def _on_hop(self, stream: Stream) -> None:
        with trio.fail_after(self._limits.handshake_seconds):
            request = await read_message(stream, pb.HopMessage)
        try:
            remote = stream.get_remote_address()
            if remote is None:
                raise CircuitRefused(pb.PERMISSION_DENIED)  # Circuits do not nest.
            if request.type == pb.HopMessage.RESERVE:
                await self._reserve(stream, source_of(remote[0]))
            elif request.type == pb.HopMessage.CONNECT:
                await self._connect(stream, source_of(remote[0]), key_in(request.peer.id))
            else:
                raise CircuitRefused(pb.UNEXPECTED_MESSAGE)
        except CircuitRefused as refusal:
            await self._answer(stream, refusal.status)
            await stream.close()

    async def _reserve(self, stream: Stream, source: str) -> None:
        """Hold a reservation until it expires, is renewed, or its connection closes."""
        connection, seconds = stream.connection, self._limits.reservation_seconds
        peer = peer_of(connection)
        if old := self._places.get(peer):
            old.term.cancel()
        elif not self._may_reserve(peer, source):
            raise CircuitRefused(pb.RESERVATION_REFUSED)
        term = trio.move_on_after(seconds)
        held = self._places[peer] = _HeldReservation(connection, source, term)
        connection.keep_for(seconds)
        try:
            with term, self._host.inbound.exempting(connection):
                granted = pb.Reservation(expire=int(time.time() + seconds), addrs=self._addresses)
                await self._answer(stream, pb.OK, granted)
                await stream.close()
                stream.abort()
                await connection.event_closed.wait()
        finally:
            if self._places.get(peer) is held:
                del self._places[peer]

    def _may_reserve(self, peer: PeerKey, source: str) -> bool:
        is_neighbour = self._host.inbound.is_neighbour
        taken = [held.source for each, held in self._places.items() if not is_neighbour(each)]
        return is_neighbour(peer) or (
            len(taken) < self._limits.reservations
            and taken.count(source) < self._limits.reservations_per_source
        )

    async def _connect(self, near: Stream, source: str, target: PeerKey | None) -> None:
        inbound, caller = self._host.inbound, near.connection.peer_id.to_bytes()
        if target is None or target not in self._places:
            raise CircuitRefused(pb.NO_RESERVATION)
        party = caller if inbound.is_neighbour(key_in(caller)) else source
        hop = _RelayedCircuit(near, self._idle_seconds)
        with hop.scope, self._circuits.holding(hop, party), inbound.exempting(near.connection):
            far = await self._open_far_end(caller, target)
            try:
                await self._answer(near, pb.OK)
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._pump, near, far, hop)
                    nursery.start_soon(self._pump, far, near, hop)
            finally:
                far.abort()

    async def _open_far_end(self, caller: bytes, target: PeerKey) -> Stream:
        """Open the far half of a circuit."""
        request = pb.StopMessage(type=pb.StopMessage.CONNECT, peer=pb.PeerId(id=caller))
        with suppress(Exception), trio.fail_after(self._limits.handshake_seconds):
            stream = await self._host.open_stream(self._places[target].connection, STOP_ID)
            try:
                await write_message(stream, request)
                if (await read_message(stream, pb.StopMessage)).status == pb.OK:
                    return stream
                raise CircuitRefused(pb.CONNECTION_FAILED)
            except BaseException:
                stream.abort()
                raise
        raise CircuitRefused(pb.CONNECTION_FAILED)

    async def _pump(self, source: Stream, sink: Stream, hop: _RelayedCircuit) -> None:
        """Only the end of its input ends a circuit, so that the last bytes are passed on."""
        while True:
            try:
                data = await source.read(MAX_READ)
            except MuxedStreamError:
                await sink.close()
                hop.abort()
                return
            hop.keep_alive()
            try:
                await sink.write(data)
            except MuxedStreamError:
                return
            await trio.sleep(len(data) / self._limits.circuit_bytes_per_second)

    async def _answer(
        self, stream: Stream, status: pb.Status.ValueType, granted: pb.Reservation | None = None
    ) -> None:
        answer = pb.HopMessage(type=pb.HopMessage.STATUS, status=status, reservation=granted)
        with trio.fail_after(self._limits.handshake_seconds):
            await write_message(stream, answer)
