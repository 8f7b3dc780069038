"""Circuit relay v2 for the two ends of a circuit: dialling through a relay, and waiting at one.

The ends run Noise and yamux over the relayed stream, so a relay can delay or cut a link, but can
neither read nor forge it. The messages are py-libp2p's. Its relay and its circuit transport are
not used, since they stand on its swarm's own dialling and background service.
"""

import logging
import time
from collections.abc import Sequence

import trio
from libp2p.connection_types import ConnectionType
from libp2p.io.exceptions import ConnectionClosedError
from libp2p.relay.circuit_v2.pb import circuit_pb2 as pb
from libp2p.stream_muxer.exceptions import MuxedStreamError
from multiaddr import Multiaddr  # type: ignore[import-untyped, unused-ignore]

from tallyring.crypto.identity import PeerKey
from tallyring.errors import TallyringError
from tallyring.transport.addresses import Route, id_bytes, key_in
from tallyring.transport.libp2p.host import Host, explain
from tallyring.transport.libp2p.protobuf_io import read_message, write_message
from tallyring.transport.libp2p.raw_connection import RECEIVE_BYTES, RawConnection
from tallyring.transport.libp2p.yamux import MAX_STREAMS, BoundedYamux, Stream

HOP_ID = "/libp2p/circuit/relay/0.2.0/hop"
STOP_ID = "/libp2p/circuit/relay/0.2.0/stop"

_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0

_log = logging.getLogger(__name__)


class CircuitRefused(TallyringError):
    """A relay's answer other than OK."""

    def __init__(self, status: pb.Status.ValueType) -> None:
        name = pb.Status.Name(status) if status in pb.Status.values() else status
        super().__init__(f"it answered {name}")
        self.status = status


class Circuit(RawConnection):
    """A relayed stream. One that has its connection to itself closes that too."""

    def __init__(self, stream: Stream, *, is_initiator: bool, is_alone: bool = False) -> None:
        super().__init__(is_initiator)
        self._stream = stream
        self._is_alone = is_alone

    async def receive_some(self) -> bytes:
        try:
            return await self._stream.read(RECEIVE_BYTES)
        except MuxedStreamError:
            return b""

    async def write(self, data: bytes) -> None:
        try:
            await self._stream.write(data)
        except MuxedStreamError:
            raise ConnectionClosedError("the circuit has closed") from None

    def abort(self) -> None:
        self._stream.abort()
        if self._is_alone:
            self._stream.connection.abort()

    def get_remote_address(self) -> None:
        return None

    def get_transport_addresses(self) -> list[Multiaddr]:
        return []

    def get_connection_type(self) -> ConnectionType:
        return ConnectionType.RELAYED


async def dial_circuit(host: Host, relay: BoundedYamux, peer: PeerKey) -> Circuit:
    """Turn a fresh connection to a relay into a circuit to a peer. The caller sets the deadline."""
    try:
        stream = await host.open_stream(relay, HOP_ID)
        target = pb.PeerId(id=id_bytes(peer))
        await _ask(stream, pb.HopMessage(type=pb.HopMessage.CONNECT, peer=target))
    except BaseException:
        relay.abort()
        raise
    relay.claim()
    return Circuit(stream, is_initiator=True, is_alone=True)


async def _ask(stream: Stream, request: pb.HopMessage) -> pb.HopMessage:
    await write_message(stream, request)
    answer = await read_message(stream, pb.HopMessage)
    if answer.status != pb.OK:
        raise CircuitRefused(answer.status)
    return answer


class Reservation:
    """Our reservation at one relay: made, renewed, and made again whenever it is lost."""

    def __init__(self, host: Host, route: Route) -> None:
        self.route = route
        self.connection: BoundedYamux | None = None
        self.trouble: str | None = "it has not answered yet"
        self.tried = trio.Event()
        self._host = host
        self._limits = host.limits

    async def keep(self) -> None:
        pause = _FIRST_PAUSE_SECONDS
        while True:
            began = trio.current_time()
            try:
                await self._hold()
            except Exception as error:
                # Whoever holds the address can make libp2p's handshake raise nearly anything.
                self._report(explain(error))
            if trio.current_time() - began > _LONGEST_PAUSE_SECONDS:
                pause = _FIRST_PAUSE_SECONDS
            await trio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    async def _hold(self) -> None:
        assert self.route.relay is not None
        with trio.fail_after(self._limits.handshake_seconds):
            connection = await self._host.dial(self.route.relay, self.route.endpoint)
            self.connection = connection
        try:
            connection.claim()
            connection.max_streams = MAX_STREAMS + self._limits.relay_circuits
            while True:
                renewal = await self._reserve(connection)
                self._report(None)
                await self._watch(connection, renewal)
        finally:
            connection.abort()

    async def _reserve(self, connection: BoundedYamux) -> float:
        """Returns the time to renew: halfway, within bounds, as the relay's clock is not ours."""
        with trio.fail_after(self._limits.handshake_seconds):
            stream = await self._host.open_stream(connection, HOP_ID)
            answer = await _ask(stream, pb.HopMessage(type=pb.HopMessage.RESERVE))
        await stream.close()
        stream.abort()
        term = min(answer.reservation.expire - time.time(), self._limits.reservation_seconds)
        return trio.current_time() + term / 2

    async def _watch(self, connection: BoundedYamux, until: float) -> None:
        """Pings keep a NAT's mapping alive, and find a relay that has vanished."""
        while True:
            with trio.move_on_after(self._limits.heartbeat_seconds):
                await connection.event_closed.wait()
            with trio.fail_after(self._limits.handshake_seconds):
                await connection.ping()
            if trio.current_time() >= until:
                return

    def _report(self, trouble: str | None) -> None:
        if trouble is None and self.trouble is not None:
            _log.info("reachable through the relay at %s", self.route.endpoint)
        elif trouble is not None and trouble != self.trouble:
            _log.warning("no place at the relay at %s: %s", self.route.endpoint, trouble)
        self.trouble = trouble
        self.tried.set()


def serve_circuits(host: Host, reservations: Sequence[Reservation]) -> None:
    """Accept circuits from our own relays, each as one more inbound connection."""

    async def answer(stream: Stream) -> None:
        is_ours = any(each.connection is stream.connection for each in reservations)
        with trio.fail_after(host.limits.handshake_seconds):
            request = await read_message(stream, pb.StopMessage)
            status = pb.OK if is_ours else pb.PERMISSION_DENIED
            if request.type != pb.StopMessage.CONNECT:
                status = pb.UNEXPECTED_MESSAGE
            await write_message(stream, pb.StopMessage(type=pb.StopMessage.STATUS, status=status))
        if status != pb.OK:
            await stream.close()
            return
        # We cannot see where a relayed caller is, so we go by whom the relay says it is.
        caller = request.peer.id
        source = caller if host.inbound.is_neighbour(key_in(caller)) else stream.connection
        await host.serve_connection(Circuit(stream, is_initiator=False), source)

    host.handle(STOP_ID, answer)
