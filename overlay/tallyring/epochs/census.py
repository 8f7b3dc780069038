"""The census: who stays in a cluster, who joins and who goes, from its members' agreed reports."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

from tallyring.consensus.broadcast import Delivered
from tallyring.crypto.identity import PeerKey
from tallyring.epochs.eviction import evict
from tallyring.errors import Malformed
from tallyring.membership.admission import Application
from tallyring.membership.admission_registry import registrar
from tallyring.membership.epoch import Epoch
from tallyring.membership.header import Member, check_addresses
from tallyring.wire.bitmap import from_bitmap
from tallyring.wire.codec import decode, message, require
from tallyring.wire.v1 import epochs_pb2 as pb


@message(pb.CensusReport)
class CensusReport:
    applications: tuple[Application, ...]
    gone: bytes
    addresses: tuple[str, ...] = ()
    protocol: int = 0

    def __post_init__(self) -> None:
        check_addresses(self.addresses)

    def update(self, sender: Member) -> Member:
        return replace(sender, addresses=self.addresses or sender.addresses, protocol=self.protocol)


@dataclass(frozen=True)
class CensusResult:
    """What a cluster has agreed on for one change. Joiners have no position yet."""

    time: int
    stayers: tuple[Member, ...]
    joiners: tuple[Member, ...] = ()
    leavers: tuple[Member, ...] = ()
    absent: frozenset[PeerKey] = frozenset()


def count_census(epoch: Epoch, agreed: Delivered, time: int) -> CensusResult:
    applications: Counter[Application] = Counter()
    gone: Counter[int] = Counter()
    reports: dict[PeerKey, CensusReport] = {}
    most = epoch.charter.cluster_size
    for peer, item in agreed.items.items():
        with suppress(Malformed):
            report = reports[peer] = decode(CensusReport, item.body)
            gone.update(from_bitmap(report.gone, len(epoch.roster)))
            applications.update(dict.fromkeys(report.applications[:most], 1))
    stayers, leavers = evict(epoch, gone, agreed.absent, time)
    stayers = tuple(reports[m.peer].update(m) if m.peer in reports else m for m in stayers)
    return CensusResult(time, stayers, _admit(epoch, applications, time), leavers, agreed.absent)


def _admit(epoch: Epoch, applications: Counter[Application], time: int) -> tuple[Member, ...]:
    """One member is enough to bring in an applicant."""
    joiners: dict[bytes, Member] = {}
    # The most widely held first, so that a few members cannot crowd out the queue.
    for application, _ in applications.most_common():
        admission = application.applicant.admission
        if len(joiners) < epoch.charter.cluster_size and admission.permit.serial not in joiners:
            with suppress(Malformed):
                check_application(epoch, application)
                if epoch.objection(admission, time) is None:
                    joiners[admission.permit.serial] = application.applicant.member
    return tuple(joiners.values())


def check_application(epoch: Epoch, application: Application) -> None:
    cluster = registrar(application.applicant.admission.permit.serial, epoch.clusters)
    require(cluster == epoch.cluster, "an application is for another registrar")
    application.check(epoch.charter, epoch.number)
