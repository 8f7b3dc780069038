from tallyring.wire.v1 import round_pb2 as _round_pb2
from tallyring.wire.v1 import swarm_pb2 as _swarm_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Membership(_message.Message):
    __slots__ = ("charter", "admission", "contacts")
    CHARTER_FIELD_NUMBER: _ClassVar[int]
    ADMISSION_FIELD_NUMBER: _ClassVar[int]
    CONTACTS_FIELD_NUMBER: _ClassVar[int]
    charter: bytes
    admission: _swarm_pb2.Admission
    contacts: _containers.RepeatedCompositeFieldContainer[_swarm_pb2.Member]
    def __init__(self, charter: _Optional[bytes] = ..., admission: _Optional[_Union[_swarm_pb2.Admission, _Mapping]] = ..., contacts: _Optional[_Iterable[_Union[_swarm_pb2.Member, _Mapping]]] = ...) -> None: ...

class Reach(_message.Message):
    __slots__ = ("listen", "announce", "relays", "serve_relay")
    LISTEN_FIELD_NUMBER: _ClassVar[int]
    ANNOUNCE_FIELD_NUMBER: _ClassVar[int]
    RELAYS_FIELD_NUMBER: _ClassVar[int]
    SERVE_RELAY_FIELD_NUMBER: _ClassVar[int]
    listen: _containers.RepeatedScalarFieldContainer[str]
    announce: _containers.RepeatedScalarFieldContainer[str]
    relays: _containers.RepeatedScalarFieldContainer[str]
    serve_relay: bool
    def __init__(self, listen: _Optional[_Iterable[str]] = ..., announce: _Optional[_Iterable[str]] = ..., relays: _Optional[_Iterable[str]] = ..., serve_relay: _Optional[bool] = ...) -> None: ...

class Pending(_message.Message):
    __slots__ = ("question", "closes_at", "deadline", "epoch", "is_closed", "is_presumed")
    QUESTION_FIELD_NUMBER: _ClassVar[int]
    CLOSES_AT_FIELD_NUMBER: _ClassVar[int]
    DEADLINE_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    IS_CLOSED_FIELD_NUMBER: _ClassVar[int]
    IS_PRESUMED_FIELD_NUMBER: _ClassVar[int]
    question: bytes
    closes_at: int
    deadline: int
    epoch: int
    is_closed: bool
    is_presumed: bool
    def __init__(self, question: _Optional[bytes] = ..., closes_at: _Optional[int] = ..., deadline: _Optional[int] = ..., epoch: _Optional[int] = ..., is_closed: _Optional[bool] = ..., is_presumed: _Optional[bool] = ...) -> None: ...

class Conclusion(_message.Message):
    __slots__ = ("question", "epoch", "totals", "failure", "contributors", "absent", "missing_clusters", "contributor_set", "findings")
    QUESTION_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    TOTALS_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    CONTRIBUTORS_FIELD_NUMBER: _ClassVar[int]
    ABSENT_FIELD_NUMBER: _ClassVar[int]
    MISSING_CLUSTERS_FIELD_NUMBER: _ClassVar[int]
    CONTRIBUTOR_SET_FIELD_NUMBER: _ClassVar[int]
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    question: bytes
    epoch: int
    totals: _containers.RepeatedScalarFieldContainer[str]
    failure: str
    contributors: int
    absent: int
    missing_clusters: _containers.RepeatedScalarFieldContainer[int]
    contributor_set: bytes
    findings: _containers.RepeatedCompositeFieldContainer[_round_pb2.StepFinding]
    def __init__(self, question: _Optional[bytes] = ..., epoch: _Optional[int] = ..., totals: _Optional[_Iterable[str]] = ..., failure: _Optional[str] = ..., contributors: _Optional[int] = ..., absent: _Optional[int] = ..., missing_clusters: _Optional[_Iterable[int]] = ..., contributor_set: _Optional[bytes] = ..., findings: _Optional[_Iterable[_Union[_round_pb2.StepFinding, _Mapping]]] = ...) -> None: ...

class Counted(_message.Message):
    __slots__ = ("cluster", "peers")
    CLUSTER_FIELD_NUMBER: _ClassVar[int]
    PEERS_FIELD_NUMBER: _ClassVar[int]
    cluster: int
    peers: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, cluster: _Optional[int] = ..., peers: _Optional[_Iterable[bytes]] = ...) -> None: ...

class RecapRequest(_message.Message):
    __slots__ = ("digest",)
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    digest: bytes
    def __init__(self, digest: _Optional[bytes] = ...) -> None: ...

class Recap(_message.Message):
    __slots__ = ("notices", "results", "called_off")
    NOTICES_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    CALLED_OFF_FIELD_NUMBER: _ClassVar[int]
    notices: _containers.RepeatedScalarFieldContainer[bytes]
    results: _containers.RepeatedScalarFieldContainer[str]
    called_off: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, notices: _Optional[_Iterable[bytes]] = ..., results: _Optional[_Iterable[str]] = ..., called_off: _Optional[_Iterable[bytes]] = ...) -> None: ...

class Enrol(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Enrolment(_message.Message):
    __slots__ = ("invite", "wait_seconds")
    INVITE_FIELD_NUMBER: _ClassVar[int]
    WAIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    invite: _swarm_pb2.Invite
    wait_seconds: int
    def __init__(self, invite: _Optional[_Union[_swarm_pb2.Invite, _Mapping]] = ..., wait_seconds: _Optional[int] = ...) -> None: ...
