from tallyring.wire.v1 import membership_pb2 as _membership_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SwarmKey(_message.Message):
    __slots__ = ("encoded", "members", "time", "dropped", "retries")
    ENCODED_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    DROPPED_FIELD_NUMBER: _ClassVar[int]
    RETRIES_FIELD_NUMBER: _ClassVar[int]
    encoded: bytes
    members: _containers.RepeatedCompositeFieldContainer[_membership_pb2.Member]
    time: int
    dropped: _containers.RepeatedCompositeFieldContainer[_membership_pb2.Member]
    retries: int
    def __init__(self, encoded: _Optional[bytes] = ..., members: _Optional[_Iterable[_Union[_membership_pb2.Member, _Mapping]]] = ..., time: _Optional[int] = ..., dropped: _Optional[_Iterable[_Union[_membership_pb2.Member, _Mapping]]] = ..., retries: _Optional[int] = ...) -> None: ...

class Committee(_message.Message):
    __slots__ = ("members", "time", "epoch", "entry", "retries")
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    ENTRY_FIELD_NUMBER: _ClassVar[int]
    RETRIES_FIELD_NUMBER: _ClassVar[int]
    members: _containers.RepeatedCompositeFieldContainer[_membership_pb2.Member]
    time: int
    epoch: int
    entry: int
    retries: int
    def __init__(self, members: _Optional[_Iterable[_Union[_membership_pb2.Member, _Mapping]]] = ..., time: _Optional[int] = ..., epoch: _Optional[int] = ..., entry: _Optional[int] = ..., retries: _Optional[int] = ...) -> None: ...
