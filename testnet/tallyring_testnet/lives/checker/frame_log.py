"""What the frames show: who signed what and when, and every ballot and decryption share."""

import base64
import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from google.protobuf.message import DecodeError
from nacl.exceptions import CryptoError
from nacl.signing import VerifyKey

from tallyring.wire.v1 import crypto_pb2, frame_pb2, round_pb2, statement_pb2
from tallyring_testnet.lives.checker.box_frames import BoxFrames
from tallyring_testnet.lives.checker.record import Record
from tallyring_testnet.lives.checker.threat_model import BOX_LOG, Model

DOMAIN = b"tallyring/1 statement\0"
_SIGNED_BODIES = (
    *("proposal", "vote", "commit", "blame", "no_commit"),
    *("item_report", "attest", "note"),
)
_UNDECISIVE = (
    statement_pb2.KIND_PAYLOAD,
    statement_pb2.KIND_REPORT,
    statement_pb2.KIND_NOTE,
    statement_pb2.KIND_SHARE,
    statement_pb2.KIND_VOTE,
)
"""In the first four each member speaks for itself, and a majority that says the same certifies
nothing. Two values may each have a majority's votes, of which only one gets the commits."""


@dataclass
class Said:
    """One statement, and the signatures that were sent for it. They are checked on demand."""

    encoded: bytes
    epoch: int
    cluster: int
    kind: int
    instance: str
    digest: bytes
    slot: bytes
    signatures: dict[tuple[bytes, bytes], float] = field(default_factory=dict)

    @property
    def is_decisive(self) -> bool:
        """A majority's notes do certify a ceremony's key, and the state of a box."""
        is_its_own = self.instance.endswith("/ceremony") or self.instance.startswith(BOX_LOG)
        return (is_its_own and self.kind == statement_pb2.KIND_NOTE) or self.kind not in _UNDECISIVE

    def signers(self) -> dict[bytes, float]:
        """With the time of each one's first valid signature."""
        valid: dict[bytes, float] = {}
        for (peer, signature), time in self.signatures.items():
            with suppress(CryptoError):
                VerifyKey(peer).verify(DOMAIN + self.encoded, signature)
                valid.setdefault(peer, time)
        return valid


@dataclass(frozen=True)
class SentShare:
    holder: bytes
    time: float
    epoch: int
    question: str
    index: int
    value: int


class FrameLog:
    def __init__(self, record: Record, model: Model) -> None:
        self.said: dict[bytes, Said] = {}
        self.bodies = {hashlib.sha256(each).digest(): each for each in record.bodies}
        self.ballots: dict[int, tuple[str, bytes]] = {}
        """For each ciphertext, the question and the peer for which it was first cast."""
        self.voters: set[tuple[int, bytes]] = set()
        """Who cast a ballot in which epoch."""
        self.shares: list[SentShare] = []
        self.boxes = BoxFrames()
        self._model = model
        for (sender, data), time in record.frames.items():
            with suppress(DecodeError):
                self._read(sender, frame_pb2.Frame.FromString(data), time)

    def certified_at(self, said: Said) -> float:
        """When more than half of the speaking cluster had signed, or infinity."""
        roster = self._model.roster(said.epoch, said.cluster)
        times = sorted(time for peer, time in said.signers().items() if peer in roster)
        return times[len(roster) // 2] if 2 * len(times) > len(roster) else math.inf

    def certified(self, kind: int) -> list[Said]:
        candidates = (each for each in self.said.values() if each.kind == kind)
        return [each for each in candidates if self.certified_at(each) < math.inf]

    @cached_property
    def started(self) -> dict[str, tuple[Said, round_pb2.Question]]:
        """The questions whose start the root has certified, by their IDs."""
        starts = (each for each in self.certified(statement_pb2.KIND_START) if each.cluster == 0)
        return {
            e.instance: (e, round_pb2.Question.FromString(self.bodies[e.digest])) for e in starts
        }

    def key_epoch(self, question: str, epoch: int) -> int:
        """One with the key of a round in ``epoch``. A cast question's may be an earlier one."""
        return self._model.epoch_with(key) if (key := self.named_key(question)) else epoch

    def named_key(self, question: str) -> bytes:
        """Empty unless it is a cast question whose round has started."""
        return self.started[question][1].key if question in self.started else b""

    def first_step(self, question: str) -> str:
        """The ID under which a step's answers were given."""
        if question not in self.started:
            return question
        return id_without(self.started[question][1], "step")

    def rivals(self) -> Iterator[list[Said]]:
        """The statements of each slot for which there are several."""
        slots = defaultdict(list)
        for each in self.said.values():
            slots[each.slot].append(each)
        return (each for each in slots.values() if len(each) > 1)

    def forks(self) -> Iterator[Said]:
        """One side of each pair of certificates that contradict each other."""
        decisions = defaultdict(list)
        for each in self.said.values():
            if each.kind == statement_pb2.KIND_COMMIT:
                decisions[each.epoch, each.cluster, each.instance].append(each)
        for rivals in (*decisions.values(), *self.rivals()):
            if len({each.digest for each in rivals}) > 1 and rivals[0].is_decisive:
                certified = {e.digest: e for e in rivals if self.certified_at(e) < math.inf}
                if len(certified) > 1:
                    yield rivals[0]

    def _read(self, sender: bytes, frame: frame_pb2.Frame, time: float) -> None:
        body = frame.WhichOneof("body")
        if body in _SIGNED_BODIES:
            self._note(sender, getattr(frame, body).signed, time)
        self.boxes.read(sender, frame, time)
        if body == "attest":
            self.bodies[hashlib.sha256(frame.attest.body).digest()] = frame.attest.body
        elif body == "item":
            self._note(sender, statement_pb2.Signed.FromString(frame.item.proof), time)
            question, _, step = frame.topic.rpartition("/")
            if step == "ballots":
                for each in crypto_pb2.Ballot.FromString(frame.item.body).ciphertexts:
                    self.ballots.setdefault(int.from_bytes(each), (question, sender))
                    self.voters.add((frame.epoch, sender))
            elif step == "shares":
                share = crypto_pb2.DecryptionShare.FromString(frame.item.body)
                self.shares += [
                    SentShare(
                        sender, time, frame.epoch, question, share.index, int.from_bytes(each)
                    )
                    for each in share.values
                ]

    def _note(self, sender: bytes, signed: statement_pb2.Signed, time: float) -> None:
        encoded = signed.statement
        if encoded not in self.said:
            s = statement_pb2.Statement.FromString(encoded)
            digest, s.digest = s.digest, b""
            slot = s.SerializeToString()
            self.said[encoded] = Said(encoded, s.epoch, s.cluster, s.kind, s.instance, digest, slot)
        self.said[encoded].signatures.setdefault((sender, signed.signature), time)


def id_without(question: round_pb2.Question, *fields: Literal["step", "occurrence"]) -> str:
    bare = round_pb2.Question.FromString(question.SerializeToString())
    for each in fields:
        bare.ClearField(each)
    return base64.b32encode(hashlib.sha256(bare.SerializeToString()).digest()[:20]).decode().lower()
