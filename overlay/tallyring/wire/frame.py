"""A frame: one message, addressed to one protocol instance of one epoch."""

from dataclasses import dataclass, field
from typing import Any, Self, cast

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from tallyring.wire.abridgement import ABRIDGED_BODIES, Implied, abridge, restore
from tallyring.wire.codec import MESSAGE_WEIGHT, class_of, decode, parse, require, to_proto
from tallyring.wire.statement import MAX_INSTANCE_CHARS, digest_of
from tallyring.wire.v1 import frame_pb2 as pb
from tallyring.wire.version import OLDEST_PROTOCOL

MAX_PLAIN_BYTES = 256 << 10
"""For a body that carries no payload."""
MAX_BODY_MESSAGES = 8192
UNKNOWN_SWARM = digest_of(b"no charter")
"""For a reader that checks no signature: it stands in where a statement leaves its swarm out."""

_CARRIERS = frozenset(
    {
        "attested",
        "item",
        "note",
        "fetch_reply",
        "proposal",
        "question_request",
        "reapplication",
        "enrol_request",
        "cast_request",
    }
)
_BODY_PROTOS = {
    each.name: message_factory.GetMessageClass(cast(Any, each.message_type))
    for each in pb.Frame.DESCRIPTOR.fields
    if each.message_type is not None
}
_BODY_FIELDS = {proto: name for name, proto in _BODY_PROTOS.items()}
_ABRIDGED: dict[str, Any] = {proto.__name__: proto for proto in ABRIDGED_BODIES}


def _with_opaque_bodies() -> Any:
    """The frame's schema with bytes in place of each body, which is the same on the wire."""
    file = descriptor_pb2.FileDescriptorProto(name="envelope.proto", syntax="proto3")
    pb.Frame.DESCRIPTOR.CopyToProto(file.message_type.add())
    for each in file.message_type[0].field:
        if each.name in _BODY_PROTOS:
            each.type = each.TYPE_BYTES
            each.ClearField("type_name")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Frame"))


_Unopened = _with_opaque_bodies()


@dataclass(frozen=True)
class Envelope:
    """A frame whose body is still bytes, so that one that nobody wants costs next to nothing."""

    epoch: int
    topic: str
    kind: type
    content: bytes
    protocol: int

    @classmethod
    def decode(cls, data: bytes) -> Self:
        frame = parse(_Unopened, data)
        name = frame.WhichOneof("body")
        require(name, "a frame has no body that this version knows")
        require(len(frame.topic) <= MAX_INSTANCE_CHARS, "a frame's topic is too long")
        require(name in _CARRIERS or len(data) <= MAX_PLAIN_BYTES, "a frame is too large")
        kind = class_of(_BODY_PROTOS[name])
        return cls(frame.epoch, frame.topic, kind, getattr(frame, name), frame.protocol)

    @property
    def is_fetch(self) -> bool:
        """Whether it only asks for something, which is the same in every version."""
        return self.kind is class_of(_BODY_PROTOS["fetch_request"])

    @property
    def is_credential(self) -> bool:
        return self.kind is class_of(_BODY_PROTOS["admission"])

    def open(self, swarm: bytes = UNKNOWN_SWARM) -> object:
        content = self.content
        if proto := _ABRIDGED.get(self.kind.__name__):
            body = parse(proto, content)
            if restore(body, Implied(swarm, self.epoch, self.topic)):
                content = body.SerializeToString()
        return decode(self.kind, content, MAX_BODY_MESSAGES * MESSAGE_WEIGHT)


@dataclass(frozen=True)
class Frame:
    epoch: int
    topic: str
    body: object
    protocol: int = field(default=OLDEST_PROTOCOL, compare=False)

    def encode(self, swarm: bytes = UNKNOWN_SWARM) -> bytes:
        """A statement of ``swarm``, which the receiver must be in, is abridged."""
        body = to_proto(self.body)
        if isinstance(body, ABRIDGED_BODIES):
            body = abridge(body, Implied(swarm, self.epoch, self.topic))
        frame = pb.Frame(epoch=self.epoch, topic=self.topic, protocol=self.protocol)
        getattr(frame, _BODY_FIELDS[type(body)]).CopyFrom(body)
        return frame.SerializeToString()

    @classmethod
    def decode(cls, data: bytes, swarm: bytes = UNKNOWN_SWARM) -> Self:
        envelope = Envelope.decode(data)
        return cls(envelope.epoch, envelope.topic, envelope.open(swarm), envelope.protocol)
