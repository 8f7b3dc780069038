"""Members as their owners know them: by serial, and on the authority's home by label too."""

from collections.abc import Iterable
from functools import cached_property

from tallyring.crypto.identity import PeerKey
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Member
from tallyring.node.issued_invites import member_label
from tallyring.node.known_members import stored_seatings
from tallyring.node.narration import Name, WaitReply
from tallyring.peer.waiting import Wait
from tallyring.storage.journal import Journal
from tallyring.transport.interface import Contact


class MemberNames:
    """For one reply, since it remembers the rosters that it has read."""

    def __init__(self, journal: Journal, chain: ChainStore) -> None:
        self._journal = journal
        self._chain = chain

    def of(self, member: Contact) -> Name:
        serial = member.serial if isinstance(member, Member) else b""
        serial = serial or self._serials.get(member.peer, b"")
        label = member_label(self._journal, serial) if serial else None
        return {"serial": serial.hex() or None, "peer": member.peer.hex(), "label": label}

    def of_each(self, members: Iterable[Contact]) -> list[Name]:
        return [self.of(each) for each in {member.peer: member for member in members}.values()]

    def in_waits(self, waits: Iterable[Wait]) -> list[WaitReply]:
        return [
            {
                "awaited": str(each.awaited),
                "text": each.text,
                "missing": self.of_each(each.missing),
                "until": each.until,
            }
            for each in waits
        ]

    @cached_property
    def _serials(self) -> dict[PeerKey, bytes]:
        header = self._chain.latest_header
        seatings = stored_seatings(self._chain, header).values() if header else ()
        return {member.peer: member.serial for each in seatings for member in each.members}
