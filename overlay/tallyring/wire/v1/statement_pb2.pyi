from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    KIND_UNSPECIFIED: _ClassVar[Kind]
    KIND_PAYLOAD: _ClassVar[Kind]
    KIND_REPORT: _ClassVar[Kind]
    KIND_PROPOSAL: _ClassVar[Kind]
    KIND_VOTE: _ClassVar[Kind]
    KIND_COMMIT: _ClassVar[Kind]
    KIND_BLAME: _ClassVar[Kind]
    KIND_REQUEST: _ClassVar[Kind]
    KIND_ANNOUNCEMENT: _ClassVar[Kind]
    KIND_START: _ClassVar[Kind]
    KIND_WORKING: _ClassVar[Kind]
    KIND_PARTIAL: _ClassVar[Kind]
    KIND_RESULT: _ClassVar[Kind]
    KIND_RECEIVED: _ClassVar[Kind]
    KIND_TOTAL: _ClassVar[Kind]
    KIND_SHARE: _ClassVar[Kind]
    KIND_COMMAND: _ClassVar[Kind]
    KIND_NOTE: _ClassVar[Kind]
    KIND_KEY: _ClassVar[Kind]
    KIND_PERMIT: _ClassVar[Kind]
    KIND_ADMISSION: _ClassVar[Kind]
    KIND_APPLICATION: _ClassVar[Kind]
    KIND_CHANGE_REQUEST: _ClassVar[Kind]
    KIND_ORDER: _ClassVar[Kind]
    KIND_REPLY: _ClassVar[Kind]
    KIND_MOVES: _ClassVar[Kind]
    KIND_HEADER: _ClassVar[Kind]
    KIND_REVOCATION: _ClassVar[Kind]
    KIND_CALL_OFF: _ClassVar[Kind]
    KIND_CALLED_OFF: _ClassVar[Kind]
    KIND_COUNTERSIGNATURE: _ClassVar[Kind]
    KIND_ENTRY: _ClassVar[Kind]
    KIND_NO_COMMIT: _ClassVar[Kind]
    KIND_SILENT: _ClassVar[Kind]
KIND_UNSPECIFIED: Kind
KIND_PAYLOAD: Kind
KIND_REPORT: Kind
KIND_PROPOSAL: Kind
KIND_VOTE: Kind
KIND_COMMIT: Kind
KIND_BLAME: Kind
KIND_REQUEST: Kind
KIND_ANNOUNCEMENT: Kind
KIND_START: Kind
KIND_WORKING: Kind
KIND_PARTIAL: Kind
KIND_RESULT: Kind
KIND_RECEIVED: Kind
KIND_TOTAL: Kind
KIND_SHARE: Kind
KIND_COMMAND: Kind
KIND_NOTE: Kind
KIND_KEY: Kind
KIND_PERMIT: Kind
KIND_ADMISSION: Kind
KIND_APPLICATION: Kind
KIND_CHANGE_REQUEST: Kind
KIND_ORDER: Kind
KIND_REPLY: Kind
KIND_MOVES: Kind
KIND_HEADER: Kind
KIND_REVOCATION: Kind
KIND_CALL_OFF: Kind
KIND_CALLED_OFF: Kind
KIND_COUNTERSIGNATURE: Kind
KIND_ENTRY: Kind
KIND_NO_COMMIT: Kind
KIND_SILENT: Kind

class Statement(_message.Message):
    __slots__ = ("swarm", "epoch", "cluster", "kind", "instance", "view", "digest", "via", "next", "to")
    SWARM_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    CLUSTER_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    INSTANCE_FIELD_NUMBER: _ClassVar[int]
    VIEW_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    VIA_FIELD_NUMBER: _ClassVar[int]
    NEXT_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    swarm: bytes
    epoch: int
    cluster: int
    kind: Kind
    instance: str
    view: int
    digest: bytes
    via: _containers.RepeatedScalarFieldContainer[int]
    next: int
    to: int
    def __init__(self, swarm: _Optional[bytes] = ..., epoch: _Optional[int] = ..., cluster: _Optional[int] = ..., kind: _Optional[_Union[Kind, str]] = ..., instance: _Optional[str] = ..., view: _Optional[int] = ..., digest: _Optional[bytes] = ..., via: _Optional[_Iterable[int]] = ..., next: _Optional[int] = ..., to: _Optional[int] = ...) -> None: ...

class Signed(_message.Message):
    __slots__ = ("statement", "signature")
    STATEMENT_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    statement: bytes
    signature: bytes
    def __init__(self, statement: _Optional[bytes] = ..., signature: _Optional[bytes] = ...) -> None: ...
