from tallyring.wire.v1 import cluster_pb2 as _cluster_pb2
from tallyring.wire.v1 import ring_pb2 as _ring_pb2
from tallyring.wire.v1 import statement_pb2 as _statement_pb2
from tallyring.wire.v1 import swarm_pb2 as _swarm_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Service(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SERVICE_AGGREGATE: _ClassVar[Service]
    SERVICE_BROADCAST: _ClassVar[Service]
    SERVICE_TOSS: _ClassVar[Service]

class Cause(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CAUSE_UNSPECIFIED: _ClassVar[Cause]
    CAUSE_ASKER: _ClassVar[Cause]
    CAUSE_LEFT: _ClassVar[Cause]
    CAUSE_REVOKED: _ClassVar[Cause]
SERVICE_AGGREGATE: Service
SERVICE_BROADCAST: Service
SERVICE_TOSS: Service
CAUSE_UNSPECIFIED: Cause
CAUSE_ASKER: Cause
CAUSE_LEFT: Cause
CAUSE_REVOKED: Cause

class Question(_message.Message):
    __slots__ = ("swarm", "asker", "nonce", "title", "plugin", "plugin_version", "parameters", "schema", "open_seconds", "shape", "epoch", "repeats", "repeat_seconds", "occurrence", "later_steps", "step", "serial")
    SWARM_FIELD_NUMBER: _ClassVar[int]
    ASKER_FIELD_NUMBER: _ClassVar[int]
    NONCE_FIELD_NUMBER: _ClassVar[int]
    TITLE_FIELD_NUMBER: _ClassVar[int]
    PLUGIN_FIELD_NUMBER: _ClassVar[int]
    PLUGIN_VERSION_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    SCHEMA_FIELD_NUMBER: _ClassVar[int]
    OPEN_SECONDS_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    REPEATS_FIELD_NUMBER: _ClassVar[int]
    REPEAT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    OCCURRENCE_FIELD_NUMBER: _ClassVar[int]
    LATER_STEPS_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    SERIAL_FIELD_NUMBER: _ClassVar[int]
    swarm: bytes
    asker: bytes
    nonce: bytes
    title: str
    plugin: str
    plugin_version: str
    parameters: str
    schema: bytes
    open_seconds: int
    shape: _ring_pb2.Shape
    epoch: int
    repeats: int
    repeat_seconds: int
    occurrence: int
    later_steps: int
    step: Step
    serial: bytes
    def __init__(self, swarm: _Optional[bytes] = ..., asker: _Optional[bytes] = ..., nonce: _Optional[bytes] = ..., title: _Optional[str] = ..., plugin: _Optional[str] = ..., plugin_version: _Optional[str] = ..., parameters: _Optional[str] = ..., schema: _Optional[bytes] = ..., open_seconds: _Optional[int] = ..., shape: _Optional[_Union[_ring_pb2.Shape, str]] = ..., epoch: _Optional[int] = ..., repeats: _Optional[int] = ..., repeat_seconds: _Optional[int] = ..., occurrence: _Optional[int] = ..., later_steps: _Optional[int] = ..., step: _Optional[_Union[Step, _Mapping]] = ..., serial: _Optional[bytes] = ...) -> None: ...

class Step(_message.Message):
    __slots__ = ("number", "service", "schema", "contributor_set")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    SCHEMA_FIELD_NUMBER: _ClassVar[int]
    CONTRIBUTOR_SET_FIELD_NUMBER: _ClassVar[int]
    number: int
    service: Service
    schema: bytes
    contributor_set: bytes
    def __init__(self, number: _Optional[int] = ..., service: _Optional[_Union[Service, str]] = ..., schema: _Optional[bytes] = ..., contributor_set: _Optional[bytes] = ...) -> None: ...

class Remark(_message.Message):
    __slots__ = ("sender", "text")
    SENDER_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    sender: bytes
    text: str
    def __init__(self, sender: _Optional[bytes] = ..., text: _Optional[str] = ...) -> None: ...

class StepFinding(_message.Message):
    __slots__ = ("step", "totals", "remarks", "coin")
    STEP_FIELD_NUMBER: _ClassVar[int]
    TOTALS_FIELD_NUMBER: _ClassVar[int]
    REMARKS_FIELD_NUMBER: _ClassVar[int]
    COIN_FIELD_NUMBER: _ClassVar[int]
    step: Step
    totals: _containers.RepeatedScalarFieldContainer[str]
    remarks: _containers.RepeatedCompositeFieldContainer[Remark]
    coin: bytes
    def __init__(self, step: _Optional[_Union[Step, _Mapping]] = ..., totals: _Optional[_Iterable[str]] = ..., remarks: _Optional[_Iterable[_Union[Remark, _Mapping]]] = ..., coin: _Optional[bytes] = ...) -> None: ...

class Running(_message.Message):
    __slots__ = ("question", "next_step", "expires")
    QUESTION_FIELD_NUMBER: _ClassVar[int]
    NEXT_STEP_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_FIELD_NUMBER: _ClassVar[int]
    question: str
    next_step: int
    expires: int
    def __init__(self, question: _Optional[str] = ..., next_step: _Optional[int] = ..., expires: _Optional[int] = ...) -> None: ...

class Notice(_message.Message):
    __slots__ = ("question", "closes_at")
    QUESTION_FIELD_NUMBER: _ClassVar[int]
    CLOSES_AT_FIELD_NUMBER: _ClassVar[int]
    question: bytes
    closes_at: int
    def __init__(self, question: _Optional[bytes] = ..., closes_at: _Optional[int] = ...) -> None: ...

class CallOff(_message.Message):
    __slots__ = ("series", "asker", "cause")
    SERIES_FIELD_NUMBER: _ClassVar[int]
    ASKER_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    series: str
    asker: bytes
    cause: Cause
    def __init__(self, series: _Optional[str] = ..., asker: _Optional[bytes] = ..., cause: _Optional[_Union[Cause, str]] = ...) -> None: ...

class Petition(_message.Message):
    __slots__ = ("call_off",)
    CALL_OFF_FIELD_NUMBER: _ClassVar[int]
    call_off: CallOff
    def __init__(self, call_off: _Optional[_Union[CallOff, _Mapping]] = ...) -> None: ...

class CalledOff(_message.Message):
    __slots__ = ("question", "cause", "epoch")
    QUESTION_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    question: bytes
    cause: Cause
    epoch: int
    def __init__(self, question: _Optional[bytes] = ..., cause: _Optional[_Union[Cause, str]] = ..., epoch: _Optional[int] = ...) -> None: ...

class Struck(_message.Message):
    __slots__ = ("series", "occurrence", "cause", "epoch")
    SERIES_FIELD_NUMBER: _ClassVar[int]
    OCCURRENCE_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    series: str
    occurrence: int
    cause: Cause
    epoch: int
    def __init__(self, series: _Optional[str] = ..., occurrence: _Optional[int] = ..., cause: _Optional[_Union[Cause, str]] = ..., epoch: _Optional[int] = ...) -> None: ...

class Asked(_message.Message):
    __slots__ = ("asker", "time")
    ASKER_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    asker: bytes
    time: int
    def __init__(self, asker: _Optional[bytes] = ..., time: _Optional[int] = ...) -> None: ...

class Board(_message.Message):
    __slots__ = ("notices", "closed", "asked", "running", "struck")
    NOTICES_FIELD_NUMBER: _ClassVar[int]
    CLOSED_FIELD_NUMBER: _ClassVar[int]
    ASKED_FIELD_NUMBER: _ClassVar[int]
    RUNNING_FIELD_NUMBER: _ClassVar[int]
    STRUCK_FIELD_NUMBER: _ClassVar[int]
    notices: _containers.RepeatedCompositeFieldContainer[Notice]
    closed: _containers.RepeatedScalarFieldContainer[str]
    asked: _containers.RepeatedCompositeFieldContainer[Asked]
    running: _containers.RepeatedCompositeFieldContainer[Running]
    struck: _containers.RepeatedCompositeFieldContainer[Struck]
    def __init__(self, notices: _Optional[_Iterable[_Union[Notice, _Mapping]]] = ..., closed: _Optional[_Iterable[str]] = ..., asked: _Optional[_Iterable[_Union[Asked, _Mapping]]] = ..., running: _Optional[_Iterable[_Union[Running, _Mapping]]] = ..., struck: _Optional[_Iterable[_Union[Struck, _Mapping]]] = ...) -> None: ...

class Binding(_message.Message):
    __slots__ = ("swarm", "question", "step", "prover")
    SWARM_FIELD_NUMBER: _ClassVar[int]
    QUESTION_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    PROVER_FIELD_NUMBER: _ClassVar[int]
    swarm: bytes
    question: str
    step: int
    prover: bytes
    def __init__(self, swarm: _Optional[bytes] = ..., question: _Optional[str] = ..., step: _Optional[int] = ..., prover: _Optional[bytes] = ...) -> None: ...

class Partial(_message.Message):
    __slots__ = ("covers", "contributors", "absent", "ciphertexts", "contributor_hash", "remarks", "coin")
    COVERS_FIELD_NUMBER: _ClassVar[int]
    CONTRIBUTORS_FIELD_NUMBER: _ClassVar[int]
    ABSENT_FIELD_NUMBER: _ClassVar[int]
    CIPHERTEXTS_FIELD_NUMBER: _ClassVar[int]
    CONTRIBUTOR_HASH_FIELD_NUMBER: _ClassVar[int]
    REMARKS_FIELD_NUMBER: _ClassVar[int]
    COIN_FIELD_NUMBER: _ClassVar[int]
    covers: _containers.RepeatedCompositeFieldContainer[_ring_pb2.Span]
    contributors: int
    absent: int
    ciphertexts: bytes
    contributor_hash: bytes
    remarks: _containers.RepeatedCompositeFieldContainer[Remark]
    coin: bytes
    def __init__(self, covers: _Optional[_Iterable[_Union[_ring_pb2.Span, _Mapping]]] = ..., contributors: _Optional[int] = ..., absent: _Optional[int] = ..., ciphertexts: _Optional[bytes] = ..., contributor_hash: _Optional[bytes] = ..., remarks: _Optional[_Iterable[_Union[Remark, _Mapping]]] = ..., coin: _Optional[bytes] = ...) -> None: ...

class Selection(_message.Message):
    __slots__ = ("certificate", "shares")
    CERTIFICATE_FIELD_NUMBER: _ClassVar[int]
    SHARES_FIELD_NUMBER: _ClassVar[int]
    certificate: _statement_pb2.Certificate
    shares: _cluster_pb2.Table
    def __init__(self, certificate: _Optional[_Union[_statement_pb2.Certificate, _Mapping]] = ..., shares: _Optional[_Union[_cluster_pb2.Table, _Mapping]] = ...) -> None: ...

class Outcome(_message.Message):
    __slots__ = ("question", "total", "shares")
    QUESTION_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    SHARES_FIELD_NUMBER: _ClassVar[int]
    question: bytes
    total: _cluster_pb2.Attested
    shares: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, question: _Optional[bytes] = ..., total: _Optional[_Union[_cluster_pb2.Attested, _Mapping]] = ..., shares: _Optional[_Iterable[bytes]] = ...) -> None: ...

class Verdict(_message.Message):
    __slots__ = ("outcome", "key")
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    outcome: Outcome
    key: bytes
    def __init__(self, outcome: _Optional[_Union[Outcome, _Mapping]] = ..., key: _Optional[bytes] = ...) -> None: ...

class Evidence(_message.Message):
    __slots__ = ("charter", "chain", "verdict", "later")
    CHARTER_FIELD_NUMBER: _ClassVar[int]
    CHAIN_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    LATER_FIELD_NUMBER: _ClassVar[int]
    charter: bytes
    chain: _containers.RepeatedCompositeFieldContainer[_swarm_pb2.Link]
    verdict: Verdict
    later: _containers.RepeatedCompositeFieldContainer[Verdict]
    def __init__(self, charter: _Optional[bytes] = ..., chain: _Optional[_Iterable[_Union[_swarm_pb2.Link, _Mapping]]] = ..., verdict: _Optional[_Union[Verdict, _Mapping]] = ..., later: _Optional[_Iterable[_Union[Verdict, _Mapping]]] = ...) -> None: ...

class SwarmKey(_message.Message):
    __slots__ = ("encoded", "members", "time")
    ENCODED_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    encoded: bytes
    members: _containers.RepeatedCompositeFieldContainer[_swarm_pb2.Member]
    time: int
    def __init__(self, encoded: _Optional[bytes] = ..., members: _Optional[_Iterable[_Union[_swarm_pb2.Member, _Mapping]]] = ..., time: _Optional[int] = ...) -> None: ...

class Committee(_message.Message):
    __slots__ = ("members", "time", "epoch", "sitting")
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    SITTING_FIELD_NUMBER: _ClassVar[int]
    members: _containers.RepeatedCompositeFieldContainer[_swarm_pb2.Member]
    time: int
    epoch: int
    sitting: int
    def __init__(self, members: _Optional[_Iterable[_Union[_swarm_pb2.Member, _Mapping]]] = ..., time: _Optional[int] = ..., epoch: _Optional[int] = ..., sitting: _Optional[int] = ...) -> None: ...

class RollCall(_message.Message):
    __slots__ = ("number", "digest")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    number: int
    digest: bytes
    def __init__(self, number: _Optional[int] = ..., digest: _Optional[bytes] = ...) -> None: ...

class Present(_message.Message):
    __slots__ = ("number",)
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    number: int
    def __init__(self, number: _Optional[int] = ...) -> None: ...
