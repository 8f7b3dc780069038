"""A frame: one message, addressed to one protocol instance of one epoch."""

from dataclasses import dataclass
from typing import Any, Self, cast

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from tallyring.wire.codec import MESSAGE_WEIGHT, class_of, decode, parse, require, to_proto
from tallyring.wire.statement import MAX_INSTANCE_CHARS
from tallyring.wire.v1 import frame_pb2 as pb

MAX_PLAIN_BYTES = 256 << 10
"""For a body that carries no payload."""
MAX_BODY_MESSAGES = 8192

_CARRIERS = frozenset({"attested", "item", "note", "fetch_reply", "proposal"})
_BODY_PROTOS = {
    field.name: message_factory.GetMessageClass(cast(Any, field.message_type))
    for field in pb.Frame.DESCRIPTOR.fields
    if field.message_type is not None
}
_BODY_FIELDS = {proto: name for name, proto in _BODY_PROTOS.items()}


def _with_opaque_bodies() -> Any:
    """The frame's schema with bytes in place of each body, which is the same on the wire."""
    file = descriptor_pb2.FileDescriptorProto(name="envelope.proto", syntax="proto3")
    pb.Frame.DESCRIPTOR.CopyToProto(file.message_type.add())
    for field in file.message_type[0].field:
        if field.name in _BODY_PROTOS:
            field.type = field.TYPE_BYTES
            field.ClearField("type_name")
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

    @classmethod
    def decode(cls, data: bytes) -> Self:
        frame = parse(_Unopened, data)
        name = frame.WhichOneof("body")
        require(name, "a frame has no body that this version knows")
        require(len(frame.topic) <= MAX_INSTANCE_CHARS, "a frame's topic is too long")
        require(name in _CARRIERS or len(data) <= MAX_PLAIN_BYTES, "a frame is too large")
        return cls(frame.epoch, frame.topic, class_of(_BODY_PROTOS[name]), getattr(frame, name))

    def open(self) -> object:
        return decode(self.kind, self.content, MAX_BODY_MESSAGES * MESSAGE_WEIGHT)


@dataclass(frozen=True)
class Frame:
    epoch: int
    topic: str
    body: object

    def encode(self) -> bytes:
        body = to_proto(self.body)
        frame = pb.Frame(epoch=self.epoch, topic=self.topic)
        getattr(frame, _BODY_FIELDS[type(body)]).CopyFrom(body)
        return frame.SerializeToString()

    @classmethod
    def decode(cls, data: bytes) -> Self:
        envelope = Envelope.decode(data)
        return cls(envelope.epoch, envelope.topic, envelope.open())
