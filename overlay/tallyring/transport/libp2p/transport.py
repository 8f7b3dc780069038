"""The ``Transport`` interface over a libp2p host and one ``RemotePeer`` for each peer."""

from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import ExitStack, asynccontextmanager, closing

import trio

from tallyring.background import open_background
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.errors import InputError
from tallyring.transport.addresses import Route, expand_wildcards, parse_announced, parse_relays
from tallyring.transport.inbox import Inbox
from tallyring.transport.interface import Contact, Traffic
from tallyring.transport.libp2p.dial_back import DialBackClient, DialBackServer, Reachability
from tallyring.transport.libp2p.host import PROTOCOL_ID, Host, peer_of
from tallyring.transport.libp2p.identify_and_ping import serve_identify_and_ping
from tallyring.transport.libp2p.inbound_limits import UnfinishedFrames
from tallyring.transport.libp2p.link import Link
from tallyring.transport.libp2p.relay_client import Reservation, dial_circuit, serve_circuits
from tallyring.transport.libp2p.relay_server import Relay
from tallyring.transport.libp2p.remote_peer import RemotePeer, TransportContext
from tallyring.transport.libp2p.tcp import Listener
from tallyring.transport.libp2p.yamux import BoundedYamux, Stream
from tallyring.transport.limits import Limits
from tallyring.wire.length_prefix import HEARTBEAT, check_frame

_DEFAULT_LIMITS = Limits()
_FIRST_ANSWER_SECONDS = 10.0


class Libp2pTransport:
    """Made by ``open_libp2p``."""

    def __init__(
        self,
        host: Host,
        routes: Sequence[Route],
        reservations: Sequence[Reservation],
        relay: Relay | None,
        nursery: trio.Nursery,
    ) -> None:
        self.contact = Contact(host.me, tuple(map(str, routes)))
        self.traffic = Traffic()
        self.host = host
        self._limits = limits = host.limits
        self._relay = relay
        self._dial_back_client = DialBackClient(host, self._dial, routes, reservations)
        self._inbox = Inbox(limits.inbox_bytes, limits.stranger_bytes)
        self._remotes: dict[PeerKey, RemotePeer] = {}
        self._context = TransportContext(
            me=host.me,
            limits=limits,
            host=host,
            dial=self._dial,
            inbox=self._inbox,
            unfinished=UnfinishedFrames(limits.stranger_bytes),
            traffic=self.traffic,
            nursery=nursery,
            forget=self._remotes.pop,
        )
        self._closed = False
        host.handle(PROTOCOL_ID, self._answer)
        nursery.start_soon(self._beat)

    @property
    def links(self) -> int:
        """How many peers this one has an open link with."""
        return len(self._open_links())

    def send(self, to: Contact, frame: bytes) -> None:
        check_frame(frame)
        is_to_self = to.peer == self.contact.peer
        if is_to_self and self._inbox.has_room(to.peer, self._limits.outbox_bytes):
            self._inbox.put(to.peer, frame)
        elif remote := self._remote_for(to):
            remote.send(frame)
        else:
            self.traffic.frames_dropped += 1

    async def receive(self) -> tuple[PeerKey, bytes]:
        return await self._inbox.get()

    async def connect(self, to: Contact) -> bool:
        await trio.lowlevel.checkpoint()
        if remote := self._remote_for(to):
            return await remote.connect()
        return to.peer == self.contact.peer

    def favour(self, peers: Collection[PeerKey]) -> None:
        self._inbox.favour({self.contact.peer, *peers})
        self.host.inbound.favour(peers)

    async def dial_back(self, helper: Contact) -> Reachability:
        """Have another peer dial our addresses, within a bounded time. Nothing is an error."""
        return await self._dial_back_client.check(helper)

    async def flush(self) -> None:
        """Give the open links a moment to write what is queued."""
        with trio.move_on_after(self._limits.flush_seconds):
            while not self._is_flushed():  # noqa: ASYNC110
                await trio.sleep(0.005)

    def close(self) -> None:
        """From here on frames are dropped. The tasks end with their nursery."""
        self._closed = True
        for remote in self._remotes.values():
            remote.outbox.drop_oldest(len(remote.outbox))

    def _remote_for(self, to: Contact) -> RemotePeer | None:
        if to.addresses and (remote := self._find_or_add(to.peer)):
            remote.learn(to.addresses)
            return remote
        return None if self._closed else self._remotes.get(to.peer)

    def _find_or_add(self, peer: PeerKey) -> RemotePeer | None:
        if self._closed or peer == self.contact.peer:
            return None
        if peer not in self._remotes and (
            len(self._remotes) < self._limits.peers or self.host.inbound.is_neighbour(peer)
        ):
            self._remotes[peer] = RemotePeer(peer, self._context)
        return self._remotes.get(peer)

    async def _dial(self, peer: PeerKey, route: Route) -> BoundedYamux:
        if route.relay is None:
            return await self.host.dial(peer, route.endpoint)
        if route.relay == self.contact.peer and self._relay:
            circuit = await self._relay.dial_client(peer)
        else:
            relay = await self.host.dial(route.relay, route.endpoint)
            circuit = await dial_circuit(self.host, relay, peer)
        return await self.host.secure(peer, circuit)

    async def _answer(self, stream: Stream) -> None:
        peer = peer_of(stream.connection)
        with trio.fail_after(self._limits.handshake_seconds):
            offer = await stream.read(1)
        if offer == HEARTBEAT and (remote := self._find_or_add(peer)):
            await remote.answer(stream)

    def _is_flushed(self) -> bool:
        return all(link.is_flushed for link in self._open_links()) and self.host.is_flushed

    def _open_links(self) -> list[Link]:
        return [r.link for r in self._remotes.values() if r.link and r.link.is_open]

    async def _beat(self) -> None:
        while True:
            await trio.sleep(self._limits.heartbeat_seconds)
            for remote in self._remotes.values():
                if remote.link:
                    remote.link.beat(self._limits.missed_heartbeats)


