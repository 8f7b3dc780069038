"""Cheating over who sits where."""

from dataclasses import replace

from tallyring.cluster.certificate import Attest, Note
from tallyring.cluster.fetcher import FetchReply, FetchRequest
from tallyring.consensus.messages import Blame, Item
from tallyring.crypto.identity import Identity, PeerKey
from tallyring.epochs.census import CensusReport
from tallyring.epochs.membership_requests import LeaveRequest
from tallyring.membership.admission import Application
from tallyring.membership.admission_registry import Refusal, RefusalReason
from tallyring.membership.chain_server import PUBLIC_TOPIC, ChainQuery, QueryKind
from tallyring.membership.chain_sync import ChainHead
from tallyring.membership.header import (
    ChainLink,
    ChainPage,
    Header,
    Holders,
    Seating,
    countersignature_statement,
)
from tallyring.membership.joining import MEMBERSHIP_TOPIC
from tallyring.ring.chord import ROOT
from tallyring.transport.interface import Contact
from tallyring.wire.bitmap import to_bitmap
from tallyring.wire.codec import decode, encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, digest_of, fingerprint
from tallyring_testnet.behaviours.base import EMPTY_FIELD
from tallyring_testnet.behaviours.coalition import Cheater, Coalition, Colluder


class WithholdCoin(Colluder):
    """Deals into the coin, sees the honest reveals first, and shows its own to one member alone."""

    name = "withhold-coin"

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        if not (isinstance(frame.body, Note) and frame.topic == "coin"):
            return frame.body
        if to.peer in self._everyone:
            return frame.body
        if to == self._rng().choice(self._honest):
            self._hold(self._timing.delta, to, frame)
        return None


class CensusFraud(Colluder):
    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        item = frame.body
        if not (isinstance(item, Item) and frame.topic == f"{MEMBERSHIP_TOPIC}/census"):
            return item
        occasion = self.name, self._epoch.number, self._identity.peer
        report = self._coalition.agree(occasion, self._falsify(decode(CensusReport, item.body)))
        return self._with_body(item, encode(report))

    def _falsify(self, report: CensusReport) -> CensusReport:
        raise NotImplementedError


class DoubleJoin(CensusFraud):
    """Applies at every cluster for second seats on its accomplices' admissions."""

    name = "double-join"

    def begin(self) -> None:
        application = self._application(self._me, self._identity)
        for roster in self._epoch.rosters.values():
            self._me.send(roster, MEMBERSHIP_TOPIC, application)

    def _falsify(self, report: CensusReport) -> CensusReport:
        owners = list(self._everyone.values())
        twins = [
            self._application(each, Identity(digest_of(each.identity.seed))) for each in owners
        ]
        again = [self._application(each, each.identity) for each in owners]
        applications = [*twins, *again]
        self._rng(self._identity.peer).shuffle(applications)
        return replace(report, applications=tuple(applications[: len(self._epoch.roster)]))

    def _application(self, owner: Cheater, key: Identity) -> Application:
        return owner.application(key, owner.transport.contact, self._epoch.number)


class FalseCrash(CensusFraud):
    """Reports every honest member as crashed, calls for a change, and blames every leader."""

    name = "false-crash"

    def begin(self) -> None:
        change_request = self._sign(self._statement(Kind.CHANGE_REQUEST, "change"), b"")
        self._me.send(self._epoch.rosters[ROOT], "route", Attest(change_request))

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        if isinstance(frame.body, Item):
            blame = self._me.sign(self._statement(Kind.BLAME, frame.topic))
            self._me.send([to], frame.topic, Blame(blame))
        return super().rewrite(to, frame)

    def _falsify(self, report: CensusReport) -> CensusReport:
        places = (self._epoch.roster.index(member.peer) for member in self._honest)
        return replace(report, gone=to_bitmap(places))


class Rejoin(Colluder):
    """Gives up its seat and applies at once for a new one, once between any two questions."""

    name = "rejoin"

    def __init__(self, me: Cheater, coalition: Coalition) -> None:
        super().__init__(me, coalition)
        occasion, now = (self.name, me.peer.store.results.count), self._epoch.number
        self.is_restless = self._key is not None and coalition.agree(occasion, now) == now

    def begin(self) -> None:
        if self.is_restless and not self._is_over():
            self._me.send(self._epoch.roster, MEMBERSHIP_TOPIC, LeaveRequest())
            self._coalition.after(self._timing.view(0), self.begin)


class LyingContact(Colluder):
    """Gives whoever asks false headers, rosters and documents, and turns every applicant away."""

    name = "lying-contact"

    def overhear(self, sender: PeerKey, frame: Frame) -> None:
        if isinstance(frame.body, Application):
            self._tell(sender, Refusal(RefusalReason.USED))
        header = self._epoch.header
        if not isinstance(frame.body, FetchRequest) or frame.topic != PUBLIC_TOPIC:
            return
        query = decode(ChainQuery, key := frame.body.key)
        if (query.kind, query.number) == (QueryKind.LINKS, header.number + 1):
            # Whoever believes in our longer chain is shown one.
            forged = replace(header, number=header.number + 1, previous=fingerprint(header))
            self._tell(sender, FetchReply(key, encode(ChainPage((self._usurp(forged),)))))

    def rewrite_lobby(self, to: Contact, frame: Frame) -> object | None:
        match frame.body:
            case ChainHead(links, seat) if self._lies_to(to.peer):
                # A peer answers a shorter chain than its own, and a longer one it tries to fetch.
                return ChainHead(links + 1, seat + 1)
            case FetchReply(key, data) if self._lies_to(to.peer):
                if decode(ChainQuery, key).kind in (QueryKind.LINKS, QueryKind.LATEST):
                    *true, last = decode(ChainPage, data).links
                    return FetchReply(
                        key, encode(ChainPage((*true, self._usurp(last.header, last.holders))))
                    )
                return FetchReply(key, data[:-1] + bytes([data[-1] ^ 1]) if data else EMPTY_FIELD)
        return frame.body

    def _tell(self, peer: PeerKey, lie: object) -> None:
        if self._lies_to(peer):
            self._me.transport.send(Contact(peer), Frame(0, PUBLIC_TOPIC, lie).encode())

    def _lies_to(self, peer: PeerKey) -> bool:
        """The founding is trusted, so the lies begin with the first key."""
        return self._key is not None and peer not in self._everyone

    def _usurp(self, header: Header, holders: Holders | None = None) -> ChainLink:
        """A link with ourselves for a root, which we certify as the last root or as ``holders``."""
        root = Seating(ROOT, tuple(self._epoch.seating.members[place] for place in self._cell))
        header = replace(header, root=fingerprint(root))
        swarm = self._epoch.charter.swarm
        said = header.statement(swarm)
        if holders is not None:
            said = countersignature_statement(swarm, holders.digest, header.number, said.digest)
        return ChainLink(header, root, self._certify(said), holders)
