"""The channel that lasts for the life of a peer or of a light client."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from tallyring.cluster.channel import Channel, ClusterContext
from tallyring.cluster.faults import FaultLog
from tallyring.cluster.roster import Roster
from tallyring.cluster.timeouts import Timing
from tallyring.membership.chain_server import PUBLIC_TOPIC
from tallyring.membership.charter import Charter
from tallyring.messaging.dispatcher import Dispatcher
from tallyring.peer.parts import Parts
from tallyring.ring.chord import ROOT
from tallyring.storage.signer import Signer


@asynccontextmanager
async def open_public_channel(
    parts: Parts, charter: Charter, *, has_restarted: bool
) -> AsyncIterator[Channel]:
    """On it a peer is a cluster of one. Each epoch's context is a copy of its context."""
    journal = parts.journal
    journal.migrate()
    dispatcher = Dispatcher(parts.transport, charter.delta, has_restarted, charter.swarm)
    context = ClusterContext(
        swarm=charter.swarm,
        epoch=0,
        roster=Roster(ROOT, (parts.transport.contact,)),
        timing=Timing(charter.delta, charter.cluster_size),
        signer=Signer(parts.identity, journal),
        journal=journal,
        dispatcher=dispatcher,
        faults=FaultLog(),
        compute=parts.compute,
    )
    async with context.open(PUBLIC_TOPIC) as channel:
        channel.spawn(dispatcher.run)
        yield channel
