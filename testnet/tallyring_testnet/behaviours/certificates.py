"""Speaking for a whole cluster without its majority."""

from collections import deque
from dataclasses import replace

from tallyring.cluster.certificate import Attest, Attested, Certificate
from tallyring.cluster.fetcher import FetchReply, FetchRequest
from tallyring.consensus.messages import Certified, Commit, Item, ItemTable, ReportUnion
from tallyring.crypto.identity import PeerKey
from tallyring.ring.chord import ROOT
from tallyring.ring.cluster_sets import ClusterRange
from tallyring.rounds.partial_total import PartialTotal
from tallyring.transport.interface import Contact
from tallyring.wire.codec import encode
from tallyring.wire.crypto import decode_ballot, encode_integers
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, Statement, digest_of
from tallyring_testnet.behaviours.coalition import Colluder, ballot_in

_NOBODY_SPOKE = encode(ReportUnion(ItemTable(()), (), b""))
_KEPT = 4


class Forger(Colluder):
    """Says that a broadcast has ended empty, and that its cluster's total is a false one."""

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        if isinstance(frame.body, Item) and self._is_first(frame.topic):
            self._forge_decision(frame.topic)
            if ballot := ballot_in(frame):
                self._forge_total(frame.topic.removesuffix("/ballots"), ballot)
        return frame.body

    def overhear(self, sender: PeerKey, frame: Frame) -> None:
        if frame.body == FetchRequest(key := digest_of(_NOBODY_SPOKE)):
            self._me.send([Contact(sender)], frame.topic, FetchReply(key, _NOBODY_SPOKE))

    def _forge(self, statement: Statement) -> list[Certificate]:
        raise NotImplementedError

    def _forge_decision(self, topic: str) -> None:
        for kind in Kind.VOTE, Kind.COMMIT:
            for forged in self._forge(self._statement(kind, topic, digest_of(_NOBODY_SPOKE))):
                self._me.send(self._honest, topic, Certified(forged))

    def _forge_total(self, question: str, ballot: Item) -> None:
        assert self._key is not None
        epoch, public = self._epoch, self._key.key.public
        zeros = encode_integers(public.encrypt(0) for _ in decode_ballot(ballot.body).ciphertexts)
        body = encode(PartialTotal((ClusterRange(epoch.cluster, epoch.cluster + 1),), 3, 0, zeros))
        if epoch.cluster == ROOT:
            kind, topic, audience = Kind.TOTAL, "totals", self._key.holders
        else:
            kind, topic, audience = Kind.PARTIAL, "route", epoch.rosters[ROOT]
        said = self._statement(kind, question, digest_of(body))
        for forged in self._forge(said):
            if forged.statement == said:
                self._me.send(audience, topic, Attested(forged, body))


class MinorityCertificate(Forger):
    """Certifies false decisions and totals with the true signatures of all its accomplices."""

    name = "minority-certificate"

    def _forge(self, statement: Statement) -> list[Certificate]:
        return [self._certify(statement)]


class ForgedCertificate(Forger):
    """Certifies false decisions and totals, and signs in honest members' places itself."""

    name = "forged-certificate"

    def _forge(self, statement: Statement) -> list[Certificate]:
        ours, own = self._signatures(statement), self._me.sign(statement).signature
        whole = Certificate.of(statement, dict.fromkeys(range(len(self._epoch.roster)), own) | ours)
        return [whole, replace(whole, signatures=b"".join(ours.values()))]


class StaleCertificate(Forger):
    """Shows true certificates of earlier steps and epochs, as they are and relabelled."""

    name = "stale-certificate"

    def overhear(self, sender: PeerKey, frame: Frame) -> None:
        super().overhear(sender, frame)
        match frame.body:
            case Commit(signed):
                self._count(sender, signed)
            case Attest(signed, body) if digest_of(body) == signed.statement.digest:
                if certificate := self._count(sender, signed):
                    self._said.append((frame.topic, Attested(certificate, body)))

    def _forge(self, statement: Statement) -> list[Certificate]:
        stale = list(self._certificates)[-1:]
        return [*stale, *(replace(each, statement=statement) for each in stale)]

    def _forge_decision(self, topic: str) -> None:
        super()._forge_decision(topic)
        for old_topic, attested in list(self._said)[:1]:
            self._me.send(self._honest, old_topic, attested)

    def _count(self, signer: PeerKey, signed: Signed) -> Certificate | None:
        """Gather signatures, and return a certificate as they come to a majority."""
        said = signed.statement
        roster = self._epoch.rosters.get(said.cluster)
        if roster is None or signer not in roster:
            return None
        signatures = self._coalition.agree(("signatures", said), dict[int, bytes]())
        if len(signatures) >= roster.quorum:
            return None
        signatures[roster.index(signer)] = signed.signature
        if len(signatures) < roster.quorum:
            return None
        self._certificates.append(Certificate.of(said, signatures))
        return self._certificates[-1]

    @property
    def _certificates(self) -> deque[Certificate]:
        return self._coalition.agree(("certificates", self._epoch.cluster), deque(maxlen=_KEPT))

    @property
    def _said(self) -> deque[tuple[str, Attested]]:
        return self._coalition.agree(("said", self._epoch.cluster), deque(maxlen=_KEPT))
