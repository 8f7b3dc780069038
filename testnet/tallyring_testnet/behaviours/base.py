"""A behaviour wraps the transport of an ordinary peer, and holds that peer's signing key.

The peer inside follows the protocol, and the behaviour changes or drops what it sends.
"""

from dataclasses import replace
from typing import ClassVar

from tallyring.consensus.messages import Item
from tallyring.crypto.ballot import Ballot
from tallyring.crypto.identity import Identity
from tallyring.crypto.paillier import PublicKey
from tallyring.keys.ceremony_runner import CeremonyFactory
from tallyring.keys.swarm_key import SwarmKey
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Signed, Statement, digest_of

EMPTY_FIELD = b"\x0a\x00"
"""Appended to a value whose first field is a message, it changes the digest and not the meaning."""

STUFFING = 1_000_000


class Behaviour:
    name: ClassVar[str]
    ceremony: ClassVar[CeremonyFactory | None] = None
    """What it runs in place of the honest key ceremony."""
    head_start: ClassVar[float] = 0
    """For how many seconds it must have acted, to be in the way of an honest request."""

    def __init__(self, identity: Identity, key: SwarmKey | None) -> None:
        self._identity = identity
        self._key = key

    def rewrite(self, to: Contact, frame: Frame) -> object | None:
        """The message to send in place of the frame's, or None to send nothing."""
        return frame.body

    def _sign(self, statement: Statement, body: bytes) -> Signed:
        statement = replace(statement, digest=digest_of(body))
        return Signed(statement, self._identity.sign(statement.signed_bytes))

    def _with_body(self, item: Item, body: bytes) -> Item:
        signed = self._sign(decode(Signed, item.proof).statement, body)
        return Item(item.slot, body, encode(signed))

    def _stuff(self, ciphertext: int) -> int:
        assert self._key is not None
        key = self._key.key.public
        return key.add([ciphertext, key.encrypt_with(STUFFING, 1)])


def with_added(ballot: Ballot, key: PublicKey, amount: int) -> Ballot:
    """Re-randomised, and under the old proof."""
    shifted = (key.add([each, key.encrypt(amount)]) for each in ballot.ciphertexts)
    return replace(ballot, ciphertexts=tuple(shifted))
