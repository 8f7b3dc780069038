"""Whom a serial names in the swarm, for an authority that is about to revoke it."""

from typing import TypedDict

import trio

from tallyring.cluster.timeouts import Timing
from tallyring.membership.admission_registry import Registry, registrar
from tallyring.node.known_members import stored_seatings
from tallyring.peer.peer import Peer
from tallyring.ring.chord import max_hops
from tallyring.wire.codec import decode


class Whose(TypedDict, total=False):
    peer: str
    """The key that has used the invite."""
    used_as: str
    """``seat``, ``former-seat`` or ``light``."""
    serial_of_key: str
    """If the owner has given a member's key in place of its serial."""
    unchecked: str
    """Whom we could not rule out."""


async def look_up(peer: Peer, serial: bytes) -> Whose:
    if (header := peer.chain_sync.header) is None:
        return {"unchecked": "any founder"}
    seatings = stored_seatings(peer.chain, header).values()
    members = [member for each in seatings for member in each.members]
    for member in members:
        if member.serial == serial:
            return {"peer": member.peer.hex(), "used_as": "seat"}
        if member.peer == serial:
            return {"serial_of_key": member.serial.hex()}

    cluster, registry = registrar(serial, header.clusters), None
    fetch = Timing(peer.charter.delta, peer.charter.cluster_size).fetch
    with trio.move_on_after((2 + max_hops(header.clusters)) * fetch):
        at = await peer.chain_client.locate_proven(header, cluster, members)
        data = await peer.chain_client.read_document(at.inclusion.leaf.registry, at.seating.members)
        registry = decode(Registry, data)
    if record := registry and registry.record(serial):
        return {"peer": record.peer.hex(), "used_as": "seat" if record.seated else "former-seat"}
    if registry is None:
        return {"unchecked": f"a member, since cluster {cluster} does not answer"}
    if peer.epoch is None or peer.epoch.cluster != cluster:
        return {"unchecked": "a light client that was invited from another home"}
    key = peer.boxes.enrolled_key(serial)
    return {"peer": key.hex(), "used_as": "light"} if key else {}
