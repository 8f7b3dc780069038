"""How a peer can be reached."""

from __future__ import annotations

import socket
from collections.abc import Iterable
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from typing import TYPE_CHECKING

from tallyring.crypto.identity import Identity
from tallyring.transport.interface import Contact
from tallyring.wire.codec import message
from tallyring.wire.v1 import node_pb2 as pb

if TYPE_CHECKING:
    from tallyring.transport.libp2p.transport import Libp2pTransport


@message(pb.Reach)
class Reach:
    listen: tuple[str, ...] = ()
    announce: tuple[str, ...] = ()
    relays: tuple[str, ...] = ()
    serve_relay: bool = False

    @staticmethod
    def default_listen(contacts: Iterable[Contact]) -> tuple[str, ...]:
        """Any port. A swarm on this machine gets no port that others could reach."""
        addresses = [address for contact in contacts for address in contact.addresses]
        local = "/ip4/127.", "/ip6/::1/", "/dns/localhost/", "/dns4/localhost/"
        is_local = all(address.startswith(local) for address in addresses)
        return ("/ip4/127.0.0.1/tcp/0" if is_local else "/ip4/0.0.0.0/tcp/0",)

    def open(self, identity: Identity) -> AbstractAsyncContextManager[Libp2pTransport]:
        # Importing libp2p takes most of a second, which the commands that talk to a peer spare.
        from tallyring.transport.libp2p import open_libp2p

        return open_libp2p(
            identity,
            self.listen,
            announce=self.announce,
            relays=self.relays,
            serve_relay=self.serve_relay,
        )

    async def settle(self, identity: Identity) -> tuple[Reach, Contact]:
        """Try it out. Returns it with port 0 made a lasting choice, and how others will dial it."""
        pinned = replace(self, listen=tuple(map(_with_port, self.listen)))
        async with pinned.open(identity) as transport:
            return pinned, transport.contact


def _with_port(address: str) -> str:
    match address.split("/"):
        case ["", "ip4" | "ip6" as family, host, "tcp", "0"]:
            try:
                with socket.socket(socket.AF_INET if family == "ip4" else socket.AF_INET6) as probe:
                    probe.bind((host, 0))
                    return f"/{family}/{host}/tcp/{probe.getsockname()[1]}"
            except OSError:
                pass  # The transport says what is wrong with it.
    return address
