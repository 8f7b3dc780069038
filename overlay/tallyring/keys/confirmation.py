"""A new key on its way from the committee that made it to whoever is the root by then."""

from tallyring.cluster.attestation import Attestations
from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.cluster.roster import Roster
from tallyring.keys.share_store import ShareStore
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.membership.epoch import Epoch
from tallyring.ring.chord import ROOT
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind, Statement


class KeyConfirmations:
    """Both ends, for the committees of one epoch. A majority of a committee attests its key."""

    def __init__(self, channel: Channel, epoch: Epoch, shares: ShareStore) -> None:
        self._channel = channel
        self._root = epoch.rosters[ROOT]
        self._shares = shares
        self._keys: dict[Committee, SwarmKey | None] = {}
        self._unconfirmed: dict[Committee, Attestations] = {}

    def track(self, committee: Committee) -> None:
        def speaker(statement: Statement) -> Roster:
            require(statement.slot == self._slot(committee), "a statement is not a committee's key")
            return committee.roster

        def on_key(said: Attested) -> None:
            self._keys[committee] = decode(SwarmKey, said.body)

        if committee not in self._keys:
            self._keys[committee] = None
            channel = self._channel.child(committee.topic)
            self._unconfirmed[committee] = Attestations(channel, speaker, on_key)
            self.confirm()

    def confirm(self) -> None:
        """Attest, once, each key of which we have got a share."""
        for committee in list(self._unconfirmed):
            if key := self._shares.made(committee.digest):
                self._unconfirmed.pop(committee).say(self._slot(committee), encode(key), self._root)

    async def key_of(self, committee: Committee) -> SwarmKey:
        return await self._channel.wait_for(lambda: self._keys[committee])

    def _slot(self, committee: Committee) -> Statement:
        context = self._channel.context
        return Statement(context.swarm, context.epoch, ROOT, Kind.KEY, committee.topic)
