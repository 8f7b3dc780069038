"""What a home's journal says of its owner: its key, its swarm, and how it is reached."""

from dataclasses import dataclass, replace
from typing import Self

from tallyring.crypto.identity import KEY_BYTES, Identity
from tallyring.errors import Malformed
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Member
from tallyring.membership.invite import Invite
from tallyring.node.network_settings import Reach
from tallyring.peer.parts import Membership
from tallyring.storage.journal import Journal
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, require

LIGHT_KEY = "home/light"
"""Set in a light client's home."""
_KEYS = "home/seed", "home/membership", "home/reach"
_CONTACT_KEY = "home/contact"


@dataclass(frozen=True)
class Setup:
    identity: Identity
    membership: Membership
    reach: Reach

    @classmethod
    def new(cls, invite: Invite, identity: Identity, reach: Reach) -> Self:
        return cls(identity, Membership.of(invite, identity.peer), reach)

    @classmethod
    def load(cls, journal: Journal) -> Self:
        """Raises ``Malformed``."""
        seed, membership, reach = map(journal.get, _KEYS)
        if seed is None or membership is None or reach is None or len(seed) != KEY_BYTES:
            raise Malformed("a home lacks its setup")
        setup = cls(Identity(seed), decode(Membership, membership), decode(Reach, reach))
        admission = setup.membership.admission
        admission.check(setup.membership.charter)
        require(admission.peer == setup.identity.peer, "a home's admission is another key's")
        return setup

    @property
    def entries(self) -> dict[str, bytes]:
        values = self.identity.seed, encode(self.membership), encode(self.reach)
        return dict(zip(_KEYS, values, strict=True))

    async def entries_as_peer(self) -> dict[str, bytes]:
        """Once its addresses have been tried out, and with the contact that they give."""
        reach, contact = await self.reach.settle(self.identity)
        return replace(self, reach=reach).entries | contact_entry(contact)

    def is_seated(self, journal: Journal) -> bool:
        """Under the latest header that this home knows."""
        chain = ChainStore(self.membership.charter, journal)
        rosters = chain.head.header.rosters if chain.head else b""
        seatings = (chain.seating(rosters, cluster) for cluster in chain.clusters(rosters))
        return any(self.identity.peer in each.roster for each in seatings if each)


def contact_entry(contact: Contact) -> dict[str, bytes]:
    """For the invites that this home issues."""
    return {_CONTACT_KEY: encode(Member(contact.peer, contact.addresses))}


def own_contact(journal: Journal) -> Member | None:
    return journal.load(Member, _CONTACT_KEY)
