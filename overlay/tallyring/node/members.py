"""Who has a seat and who answers, as `tallyring members --json` prints it.

Every roster is checked against the header. Only ``online`` is this home's own observation.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import trio

from tallyring.cluster.timeouts import Timing
from tallyring.crypto.identity import PeerKey
from tallyring.keys.swarm_key import SwarmKey
from tallyring.light.client import LightClient
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Header, Member, Seating
from tallyring.node.known_members import revoked_serials, stored_seatings
from tallyring.node.member_names import MemberNames
from tallyring.peer.peer import Peer
from tallyring.peer.quorum_margins import HOLDERS, ROOT_MEMBERS, Margin
from tallyring.ring.chord import ROOT, max_hops
from tallyring.storage.journal import Journal
from tallyring.transport.addresses import to_multiaddrs

CLUSTERS_AT_ONCE = 4
"""Each member that is asked costs a connection."""


class MemberList:
    """What a home has stored. :func:`survey` adds what the swarm says now."""

    def __init__(self, journal: Journal, chain: ChainStore, me: PeerKey, everyone: bool) -> None:
        self.header = header = chain.latest_header
        self.seatings = stored_seatings(chain, header) if header else {}
        self.key = chain.load(SwarmKey, header.documents.key) if header else None
        self.founders: Sequence[Member] = ()
        self.margins: dict[int, Margin] = {}
        self.holders: Margin | None = None
        self.online: dict[PeerKey, bool] = {}
        ours = (c for c, each in self.seatings.items() if me in each.roster)
        self.wanted = sorted({ROOT, *ours, *range(header.clusters * everyone)}) if header else []
        self._chain = chain
        self._names = MemberNames(journal, chain)
        self._me = me

    def note(self, members: Iterable[Member], margin: Margin) -> None:
        missing = {each.peer for each in margin.missing}
        for each in members:
            self.online[each.peer] = self.online.get(each.peer) or each.peer not in missing

    def reply(self) -> dict[str, Any]:
        header, shown = self.header, [self.seatings[c] for c in self.wanted if c in self.seatings]
        seats = {m.peer: (s.cluster, m) for s in self.seatings.values() for m in s.members}
        holders = self.key.members if self.key else ()
        listed = {m.peer: m for m in (*(m for s in shown for m in s.members), *holders)}
        places = [seats.get(peer, (None, member)) for peer, member in listed.items()]
        places += [(None, each) for each in self.founders]
        revoked = {serial.hex() for serial in revoked_serials(self._chain)}
        return {
            "epoch": header.number if header else None,
            "peers": header.peers if header else len(self.founders),
            "founders": self._chain.charter.founders,
            "cluster_count": header.clusters if header else 0,
            "clusters": [
                {"cluster": each.cluster, "root": each.cluster == ROOT}
                | _margin(len(each.members), self.margins.get(each.cluster))
                for each in shown
            ],
            "holders": _margin(len(holders), self.holders) if holders else None,
            "unknown_clusters": [each for each in self.wanted if each not in self.seatings],
            "members": [self._describe(cluster, each, revoked) for cluster, each in places],
        }

    def _describe(self, cluster: int | None, member: Member, revoked: set[str]) -> dict[str, Any]:
        name = self._names.of(member)
        return {
            **name,
            "cluster": cluster,
            "position": None if cluster is None else f"{member.position:016x}",
            "root": cluster == ROOT,
            "holder": self.key is not None and member.peer in self.key.holders,
            "me": member.peer == self._me,
            "online": self.online.get(member.peer),
            "revoked": name["serial"] in revoked,
            "addresses": to_multiaddrs(member),
        }


async def survey(
    source: Peer | LightClient, everyone: bool, box: Seating | None = None
) -> MemberList:
    """Fetch the rosters that are wanted, and ask their members and the holders if they are there.

    ``box`` is a light client's cluster, under the latest header.
    """
    found = MemberList(source.journal, source.chain, source.key, everyone)
    turns = trio.CapacityLimiter(CLUSTERS_AT_ONCE)
    if box is not None:
        found.seatings[box.cluster] = box
        found.wanted = sorted({*found.wanted, box.cluster})

    async def visit(header: Header, cluster: int) -> None:
        async with turns:
            if seating := await find_seating(source, header, cluster, found.seatings):
                name = ROOT_MEMBERS if cluster == ROOT else f"members of cluster {cluster}"
                found.margins[cluster] = await source.meter.margin(name, seating.members)
                found.note(seating.members, found.margins[cluster])

    async def visit_holders(key: SwarmKey) -> None:
        found.holders = await source.meter.margin(HOLDERS, key.members, key.digest)
        found.note(key.members, found.holders)

    if found.header is not None:
        async with trio.open_nursery() as nursery:
            for cluster in found.wanted:
                nursery.start_soon(visit, found.header, cluster)
            if found.key is not None:
                nursery.start_soon(visit_holders, found.key)
    elif isinstance(source, Peer):
        found.founders = await source.lifecycle.founders.so_far(source.meter.patience) or ()
    return found


async def find_seating(
    source: Peer | LightClient, header: Header, cluster: int, known: dict[int, Seating]
) -> Seating | None:
    """From ``known``, or else from the swarm, and then it is added. None if nobody supplies it."""
    if cluster not in known:
        timing = Timing(source.charter.delta, source.charter.cluster_size)
        contacts = [member for each in known.values() for member in each.members]
        with trio.move_on_after((1 + max_hops(header.clusters)) * timing.fetch):
            known[cluster] = await source.chain_client.locate(header, cluster, contacts)
    return known.get(cluster)


def _margin(size: int, measured: Margin | None) -> dict[str, object]:
    needed, alive = size // 2 + 1, measured.alive if measured else None
    spare = None if alive is None else alive - needed
    return {"size": size, "needed": needed, "alive": alive, "margin": spare}
