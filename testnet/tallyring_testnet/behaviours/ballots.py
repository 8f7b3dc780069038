"""Cheating with other peers' ballots: to cast them again, or to have them decrypted."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tallyring.cluster.certificate import Attest, Attested
from tallyring.consensus.messages import Item
from tallyring.crypto.identity import PeerKey
from tallyring.errors import Malformed
from tallyring.ring.cluster_sets import ClusterRange
from tallyring.rounds.partial_total import PartialTotal, add_up
from tallyring.rounds.share_release import total_slot
from tallyring.transport.interface import Contact
from tallyring.wire.codec import encode
from tallyring.wire.crypto import decode_ballot, encode_ballot
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, digest_of
from tallyring_testnet.behaviours.base import with_added
from tallyring_testnet.behaviours.coalition import Colluder, ballot_in


class Eavesdropper(Colluder):
    """Keeps the ballots that honest members send to any accomplice."""

    def overhear(self, sender: PeerKey, frame: Frame) -> None:
        if sender not in self._everyone and (item := ballot_in(frame)):
            try:
                decode_ballot(item.body)
            except Malformed:
                return
            self._heard(frame.topic)[sender] = item
            self._on_ballot(frame.topic)

    def _on_ballot(self, topic: str) -> None:
        pass

    def _heard(self, topic: str) -> dict[PeerKey, Item]:
        return self._coalition.agree(("ballots", topic, self._epoch.cluster), {})


class CopyBallot(Eavesdropper):
    """Waits for an honest member's ballot, and casts it as its own, as it is or re-randomised."""

    name = "copy-ballot"

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        if (ours := ballot_in(frame)) is None:
            return frame.body
        if self._is_first(frame.topic, self._identity.peer):
            self._coalition.after(self._timing.delta, lambda: self._copy(frame.topic, ours))
        return None

    def _copy(self, topic: str, ours: Item) -> None:
        assert self._key is not None
        if (theirs := next(iter(self._heard(topic).values()), None)) is None:
            return
        ballot, key = decode_ballot(theirs.body), self._key.key.public
        if self._rng(topic, ours.slot).random() < 0.5:
            ballot = with_added(ballot, key, 0)
        self._me.send(self._epoch.roster, topic, self._with_body(ours, encode_ballot(ballot)))


class ReplayBallot(Eavesdropper):
    """Casts the first ballot that any accomplice made, ever after, and repeats honest ones."""

    name = "replay-ballot"

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        if (ours := ballot_in(frame)) is None:
            return frame.body
        return self._with_body(ours, self._coalition.agree("the first ballot", ours.body))

    def _on_ballot(self, topic: str) -> None:
        first_topic, heard = self._coalition.agree("the first heard", (topic, self._heard(topic)))
        for item in heard.values():
            if self._is_first(topic, first_topic, item.slot):
                self._me.send(self._honest, topic, item)


class Snooper(Eavesdropper):
    def _demand(self, question: str, ballots: Sequence[Item], view: int = 0) -> None:
        """In the root's name, ask the holders to decrypt the sum of these ballots."""
        assert self._key is not None
        epoch, rows = self._epoch, [decode_ballot(each.body).ciphertexts for each in ballots]
        total = add_up(self._key.key.public, rows, len(rows[0]))
        claimed = max(len(rows), epoch.charter.min_contributors)
        body = encode(PartialTotal((ClusterRange(0, epoch.clusters),), claimed, 0, total))
        slot = total_slot(epoch.charter.swarm, epoch.number, question)
        said = replace(slot, digest=digest_of(body), view=view)
        for each in self._everyone.values():
            each.send(self._key.holders, "totals", Attest(each.sign(said), body))
        self._me.send(self._key.holders, "totals", Attested(self._certify(said), body))


class DecryptOne(Snooper):
    """Tells the key's holders, ahead of the real total, that one honest ballot is the total."""

    name = "decrypt-one"

    def _on_ballot(self, topic: str) -> None:
        if self._is_first(topic):
            self._demand(topic.removesuffix("/ballots"), list(self._heard(topic).values())[:1])


class SecondTotal(Snooper):
    """Signs the real total, and then asks the holders to decrypt a part of it."""

    name = "second-total"

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        match frame.body:
            case Attest(Signed(said)) if said.kind is Kind.TOTAL and self._is_first(said):
                if ballots := list(self._heard(f"{said.instance}/ballots").values()):
                    for wait, view in itertools.product((0, self._timing.delta), (0, 1)):
                        again = partial(self._demand, said.instance, ballots, view)
                        self._coalition.after(wait, again)
        return frame.body
