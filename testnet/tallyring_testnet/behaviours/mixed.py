"""All ways of cheating outside the key ceremony, by turns."""

from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.frame import Frame
from tallyring_testnet.behaviours import (
    ballots,
    boxes,
    certificates,
    contacts,
    flood,
    leaders,
    membership,
    non_colluding,
    supermajorities,
)
from tallyring_testnet.behaviours.base import Behaviour
from tallyring_testnet.behaviours.coalition import Cheater, Coalition, Colluder

NON_COLLUDING: tuple[type[Behaviour], ...] = (
    non_colluding.Silent,
    non_colluding.InvalidBallot,
    non_colluding.Equivocate,
    non_colluding.WrongTotal,
    non_colluding.BadShare,
)
COLLUDING: tuple[type[Colluder], ...] = (
    leaders.Censor,
    leaders.Stall,
    leaders.LateEquivocate,
    leaders.Selective,
    ballots.CopyBallot,
    ballots.ReplayBallot,
    certificates.ForgedCertificate,
    certificates.MinorityCertificate,
    certificates.StaleCertificate,
    ballots.DecryptOne,
    ballots.SecondTotal,
    membership.WithholdCoin,
    membership.DoubleJoin,
    membership.Rejoin,
    membership.FalseCrash,
    membership.LyingContact,
    flood.Flood,
    supermajorities.RivalLock,
    supermajorities.FalseNoCommit,
)
AGAINST_VOTERS: tuple[type[Colluder], ...] = (
    boxes.DropCasts,
    boxes.FalseAcknowledgement,
    boxes.WithholdBox,
    boxes.FalseSubmission,
    boxes.ReplayCasts,
    boxes.FalseRows,
    contacts.FalseQuestion,
    contacts.FalseKey,
    contacts.StaleChain,
)
"""They have something to do only where a question is cast."""

_DRAWN_PER_STEP = 6
_DRAWN_AGAINST_VOTERS = 2


class Mixed(Colluder):
    """Draws some of the other behaviours for each step, the same ones as its accomplices."""

    name = "mixed"

    def __init__(self, me: Cheater, coalition: Coalition) -> None:
        super().__init__(me, coalition)
        self._all = [kind(me.identity, self._key) for kind in NON_COLLUDING]
        self._all += [kind(me, coalition) for kind in COLLUDING]
        self._against_voters = [kind(me, coalition) for kind in AGAINST_VOTERS]
        self._drawn: dict[str, list[Behaviour]] = {}
        self.is_restless = any(each.is_restless for each in self._colluders(""))

    def begin(self) -> None:
        for each in self._colluders(""):
            each.begin()

    def overhear(self, sender: PeerKey, frame: Frame) -> None:
        for each in self._colluders(frame.topic):
            each.overhear(sender, frame)

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        bodies = (each.rewrite(to, frame) for each in self._active(frame.topic))
        return next((body for body in bodies if body is not frame.body), frame.body)

    def rewrite_lobby(self, to: Contact, frame: Frame) -> object | None:
        bodies = (each.rewrite_lobby(to, frame) for each in self._colluders(frame.topic))
        return next((body for body in bodies if body is not frame.body), frame.body)

    def _active(self, topic: str) -> list[Behaviour]:
        if topic not in self._drawn:
            rng = self._rng(topic)
            self._drawn[topic] = rng.sample(self._all, _DRAWN_PER_STEP)
            self._drawn[topic] += rng.sample(self._against_voters, _DRAWN_AGAINST_VOTERS)
        return self._drawn[topic]

    def _colluders(self, topic: str) -> list[Colluder]:
        return [each for each in self._active(topic) if isinstance(each, Colluder)]
