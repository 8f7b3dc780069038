"""Keeps libp2p from loading what the transport never uses.

Importing any of libp2p imports nearly all of it, with QUIC, two HTTP clients and a DNS library.
Those are half of a peer's time to start, and a quarter of its memory.
"""

import sys
from types import ModuleType

UNUSED_MODULES = (
    "libp2p.discovery.bootstrap.bootstrap",
    "libp2p.discovery.mdns.mdns",
    "libp2p.peer.persistent",
    "libp2p.relay.circuit_v2.dcutr",
    "libp2p.relay.circuit_v2.discovery",
    "libp2p.relay.circuit_v2.protocol",
    "libp2p.relay.circuit_v2.transport",
    "libp2p.security.tls.autotls.acme",
    "libp2p.security.tls.autotls.broker",
    "libp2p.security.tls.transport",
    "libp2p.transport.quic.config",
    "libp2p.transport.quic.stream",
    "libp2p.transport.quic.transport",
    "libp2p.transport.quic.utils",
    "libp2p.transport.websocket.transport",
    "multiaddr.resolvers",
)


def leave_out_unused_modules() -> None:
    """For a process of our own alone: a program that embeds a peer may want the whole of libp2p."""
    for name in UNUSED_MODULES:
        sys.modules.setdefault(name, _LeftOut(name))


class _LeftOut(ModuleType):
    """Each of its names is an empty class, which is enough for an import or an annotation."""

    def __getattr__(self, name: str) -> type:
        if name.startswith("_"):
            raise AttributeError(f"{self.__name__} is left out, and has no {name}")
        return type(name, (), {"__module__": self.__name__})
