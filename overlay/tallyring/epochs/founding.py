"""The first epoch. The founder's peer takes the founders' applications, and the authority signs.

As in the paper, the founding is trusted: the founder alone draws the first positions. It is the
only time that one peer sees every member, and the only header that the authority signs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from tallyring.cluster.certificate import Certificate
from tallyring.cluster.channel import Channel
from tallyring.cluster.timeouts import Clock
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.epochs.handover import Consignment, assemble
from tallyring.membership.admission import Application
from tallyring.membership.chain_store import Archive
from tallyring.membership.header import Affairs, Header, Link, Member
from tallyring.membership.registry import Record, Registry
from tallyring.membership.roster_merkle_tree import Branch, Inclusion, Node
from tallyring.ring.cuckoo_placement import Draw, cluster_count
from tallyring.wire.codec import require
from tallyring.wire.statement import fingerprint

_FAN_OUT = 4


async def gather_founders(door: Channel, archive: Archive, clock: Clock) -> list[Member]:
    charter, founders = archive.charter, dict[bytes, Member]()

    def on_application(sender: PeerKey, application: Application) -> None:
        application.check(charter, 0)
        member, admission = application.applicant.member, application.applicant.admission
        require(Registry().objection(admission, charter, clock()) is None, "an expired invite")
        is_new = all(other.peer != member.peer for other in founders.values())
        if is_new and len(founders) < charter.founders:
            founders.setdefault(member.serial, member)

    door.on(Application, on_application, public=True)
    await door.until(lambda: len(founders) == charter.founders)
    return [founders[serial] for serial in sorted(founders)]


def found(
    archive: Archive, authority: Identity, founders: Sequence[Member], coin: bytes, time: int
) -> None:
    """Put the first header and all its papers in the archive."""
    charter, peers = archive.charter, len(founders)
    clusters = cluster_count(peers, charter.cluster_size, 0)
    draw = Draw(coin, peers, clusters, joins=peers, leaves=(), redraw=True)
    members = tuple(replace(m, position=draw.join(rank, rank)) for rank, m in enumerate(founders))
    records = tuple(Record(member.serial, member.peer, time, True) for member in members)
    formed = assemble([Consignment(members, records, ())], range(clusters), clusters)

    top, paths = _tree([each.leaf.node for each in formed])
    rosters, root = fingerprint(top), formed[0].seating
    for each, path in zip(formed, paths, strict=True):
        each.keep(archive, 0, rosters, Inclusion(each.leaf, path))
    header = Header(
        0, charter.swarm, time, peers, clusters, rosters, fingerprint(root), 0, Affairs()
    )
    statement = header.statement(charter.swarm)
    signature = authority.sign(statement.signed_bytes)
    archive.extend(Link(header, root, Certificate.of(statement, {0: signature})))


def _tree(leaves: Sequence[Node]) -> tuple[Node, list[tuple[Branch, ...]]]:
    """The top node over some leaves, and each leaf's path to it."""
    width = -(-len(leaves) // _FAN_OUT)
    if width == 1:
        below = [(leaf, [tuple[Branch, ...]()]) for leaf in leaves]
    else:
        below = [_tree(leaves[i : i + width]) for i in range(0, len(leaves), width)]
    branch = Branch(tuple(node for node, _ in below))
    return branch.node, [(*path, branch) for _, paths in below for path in paths]
