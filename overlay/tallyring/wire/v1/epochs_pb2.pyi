from tallyring.wire.v1 import membership_pb2 as _membership_pb2
from tallyring.wire.v1 import ring_pb2 as _ring_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ChangePhase(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CHANGE_PHASE_UNSPECIFIED: _ClassVar[ChangePhase]
    CHANGE_PHASE_CENSUS: _ClassVar[ChangePhase]
    CHANGE_PHASE_MOVE: _ClassVar[ChangePhase]
    CHANGE_PHASE_SEAL: _ClassVar[ChangePhase]
    CHANGE_PHASE_PREPARE: _ClassVar[ChangePhase]
CHANGE_PHASE_UNSPECIFIED: ChangePhase
CHANGE_PHASE_CENSUS: ChangePhase
CHANGE_PHASE_MOVE: ChangePhase
CHANGE_PHASE_SEAL: ChangePhase
CHANGE_PHASE_PREPARE: ChangePhase

class LeaveRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class AddressChange(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class CensusReport(_message.Message):
    __slots__ = ("applications", "gone", "addresses", "protocol", "silent", "proven", "has_used_box", "lacks_rows", "is_passive")
    APPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    GONE_FIELD_NUMBER: _ClassVar[int]
    ADDRESSES_FIELD_NUMBER: _ClassVar[int]
    PROTOCOL_FIELD_NUMBER: _ClassVar[int]
    SILENT_FIELD_NUMBER: _ClassVar[int]
    PROVEN_FIELD_NUMBER: _ClassVar[int]
    HAS_USED_BOX_FIELD_NUMBER: _ClassVar[int]
    LACKS_ROWS_FIELD_NUMBER: _ClassVar[int]
    IS_PASSIVE_FIELD_NUMBER: _ClassVar[int]
    applications: _containers.RepeatedCompositeFieldContainer[_membership_pb2.Application]
    gone: bytes
    addresses: _containers.RepeatedScalarFieldContainer[str]
    protocol: int
    silent: bytes
    proven: _containers.RepeatedScalarFieldContainer[bytes]
    has_used_box: bool
    lacks_rows: bool
    is_passive: bool
    def __init__(self, applications: _Optional[_Iterable[_Union[_membership_pb2.Application, _Mapping]]] = ..., gone: _Optional[bytes] = ..., addresses: _Optional[_Iterable[str]] = ..., protocol: _Optional[int] = ..., silent: _Optional[bytes] = ..., proven: _Optional[_Iterable[bytes]] = ..., has_used_box: _Optional[bool] = ..., lacks_rows: _Optional[bool] = ..., is_passive: _Optional[bool] = ...) -> None: ...

class ChangeOrder(_message.Message):
    __slots__ = ("phase", "body")
    PHASE_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    phase: ChangePhase
    body: bytes
    def __init__(self, phase: _Optional[_Union[ChangePhase, str]] = ..., body: _Optional[bytes] = ...) -> None: ...

class CensusOrder(_message.Message):
    __slots__ = ("time", "fixed")
    TIME_FIELD_NUMBER: _ClassVar[int]
    FIXED_FIELD_NUMBER: _ClassVar[int]
    time: int
    fixed: _containers.RepeatedCompositeFieldContainer[_ring_pb2.ClusterRange]
    def __init__(self, time: _Optional[int] = ..., fixed: _Optional[_Iterable[_Union[_ring_pb2.ClusterRange, _Mapping]]] = ...) -> None: ...

class CensusCount(_message.Message):
    __slots__ = ("covers", "stayers", "joins", "leaves", "silent", "filled", "revoked", "lost_boxes")
    COVERS_FIELD_NUMBER: _ClassVar[int]
    STAYERS_FIELD_NUMBER: _ClassVar[int]
    JOINS_FIELD_NUMBER: _ClassVar[int]
    LEAVES_FIELD_NUMBER: _ClassVar[int]
    SILENT_FIELD_NUMBER: _ClassVar[int]
    FILLED_FIELD_NUMBER: _ClassVar[int]
    REVOKED_FIELD_NUMBER: _ClassVar[int]
    LOST_BOXES_FIELD_NUMBER: _ClassVar[int]
    covers: _containers.RepeatedCompositeFieldContainer[_ring_pb2.ClusterRange]
    stayers: int
    joins: int
    leaves: _containers.RepeatedScalarFieldContainer[int]
    silent: _containers.RepeatedScalarFieldContainer[int]
    filled: _containers.RepeatedScalarFieldContainer[int]
    revoked: int
    lost_boxes: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, covers: _Optional[_Iterable[_Union[_ring_pb2.ClusterRange, _Mapping]]] = ..., stayers: _Optional[int] = ..., joins: _Optional[int] = ..., leaves: _Optional[_Iterable[int]] = ..., silent: _Optional[_Iterable[int]] = ..., filled: _Optional[_Iterable[int]] = ..., revoked: _Optional[int] = ..., lost_boxes: _Optional[_Iterable[int]] = ...) -> None: ...

class ChangePlan(_message.Message):
    __slots__ = ("coin", "peers", "clusters", "joins", "leaves", "redraw", "living", "spared", "time")
    COIN_FIELD_NUMBER: _ClassVar[int]
    PEERS_FIELD_NUMBER: _ClassVar[int]
    CLUSTERS_FIELD_NUMBER: _ClassVar[int]
    JOINS_FIELD_NUMBER: _ClassVar[int]
    LEAVES_FIELD_NUMBER: _ClassVar[int]
    REDRAW_FIELD_NUMBER: _ClassVar[int]
    LIVING_FIELD_NUMBER: _ClassVar[int]
    SPARED_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    coin: bytes
    peers: int
    clusters: int
    joins: int
    leaves: _containers.RepeatedScalarFieldContainer[int]
    redraw: bool
    living: _containers.RepeatedCompositeFieldContainer[_ring_pb2.ClusterRange]
    spared: _containers.RepeatedScalarFieldContainer[int]
    time: int
    def __init__(self, coin: _Optional[bytes] = ..., peers: _Optional[int] = ..., clusters: _Optional[int] = ..., joins: _Optional[int] = ..., leaves: _Optional[_Iterable[int]] = ..., redraw: _Optional[bool] = ..., living: _Optional[_Iterable[_Union[_ring_pb2.ClusterRange, _Mapping]]] = ..., spared: _Optional[_Iterable[int]] = ..., time: _Optional[int] = ...) -> None: ...

class MoveOrder(_message.Message):
    __slots__ = ("plan", "first_rank", "first_join")
    PLAN_FIELD_NUMBER: _ClassVar[int]
    FIRST_RANK_FIELD_NUMBER: _ClassVar[int]
    FIRST_JOIN_FIELD_NUMBER: _ClassVar[int]
    plan: ChangePlan
    first_rank: int
    first_join: int
    def __init__(self, plan: _Optional[_Union[ChangePlan, _Mapping]] = ..., first_rank: _Optional[int] = ..., first_join: _Optional[int] = ...) -> None: ...

class Transfer(_message.Message):
    __slots__ = ("members", "records", "vacated", "vacancies", "filled", "box")
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    RECORDS_FIELD_NUMBER: _ClassVar[int]
    VACATED_FIELD_NUMBER: _ClassVar[int]
    VACANCIES_FIELD_NUMBER: _ClassVar[int]
    FILLED_FIELD_NUMBER: _ClassVar[int]
    BOX_FIELD_NUMBER: _ClassVar[int]
    members: _containers.RepeatedCompositeFieldContainer[_membership_pb2.Member]
    records: _containers.RepeatedCompositeFieldContainer[_membership_pb2.AdmissionRecord]
    vacated: _containers.RepeatedScalarFieldContainer[bytes]
    vacancies: _containers.RepeatedCompositeFieldContainer[_membership_pb2.Vacancy]
    filled: _containers.RepeatedCompositeFieldContainer[_membership_pb2.Vacancy]
    box: _membership_pb2.BoxHandover
    def __init__(self, members: _Optional[_Iterable[_Union[_membership_pb2.Member, _Mapping]]] = ..., records: _Optional[_Iterable[_Union[_membership_pb2.AdmissionRecord, _Mapping]]] = ..., vacated: _Optional[_Iterable[bytes]] = ..., vacancies: _Optional[_Iterable[_Union[_membership_pb2.Vacancy, _Mapping]]] = ..., filled: _Optional[_Iterable[_Union[_membership_pb2.Vacancy, _Mapping]]] = ..., box: _Optional[_Union[_membership_pb2.BoxHandover, _Mapping]] = ...) -> None: ...

class MultisetHash(_message.Message):
    __slots__ = ("count", "sum")
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SUM_FIELD_NUMBER: _ClassVar[int]
    count: int
    sum: bytes
    def __init__(self, count: _Optional[int] = ..., sum: _Optional[bytes] = ...) -> None: ...

class MoveReply(_message.Message):
    __slots__ = ("count", "sum", "due")
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SUM_FIELD_NUMBER: _ClassVar[int]
    DUE_FIELD_NUMBER: _ClassVar[int]
    count: int
    sum: bytes
    due: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, count: _Optional[int] = ..., sum: _Optional[bytes] = ..., due: _Optional[_Iterable[int]] = ...) -> None: ...

