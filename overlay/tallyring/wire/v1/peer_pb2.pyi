from tallyring.wire.v1 import membership_pb2 as _membership_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Membership(_message.Message):
    __slots__ = ("charter", "admission", "contacts", "pin")
    CHARTER_FIELD_NUMBER: _ClassVar[int]
    ADMISSION_FIELD_NUMBER: _ClassVar[int]
    CONTACTS_FIELD_NUMBER: _ClassVar[int]
    PIN_FIELD_NUMBER: _ClassVar[int]
    charter: bytes
    admission: _membership_pb2.Admission
    contacts: _containers.RepeatedCompositeFieldContainer[_membership_pb2.Member]
    pin: _membership_pb2.Pin
    def __init__(self, charter: _Optional[bytes] = ..., admission: _Optional[_Union[_membership_pb2.Admission, _Mapping]] = ..., contacts: _Optional[_Iterable[_Union[_membership_pb2.Member, _Mapping]]] = ..., pin: _Optional[_Union[_membership_pb2.Pin, _Mapping]] = ...) -> None: ...
