"""What the root's log is made of: commands, each member's list of them, and the agreed entries."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from tallyring.wire.codec import message, require
from tallyring.wire.v1 import ring_pb2 as pb

MAX_MOTIONS = 16
"""In one sitting. The rest wait for the next."""


class Business(IntEnum):
    CHANGE = pb.BUSINESS_CHANGE
    KEY = pb.BUSINESS_KEY
    CEREMONY = pb.BUSINESS_CEREMONY
    REVOKE = pb.BUSINESS_REVOKE
    CLOSE = pb.BUSINESS_CLOSE
    OPEN = pb.BUSINESS_OPEN
    CALL_OFF = pb.BUSINESS_CALL_OFF


@message(pb.Motion)
@dataclass(frozen=True, order=True)
class Motion:
    business: Business
    subject: bytes = b""


@message(pb.Stance)
@dataclass(frozen=True)
class Stance:
    clock: int
    motions: tuple[Motion, ...]

    def __post_init__(self) -> None:
        require(len(self.motions) <= MAX_MOTIONS, "a stance has too many motions")


@dataclass(frozen=True)
class Sitting:
    number: int
    time: int
    """Never ahead of the fastest honest clock, in this root or an earlier one."""
    carried: tuple[Motion, ...]

    def subjects(self, business: Business) -> list[bytes]:
        return [motion.subject for motion in self.carried if motion.business is business]