class SealOrder(_message.Message):
    __slots__ = ("due",)
    DUE_FIELD_NUMBER: _ClassVar[int]
    due: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, due: _Optional[_Iterable[int]] = ...) -> None: ...

class SealReply(_message.Message):
    __slots__ = ("arrived", "nodes", "peers", "smallest", "largest", "stated")
    ARRIVED_FIELD_NUMBER: _ClassVar[int]
    NODES_FIELD_NUMBER: _ClassVar[int]
    PEERS_FIELD_NUMBER: _ClassVar[int]
    SMALLEST_FIELD_NUMBER: _ClassVar[int]
    LARGEST_FIELD_NUMBER: _ClassVar[int]
    STATED_FIELD_NUMBER: _ClassVar[int]
    arrived: MultisetHash
    nodes: _containers.RepeatedCompositeFieldContainer[_membership_pb2.MerkleNode]
    peers: int
    smallest: int
    largest: int
    stated: int
    def __init__(self, arrived: _Optional[_Union[MultisetHash, _Mapping]] = ..., nodes: _Optional[_Iterable[_Union[_membership_pb2.MerkleNode, _Mapping]]] = ..., peers: _Optional[int] = ..., smallest: _Optional[int] = ..., largest: _Optional[int] = ..., stated: _Optional[int] = ...) -> None: ...

class PrepareOrder(_message.Message):
    __slots__ = ("path", "rosters")
    PATH_FIELD_NUMBER: _ClassVar[int]
    ROSTERS_FIELD_NUMBER: _ClassVar[int]
    path: _containers.RepeatedCompositeFieldContainer[_membership_pb2.Branch]
    rosters: bytes
    def __init__(self, path: _Optional[_Iterable[_Union[_membership_pb2.Branch, _Mapping]]] = ..., rosters: _Optional[bytes] = ...) -> None: ...

class RelayedRosters(_message.Message):
    __slots__ = ("inclusions", "seatings")
    INCLUSIONS_FIELD_NUMBER: _ClassVar[int]
    SEATINGS_FIELD_NUMBER: _ClassVar[int]
    inclusions: _containers.RepeatedCompositeFieldContainer[_membership_pb2.InclusionProof]
    seatings: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, inclusions: _Optional[_Iterable[_Union[_membership_pb2.InclusionProof, _Mapping]]] = ..., seatings: _Optional[_Iterable[bytes]] = ...) -> None: ...
