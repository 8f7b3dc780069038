"""All ways of cheating outside the key ceremony, by turns."""

from __future__ import annotations

from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.frame import Frame
from tallyring_testnet.behaviours import (
    ballots,
    certificates,
    flood,
    leaders,
    membership,
    non_colluding,
)
from tallyring_testnet.behaviours.base import Behaviour
from tallyring_testnet.behaviours.coalition import Cheater, Coalition, Colluder

LONE: tuple[type[Behaviour], ...] = (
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
)

_HAND = 6


class Mixed(Colluder):
    """Draws a hand of the other behaviours for each step, the same hand as its accomplices."""

    name = "mixed"

    def __init__(self, me: Cheater, coalition: Coalition) -> None:
        super().__init__(me, coalition)
        self._deck = [kind(me.identity, self._key) for kind in LONE]
        self._deck += [kind(me, coalition) for kind in COLLUDING]
        self._hands: dict[str, list[Behaviour]] = {}
        self.is_restless = any(each.is_restless for each in self._colluders(""))

    def begin(self) -> None:
        for each in self._colluders(""):
            each.begin()

    def overhear(self, sender: PeerKey, frame: Frame) -> None:
        for each in self._colluders(frame.topic):
            each.overhear(sender, frame)

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        bodies = (each.rewrite(to, frame) for each in self._hand(frame.topic))
        return next((body for body in bodies if body is not frame.body), frame.body)

    def rewrite_public(self, to: Contact, frame: Frame) -> object | None:
        bodies = (each.rewrite_public(to, frame) for each in self._colluders(frame.topic))
        return next((body for body in bodies if body is not frame.body), frame.body)

    def _hand(self, topic: str) -> list[Behaviour]:
        if topic not in self._hands:
            self._hands[topic] = self._rng(topic).sample(self._deck, _HAND)
        return self._hands[topic]

    def _colluders(self, topic: str) -> list[Colluder]:
        return [each for each in self._hand(topic) if isinstance(each, Colluder)]
