"""A network in memory, on trio's clock, with seeded delays and faults."""

from tallyring_testnet.simnet.network import SimNetwork, SimTransport, open_simnet

__all__ = ["SimNetwork", "SimTransport", "open_simnet"]
