"""The transport of a real peer: TCP, Noise and yamux, on py-libp2p.

From the socket up: ``tcp`` and ``raw``, ``yamux``, ``host`` (handshakes) with its ``inbound`` (who
keeps a connection), ``link`` (one stream's reader and writer), ``channel`` (one peer's queue and
dialling), ``transport``. Beside the links: ``circuit`` and ``relay``, ``dial_back``, and
``courtesies`` (identify and ping).
"""

from tallyring.transport.libp2p.dial_back import Reachability
from tallyring.transport.libp2p.host import PROTOCOL_ID
from tallyring.transport.libp2p.transport import Libp2pTransport, open_libp2p
from tallyring.transport.limits import Limits

__all__ = ["PROTOCOL_ID", "Libp2pTransport", "Limits", "Reachability", "open_libp2p"]
