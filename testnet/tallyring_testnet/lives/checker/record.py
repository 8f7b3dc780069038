"""All that the checker is told, as plain data. Peers are public keys, and times are in Δ."""

import math
from dataclasses import dataclass, field
from enum import StrEnum


@dataclass(frozen=True)
class Seated:
    """What a peer shows on entering an epoch."""

    peer: bytes
    time: float
    epoch: int
    header: bytes
    cluster: int
    members: tuple[bytes, ...]
    serials: tuple[bytes, ...]
    holders: tuple[bytes, ...]
    modulus: int
    """Of the key in force, or 0."""
    lacks_share: bool = False
    """A dealer names it as a holder even if it missed the ceremony. A real one would drop it."""
    revoked: frozenset[bytes] = frozenset()


@dataclass(frozen=True)
class Published:
    """A result, as one peer gives it to its owner."""

    peer: bytes
    question: str
    epoch: int
    total: int | None
    contributors: int
    absent: int
    missing_clusters: tuple[int, ...]
    is_complete: bool
    counted: tuple[bytes, ...]
    """Of a cast question: the peer itself, if it tells its owner that it was."""
    revoked: int = 0
    lost: tuple[tuple[int, int], ...] = ()
    """Spans of the ring, each from its first position to its last."""


class Reply(StrEnum):
    NONE = "none"
    """The client was killed, or it is a seat, which casts in the background."""
    ACKNOWLEDGED = "acknowledged"
    REFUSED = "refused"
    UNREACHABLE = "unreachable"


@dataclass
class Vote:
    """An owner's answer to a cast question, and what the owner was told."""

    peer: bytes
    serial: bytes
    question: str
    answer: int | None
    """None withdraws it."""
    start: float
    contacts: tuple[bytes, ...] = ()
    """Of a light client."""
    end: float = math.inf
    reply: Reply = Reply.NONE
    tracker: bytes = b""
    why: str = ""


@dataclass(frozen=True, order=True)
class Conviction:
    peer: bytes
    offence: str
    evidence: bytes


@dataclass(frozen=True)
class Asking:
    """An honest peer's question, until everyone had the result or our patience ended."""

    asker: bytes
    start: float
    end: float
    question: str | None
    """None if it was never announced."""
    informed: frozenset[bytes]
    announced: float = 0
    """When its asker heard of that, or gave up."""
    is_unfinished: bool = False
    """Whether its asker waited in vain for a repeat or a step."""
    key: bytes = b""
    """The digest that a cast question names."""
    open_seconds: int = 0


@dataclass
class Trouble:
    """A time in which a peer was down or cut off, or its frames took longer than Δ."""

    peer: bytes
    start: float
    end: float = math.inf
    has_left: bool = False
    """It went down only once it had left, so no cluster counted on it."""


@dataclass
class Record:
    min_contributors: int
    valid_answers: range

    # What was done to the swarm.
    answers: dict[tuple[str, bytes], int] = field(default_factory=dict)
    cheaters: dict[int, frozenset[bytes]] = field(default_factory=dict)
    troubles: list[Trouble] = field(default_factory=list)
    leavers: set[bytes] = field(default_factory=set)
    askings: list[Asking] = field(default_factory=list)

    # What it did.
    frames: dict[tuple[bytes, bytes], float] = field(default_factory=dict)
    """When each sender first sent each frame, in that order."""
    seatings: list[Seated] = field(default_factory=list)
    results: list[Published] = field(default_factory=list)
    convictions: set[Conviction] = field(default_factory=set)
    key_shares: dict[tuple[int, int], dict[int, int]] = field(default_factory=dict)
    """For each modulus and number of holders, the holders' secrets by their indices."""
    errors: list[str] = field(default_factory=list)
    """Exceptions that a peer raised or contained."""
    unsettled: list[float] = field(default_factory=list)
    """When we gave up waiting for all running peers to be seated under one header, with a key."""

    # What else the checker must allow for.
    clock_error: float = 0
    """The most by which one clock is ahead of another, or has leapt."""
    is_slow: bool = False
    """Whether frames were held back for up to Δ."""
    bodies: set[bytes] = field(default_factory=set)
    """Of what members attested. A frame has only the digest of a long one."""
    joiners: dict[bytes, float] = field(default_factory=dict)
    """When each newcomer with an invite of its own started."""

    # Of cast questions.
    authority: bytes = b""
    votes: list[Vote] = field(default_factory=list)
    revocations: dict[bytes, float] = field(default_factory=dict)
    """When the authority revoked each serial."""
    cheating_clients: set[bytes] = field(default_factory=set)
    verdicts: dict[str, list[str]] = field(default_factory=dict)
    """What each of their behaviours was told."""
    kills: int = 0
    """How many crash points were reached."""

    @property
    def is_calm(self) -> bool:
        """Whether no seat cheated or was late, and frames took a small part of Δ."""
        return not (self.cheaters or self.is_slow) and all(t.has_left for t in self.troubles)

    def cheats(self, peer: bytes, epoch: int) -> bool:
        return peer in self.cheaters.get(epoch, ()) or peer in self.cheating_clients

    def ever_cheats(self, peer: bytes) -> bool:
        return peer in self.cheating_clients or any(peer in e for e in self.cheaters.values())


def name(peer: bytes) -> str:
    return peer[:4].hex()
