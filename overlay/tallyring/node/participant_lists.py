"""Who took part in a live question, put together from each cluster's own list."""

from collections.abc import Iterable
from typing import Any

import trio

from tallyring.light.client import LightClient
from tallyring.membership.header import Header, Member
from tallyring.node.known_members import stored_seatings
from tallyring.node.member_names import MemberNames
from tallyring.node.members import CLUSTERS_AT_ONCE, find_seating
from tallyring.peer.peer import Peer
from tallyring.questions.result_store import CountedPeers
from tallyring.rounds.result import Result


async def settle_own_part(peer: Peer, question_id: str) -> None:
    """A peer that sent its ballot and missed its cluster's agreement asks what was agreed."""
    result, epoch = peer.steps.result(question_id), peer.epoch
    if result and epoch and not result.question.is_cast and peer.counted_me(result) is None:
        with trio.move_on_after(peer.meter.patience):
            counted = await peer.participants.vouched_by(epoch.roster, question_id)
            if counted and peer.key in (*counted.peers, *(each.peer for each in counted.absent)):
                peer.store.results.note_counted(result.question, counted)


async def gather_lists(
    source: Peer | LightClient, result: Result, own: CountedPeers | None
) -> list[CountedPeers]:
    """``own`` is what this peer saw itself. It walks the ring unless that is everyone."""
    lists = {own.cluster: own} if own else {}
    header = source.chain.latest_header
    if header is None or live_reply(result, lists.values(), None)["complete"]:
        return list(lists.values())
    known, turns = stored_seatings(source.chain, header), trio.CapacityLimiter(CLUSTERS_AT_ONCE)

    async def visit(header: Header, cluster: int) -> None:
        async with turns:
            seating = await find_seating(source, header, cluster, known)
            if seating and (
                counted := await source.participants.vouched_by(seating.roster, result.question.id)
            ):
                lists.setdefault(counted.cluster, counted)

    async with trio.open_nursery() as nursery:
        for cluster in range(header.clusters):
            nursery.start_soon(visit, header, cluster)
    return [lists[cluster] for cluster in sorted(lists)]


def live_reply(
    result: Result, lists: Iterable[CountedPeers], names: MemberNames | None
) -> dict[str, Any]:
    counted = [each for each in lists if each.cluster not in result.missing_clusters]
    # The first release kept no serials.
    members = [
        Member(peer, (), serial=each.serials[index] if index < len(each.serials) else b"")
        for each in counted
        for index, peer in enumerate(each.peers)
    ]
    absent = [member for each in counted for member in each.absent]
    return {
        "counted": names.of_each(members) if names else [],
        "absent": names.of_each(absent) if names else [],
        "withdrawn": [],
        "revoked": [],
        "complete": (len(members), len(absent)) == (result.contributors, result.absent),
    }
