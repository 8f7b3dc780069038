from tallyring.wire.v1 import ring_pb2 as _ring_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Dissemination(_message.Message):
    __slots__ = ("shape", "body")
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    shape: _ring_pb2.Shape
    body: bytes
    def __init__(self, shape: _Optional[_Union[_ring_pb2.Shape, str]] = ..., body: _Optional[bytes] = ...) -> None: ...

class HopAck(_message.Message):
    __slots__ = ("statement",)
    STATEMENT_FIELD_NUMBER: _ClassVar[int]
    statement: bytes
    def __init__(self, statement: _Optional[bytes] = ...) -> None: ...
