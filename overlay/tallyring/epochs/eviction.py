"""Who loses a seat: members that ask to leave, are revoked, or stay silent for the grace period.

It takes a majority of the cluster to remove a member, and silence removes only as many as
:mod:`tallyring.membership.vacancies` allows. Those whom a join displaces keep a seat, and
:mod:`tallyring.ring.cuckoo_placement` says where.
"""

from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace

from tallyring.crypto.identity import PeerKey
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import Member
from tallyring.membership.vacancies import allowance, count_vacant
from tallyring.ring.chord import ROOT


@dataclass(frozen=True)
class Votes:
    """By index into the roster, how many members list a member."""

    gone: Counter[int]
    gone_or_silent: Counter[int]


def gone_members(epoch: Epoch, leaving: Container[PeerKey]) -> list[int]:
    """One member's view of who leaves or is revoked, as indices into the roster."""
    members = enumerate(epoch.seating.members)
    return [i for i, member in members if member.peer in leaving or member.serial in epoch.revoked]


def silent_members(epoch: Epoch, sync: ChainSync) -> list[int]:
    return [i for i, member in enumerate(epoch.roster) if not sync.has_heard(member.peer)]


def cluster_allowance(epoch: Epoch, time: float) -> int:
    vacant = sum(each.until > time for each in epoch.registry.vacancies)
    return max(allowance(epoch.charter, len(epoch.roster), vacant), 0)


def swarm_allowance(epoch: Epoch, time: float, filled: Iterable[int] = ()) -> int:
    """``filled`` has the lapse time of each vacancy whose peer is back in this change."""
    vacant = count_vacant(epoch.header.vacancies, time)
    back = min(sum(until > time for until in filled), vacant)
    return max(allowance(epoch.charter, epoch.peers + back, vacant - back), 0)


def may_unseat(epoch: Epoch, time: float) -> bool:
    """Whether a change of epoch could remove a silent member of our cluster."""
    return min(cluster_allowance(epoch, time), swarm_allowance(epoch, time)) > 0


def evict(
    epoch: Epoch, votes: Votes, absent: Container[PeerKey], time: int
) -> tuple[tuple[Member, ...], tuple[Member, ...], tuple[Member, ...]]:
    """Who stays, who leaves or is revoked, and whom silence removes, the longest silent first."""
    stayers, gone, silent = [], [], []
    for index, seated in enumerate(epoch.seating.members):
        # Neighbours change from epoch to epoch, so silence is remembered in the roster itself.
        since = (seated.silent_since or max(time, 1)) if seated.peer in absent else 0
        is_overdue = since and time - since >= epoch.charter.grace_seconds
        member = replace(seated, silent_since=since)
        if votes.gone[index] >= epoch.roster.quorum or member.serial in epoch.revoked:
            gone.append(member)
            continue
        stayers.append(member)
        if is_overdue or votes.gone_or_silent[index] >= epoch.roster.quorum:
            silent.append(member)
    silent.sort(key=lambda member: member.silent_since or time + 1)
    del silent[cluster_allowance(epoch, time) :]
    stayers = [member for member in stayers if member not in silent]
    if epoch.cluster == ROOT and not stayers:
        # If the whole swarm left at once, there would be no next epoch for it to be gone from.
        stayers.append(min(gone + silent, key=lambda member: member.peer in absent))
        (gone if stayers[0] in gone else silent).remove(stayers[0])
    return tuple(stayers), tuple(gone), tuple(silent)