@asynccontextmanager
async def open_libp2p(
    identity: Identity,
    listen: Sequence[str],
    limits: Limits = _DEFAULT_LIMITS,
    *,
    announce: Sequence[str] = (),
    relays: Sequence[str] = (),
    serve_relay: bool = False,
) -> AsyncIterator[Libp2pTransport]:
    """Listen on multiaddrs such as ``/ip4/127.0.0.1/tcp/0``, and run a transport on them.

    The contact has the addresses in ``announce``, or else the circuits through ``relays``, or else
    those that are bound. A relay that is down is no error: we go on asking it for a reservation.

    Raises ``InputError`` for an address that cannot be used, and ``TallyringError`` for a port
    that is taken.
    """
    announced = parse_announced(identity.peer, announce)
    circuits = parse_relays(identity.peer, relays)
    if serve_relay and not listen:
        raise InputError("a relay needs an address to listen on")
    for route in announced:
        if not (route.relay in {each.relay for each in circuits} if route.relay else listen):
            missing = "does not use that relay" if route.relay else "listens on no port"
            raise InputError(f"cannot announce {route}: this peer {missing}")

    with ExitStack() as ports:
        listeners = [ports.enter_context(closing(Listener(address))) for address in listen]
        routes = announced or circuits or expand_wildcards([each.endpoint for each in listeners])
        async with open_background() as nursery:
            host = Host(identity, limits, nursery)
            reservations = [Reservation(host, circuit) for circuit in circuits]
            relay = Relay(host, routes) if serve_relay else None
            serve_identify_and_ping(host, routes)
            DialBackServer(host)
            with closing(Libp2pTransport(host, routes, reservations, relay, nursery)) as transport:
                for listener in listeners:
                    nursery.start_soon(host.serve, listener)
                if reservations:
                    serve_circuits(host, reservations)
                    await _reserve(reservations, nursery)
                yield transport
                await transport.flush()


async def _reserve(reservations: Sequence[Reservation], nursery: trio.Nursery) -> None:
    """Wait a little for the first answers, so that the contact works as soon as it is known."""
    for reservation in reservations:
        nursery.start_soon(reservation.keep)
    with trio.move_on_after(_FIRST_ANSWER_SECONDS):
        for reservation in reservations:
            await reservation.tried.wait()
