from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Shape(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SHAPE_UNSPECIFIED: _ClassVar[Shape]
    SHAPE_TREE: _ClassVar[Shape]
    SHAPE_RING: _ClassVar[Shape]

class Business(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    BUSINESS_UNSPECIFIED: _ClassVar[Business]
    BUSINESS_CHANGE: _ClassVar[Business]
    BUSINESS_KEY: _ClassVar[Business]
    BUSINESS_CEREMONY: _ClassVar[Business]
    BUSINESS_REVOKE: _ClassVar[Business]
    BUSINESS_CLOSE: _ClassVar[Business]
    BUSINESS_OPEN: _ClassVar[Business]
    BUSINESS_CALL_OFF: _ClassVar[Business]
SHAPE_UNSPECIFIED: Shape
SHAPE_TREE: Shape
SHAPE_RING: Shape
BUSINESS_UNSPECIFIED: Business
BUSINESS_CHANGE: Business
BUSINESS_KEY: Business
BUSINESS_CEREMONY: Business
BUSINESS_REVOKE: Business
BUSINESS_CLOSE: Business
BUSINESS_OPEN: Business
BUSINESS_CALL_OFF: Business

class Span(_message.Message):
    __slots__ = ("start", "stop")
    START_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    start: int
    stop: int
    def __init__(self, start: _Optional[int] = ..., stop: _Optional[int] = ...) -> None: ...

class Wave(_message.Message):
    __slots__ = ("shape", "body")
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    shape: Shape
    body: bytes
    def __init__(self, shape: _Optional[_Union[Shape, str]] = ..., body: _Optional[bytes] = ...) -> None: ...

class Heard(_message.Message):
    __slots__ = ("statement",)
    STATEMENT_FIELD_NUMBER: _ClassVar[int]
    statement: bytes
    def __init__(self, statement: _Optional[bytes] = ...) -> None: ...

class Motion(_message.Message):
    __slots__ = ("business", "subject")
    BUSINESS_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    business: Business
    subject: bytes
    def __init__(self, business: _Optional[_Union[Business, str]] = ..., subject: _Optional[bytes] = ...) -> None: ...

class Stance(_message.Message):
    __slots__ = ("clock", "motions")
    CLOCK_FIELD_NUMBER: _ClassVar[int]
    MOTIONS_FIELD_NUMBER: _ClassVar[int]
    clock: int
    motions: _containers.RepeatedCompositeFieldContainer[Motion]
    def __init__(self, clock: _Optional[int] = ..., motions: _Optional[_Iterable[_Union[Motion, _Mapping]]] = ...) -> None: ...
