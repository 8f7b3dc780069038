"""A new key on its way from the committee that made it to whoever is the root by then."""

from __future__ import annotations

from tallyring.cluster.attestation import Attestations
from tallyring.cluster.channel import Channel
from tallyring.cluster.messages import Attested
from tallyring.cluster.roster import Roster
from tallyring.keys.ceremony_runner import CeremonyRunner
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.membership.epoch import Epoch
from tallyring.ring.chord import ROOT
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind, Statement


class KeyConfirmation:
    """One committee's new key, on its way from those who hold shares of it to the root."""

    def __init__(self, channel: Channel, epoch: Epoch, committee: Committee) -> None:
        self.key: SwarmKey | None = None
        self._committee = committee
        self._root = epoch.rosters[ROOT]
        self._slot = Statement(channel.context.swarm, epoch.number, ROOT, Kind.KEY, committee.topic)
        self._has_confirmed = False
        self._attestations = Attestations(
            channel.child(committee.topic), self._speaker, self._on_key
        )
        self._attestations.listen()

    def confirm(self, ceremonies: CeremonyRunner) -> None:
        if not self._has_confirmed and (key := ceremonies.made(self._committee.digest)):
            self._has_confirmed = True
            self._attestations.say(self._slot, encode(key), self._root)

    def _speaker(self, statement: Statement) -> Roster:
        require(statement.slot == self._slot, "a statement is not this committee's key")
        return self._committee.roster

    def _on_key(self, said: Attested) -> None:
        self.key = decode(SwarmKey, said.body)
