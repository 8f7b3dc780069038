"""A home's peer on libp2p, with its control socket: what `tallyring start` runs."""

from __future__ import annotations

import gc
import importlib
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from typing import TYPE_CHECKING

import trio

from tallyring.background import open_background, ungrouped
from tallyring.crypto.identity import PeerKey
from tallyring.errors import Malformed
from tallyring.keys.ceremony.protocol import Ceremony
from tallyring.keys.ceremony_runner import CeremonyFactory
from tallyring.membership.admission import Admission
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Member
from tallyring.node.control_server import ControlServer
from tallyring.node.home import Home
from tallyring.node.home_setup import contact_entry
from tallyring.node.reach_watch import ReachWatch
from tallyring.peer.parts import Founding, Membership, Parts
from tallyring.peer.peer import Peer, open_peer
from tallyring.plugin.process_isolation import Isolated, Runner
from tallyring.process_limits import raise_file_limit
from tallyring.questions.plugin_calls import Answerer, abstain
from tallyring.storage.journal import Journal
from tallyring.storage.restoration import Restoration
from tallyring.storage.seat_history import was_ever_seated
from tallyring.wire.codec import decode, encode

if TYPE_CHECKING:
    from tallyring.transport.libp2p.transport import Libp2pTransport

logger = logging.getLogger(__name__)

_LOSS_WARNING_SECONDS = 600


def prepare_process() -> None:
    """For a program that does nothing but run a peer."""
    raise_file_limit()
    # Or every full collection would walk all the modules, which costs as much as several proofs.
    importlib.import_module("tallyring.transport.libp2p")
    gc.freeze()


@asynccontextmanager
async def run_peer(
    home: Home,
    answerer: Answerer = abstain,
    runner: Runner | None = None,
    *,
    seat_anyway: bool = False,
    ceremony: CeremonyFactory = Ceremony,
) -> AsyncIterator[Peer]:
    """Run the peer of a home for the length of the block.

    ``answerer`` is asked when a question closes, unless its owner has answered already.
    Plugins run in processes of their own, unless ``runner`` is ``in_place``.
    A peer that nobody can dial raises before it takes its first seat, unless ``seat_anyway``.
    ``ceremony`` is for benchmarks, which deal their keys.
    """
    home.require_state()
    home.require_seat()
    isolated = Isolated(preload=("tallyring.questions.plugin_calls",))
    with ungrouped(), home.lock(), home.journal() as journal, closing(isolated):
        journal.check()
        if runner is None and answerer is not abstain:
            isolated.prepare()
        setup = home.setup(journal)
        identity, membership = setup.identity, setup.membership
        is_founder = [each.peer for each in membership.contacts] == [identity.peer]
        founding = None
        may_found = is_founder and not Restoration(journal).is_silent
        if may_found and ChainStore(membership.charter, journal).head is None:
            founding = Founding(home.authority(membership.charter))
        may_apply = trio.Event()
        async with setup.reach.open(identity) as transport:
            watch = _watch_for(transport, journal, membership, may_apply)
            if watch is None or seat_anyway or was_ever_seated(journal):
                may_apply.set()
            journal.put_all(contact_entry(transport.contact))
            parts = Parts(
                identity,
                transport,
                journal,
                answerer,
                ceremony=ceremony,
                runner=runner or isolated,
                may_apply=may_apply,
            )
            async with open_peer(parts, membership, founding) as peer, open_background() as nursery:
                notes: list[str] = []
                if watch is not None:
                    credential = encode(membership.admission)
                    transport.use_credentials(credential, partial(_serial_of_seat, peer))
                    nursery.start_soon(_gather_warnings, watch, transport, notes)
                    nursery.start_soon(_run_watch, watch, peer, transport, journal)
                await nursery.start(ControlServer(peer, notes).serve, home)
                yield peer


def _watch_for(
    transport: Libp2pTransport, journal: Journal, membership: Membership, may_apply: trio.Event
) -> ReachWatch | None:
    """None for a home that is run on the simulated network, which has no NAT."""
    from tallyring.transport.libp2p import Libp2pTransport

    if not isinstance(transport, Libp2pTransport):
        return None
    watch = ReachWatch(transport, journal, membership.contacts, may_apply)
    watch.resume()
    return watch


def _serial_of_seat(peer: Peer, caller: PeerKey, credential: bytes) -> bytes | None:
    """To our relay, a member is whoever has an admission to a seat, taken or not."""
    with suppress(Malformed):
        admission = decode(Admission, credential)
        permit, last = admission.permit, peer.chain_sync.epoch
        if last is not None:
            # Whoever has seen an invite can sign an admission, and would use up its owner's share.
            seats = {m.serial: m.peer for m in last.known_members if isinstance(m, Member)}
            if permit.serial in last.revoked or seats.get(permit.serial, caller) != caller:
                return None
        if admission.peer == caller and not permit.light:
            admission.check(peer.charter)
            return permit.serial
    return None


async def _run_watch(
    watch: ReachWatch, peer: Peer, transport: Libp2pTransport, journal: Journal
) -> None:
    """New addresses are passed on at once, so that no application is made with the old."""

    def on_change() -> None:
        journal.put_all(contact_entry(transport.contact))
        peer.lifecycle.note_new_addresses()

    disconnect = transport.published.changed.connect(on_change)
    try:
        await watch.run(peer)
    finally:
        disconnect()


async def _gather_warnings(watch: ReachWatch, transport: Libp2pTransport, notes: list[str]) -> None:
    """Keep the network's in ``notes``, and log lost frames now and then."""
    reported, quiet_until = 0, trio.current_time()
    while True:
        notes[:] = watch.warnings + transport.warnings
        lost = transport.traffic.frames_dropped - reported
        if lost and trio.current_time() >= quiet_until:
            logger.warning(
                "up to %d frames were lost, to peers that are away or on links that broke; "
                "those that are still needed are sent again",
                lost,
            )
            reported, quiet_until = reported + lost, trio.current_time() + _LOSS_WARNING_SECONDS
        await trio.sleep(1)
