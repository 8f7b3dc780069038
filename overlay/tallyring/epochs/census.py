"""The census: who stays in a cluster, who joins and who goes, from its members' agreed reports."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

from tallyring.consensus.broadcast import Delivered
from tallyring.crypto.identity import PeerKey
from tallyring.errors import Malformed
from tallyring.membership.admission import Application
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import Member, check_addresses
from tallyring.membership.registry import registrar
from tallyring.ring.chord import ROOT
from tallyring.wire.bitmap import from_bitmap
from tallyring.wire.codec import decode, message, require
from tallyring.wire.v1 import epochs_pb2 as pb


@message(pb.CensusReport)
class CensusReport:
    applications: tuple[Application, ...]
    gone: bytes
    addresses: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_addresses(self.addresses)


@dataclass(frozen=True)
class CensusResult:
    """What a cluster has agreed on for one change. Joiners have no position yet."""

    time: int
    stayers: tuple[Member, ...]
    joiners: tuple[Member, ...] = ()
    leavers: tuple[Member, ...] = ()
    absent: frozenset[PeerKey] = frozenset()


def count_census(epoch: Epoch, agreed: Delivered, time: int) -> CensusResult:
    """One member is enough to bring in an applicant. It takes a majority to remove a member."""
    applications: Counter[Application] = Counter()
    gone: Counter[int] = Counter()
    addresses: dict[PeerKey, tuple[str, ...]] = {}
    for peer, item in agreed.items.items():
        with suppress(Malformed):
            requests = decode(CensusReport, item.body)
            addresses[peer] = requests.addresses
            gone.update(from_bitmap(requests.gone, len(epoch.roster)))
            applications.update(
                dict.fromkeys(requests.applications[: epoch.charter.cluster_size], 1)
            )

    stayers, leavers = [], []
    for index, member in enumerate(epoch.seating.members):
        # Neighbours change from epoch to epoch, so silence is remembered in the roster itself.
        since = (member.silent_since or max(time, 1)) if member.peer in agreed.absent else 0
        is_overdue = since and time - since >= epoch.charter.grace_seconds
        if is_overdue or gone[index] >= epoch.roster.quorum:
            leavers.append(member)
        else:
            current = addresses.get(member.peer) or member.addresses
            stayers.append(replace(member, silent_since=since, addresses=current))
    if epoch.cluster == ROOT and not stayers:
        # If the whole swarm left at once, there would be no next epoch for it to be gone from.
        stayers.append(min(leavers, key=lambda member: member.peer in agreed.absent))
        leavers.remove(stayers[0])

    joiners: dict[bytes, Member] = {}
    # The most widely held first, so that a few members cannot crowd out the queue.
    for application, _ in applications.most_common():
        admission = application.applicant.admission
        if len(joiners) < epoch.charter.cluster_size and admission.permit.serial not in joiners:
            with suppress(Malformed):
                check_application(epoch, application)
                if epoch.objection(admission, time) is None:
                    joiners[admission.permit.serial] = application.applicant.member
    return CensusResult(
        time, tuple(stayers), tuple(joiners.values()), tuple(leavers), agreed.absent
    )


def check_application(epoch: Epoch, application: Application) -> None:
    cluster = registrar(application.applicant.admission.permit.serial, epoch.clusters)
    require(cluster == epoch.cluster, "an application is for another registrar")
    application.check(epoch.charter, epoch.number)
