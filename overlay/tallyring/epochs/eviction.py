"""Who loses a seat: members that ask to leave, are revoked, or stay silent for the grace period.

It takes a majority of the cluster to remove a member. Those whom a join displaces keep a seat,
and :mod:`tallyring.ring.cuckoo_placement` says where.
"""

from collections import Counter
from collections.abc import Container
from dataclasses import replace

from tallyring.crypto.identity import PeerKey
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import Member
from tallyring.ring.chord import ROOT


def to_evict(epoch: Epoch, leaving: Container[PeerKey], sync: ChainSync) -> list[int]:
    """One member's view, as indices into the roster."""
    return [
        index
        for index, member in enumerate(epoch.seating.members)
        if member.peer in leaving
        or member.serial in epoch.revoked
        or not sync.has_heard(member.peer)
    ]


def evict(
    epoch: Epoch,
    votes: Counter[int],
    absent: Container[PeerKey],
    time: int,
) -> tuple[tuple[Member, ...], tuple[Member, ...]]:
    """Who stays and who goes, given everyone's :func:`to_evict` and who missed this census."""
    stayers, leavers = [], []
    for index, member in enumerate(epoch.seating.members):
        # Neighbours change from epoch to epoch, so silence is remembered in the roster itself.
        since = (member.silent_since or max(time, 1)) if member.peer in absent else 0
        is_overdue = since and time - since >= epoch.charter.grace_seconds
        if is_overdue or votes[index] >= epoch.roster.quorum:
            leavers.append(member)
        else:
            stayers.append(replace(member, silent_since=since))
    if epoch.cluster == ROOT and not stayers:
        # If the whole swarm left at once, there would be no next epoch for it to be gone from.
        stayers.append(min(leavers, key=lambda member: member.peer in absent))
        leavers.remove(stayers[0])
    return tuple(stayers), tuple(leavers)
