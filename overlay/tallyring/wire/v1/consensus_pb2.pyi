from tallyring.wire.v1 import cluster_pb2 as _cluster_pb2
from tallyring.wire.v1 import statement_pb2 as _statement_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Proposal(_message.Message):
    __slots__ = ("signed", "value", "lock", "no_commit")
    SIGNED_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    LOCK_FIELD_NUMBER: _ClassVar[int]
    NO_COMMIT_FIELD_NUMBER: _ClassVar[int]
    signed: _statement_pb2.Signed
    value: bytes
    lock: _cluster_pb2.Certificate
    no_commit: _cluster_pb2.Certificate
    def __init__(self, signed: _Optional[_Union[_statement_pb2.Signed, _Mapping]] = ..., value: _Optional[bytes] = ..., lock: _Optional[_Union[_cluster_pb2.Certificate, _Mapping]] = ..., no_commit: _Optional[_Union[_cluster_pb2.Certificate, _Mapping]] = ...) -> None: ...

class Vote(_message.Message):
    __slots__ = ("signed", "proposal")
    SIGNED_FIELD_NUMBER: _ClassVar[int]
    PROPOSAL_FIELD_NUMBER: _ClassVar[int]
    signed: _statement_pb2.Signed
    proposal: _statement_pb2.Signed
    def __init__(self, signed: _Optional[_Union[_statement_pb2.Signed, _Mapping]] = ..., proposal: _Optional[_Union[_statement_pb2.Signed, _Mapping]] = ...) -> None: ...

class Commit(_message.Message):
    __slots__ = ("signed",)
    SIGNED_FIELD_NUMBER: _ClassVar[int]
    signed: _statement_pb2.Signed
    def __init__(self, signed: _Optional[_Union[_statement_pb2.Signed, _Mapping]] = ...) -> None: ...

class Blame(_message.Message):
    __slots__ = ("signed", "proposals")
    SIGNED_FIELD_NUMBER: _ClassVar[int]
    PROPOSALS_FIELD_NUMBER: _ClassVar[int]
    signed: _statement_pb2.Signed
    proposals: _containers.RepeatedCompositeFieldContainer[_statement_pb2.Signed]
    def __init__(self, signed: _Optional[_Union[_statement_pb2.Signed, _Mapping]] = ..., proposals: _Optional[_Iterable[_Union[_statement_pb2.Signed, _Mapping]]] = ...) -> None: ...

class Status(_message.Message):
    __slots__ = ("view", "rank")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    view: int
    rank: int
    def __init__(self, view: _Optional[int] = ..., rank: _Optional[int] = ...) -> None: ...

class NoCommit(_message.Message):
    __slots__ = ("signed",)
    SIGNED_FIELD_NUMBER: _ClassVar[int]
    signed: _statement_pb2.Signed
    def __init__(self, signed: _Optional[_Union[_statement_pb2.Signed, _Mapping]] = ...) -> None: ...

class Decided(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Certified(_message.Message):
    __slots__ = ("certificate",)
    CERTIFICATE_FIELD_NUMBER: _ClassVar[int]
    certificate: _cluster_pb2.Certificate
    def __init__(self, certificate: _Optional[_Union[_cluster_pb2.Certificate, _Mapping]] = ...) -> None: ...

class Item(_message.Message):
    __slots__ = ("slot", "body", "proof")
    SLOT_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    PROOF_FIELD_NUMBER: _ClassVar[int]
    slot: int
    body: bytes
    proof: bytes
    def __init__(self, slot: _Optional[int] = ..., body: _Optional[bytes] = ..., proof: _Optional[bytes] = ...) -> None: ...

class ItemEntry(_message.Message):
    __slots__ = ("slot", "digest")
    SLOT_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    slot: int
    digest: bytes
    def __init__(self, slot: _Optional[int] = ..., digest: _Optional[bytes] = ...) -> None: ...

class ItemTable(_message.Message):
    __slots__ = ("entries",)
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    entries: _containers.RepeatedCompositeFieldContainer[ItemEntry]
    def __init__(self, entries: _Optional[_Iterable[_Union[ItemEntry, _Mapping]]] = ...) -> None: ...

class ItemReport(_message.Message):
    __slots__ = ("signed", "table")
    SIGNED_FIELD_NUMBER: _ClassVar[int]
    TABLE_FIELD_NUMBER: _ClassVar[int]
    signed: _statement_pb2.Signed
    table: bytes
    def __init__(self, signed: _Optional[_Union[_statement_pb2.Signed, _Mapping]] = ..., table: _Optional[bytes] = ...) -> None: ...

class CompactReport(_message.Message):
    __slots__ = ("member", "entries", "signature")
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    member: int
    entries: bytes
    signature: bytes
    def __init__(self, member: _Optional[int] = ..., entries: _Optional[bytes] = ..., signature: _Optional[bytes] = ...) -> None: ...

class ReportUnion(_message.Message):
    __slots__ = ("table", "reports", "chosen")
    TABLE_FIELD_NUMBER: _ClassVar[int]
    REPORTS_FIELD_NUMBER: _ClassVar[int]
    CHOSEN_FIELD_NUMBER: _ClassVar[int]
    table: ItemTable
    reports: _containers.RepeatedCompositeFieldContainer[CompactReport]
    chosen: bytes
    def __init__(self, table: _Optional[_Union[ItemTable, _Mapping]] = ..., reports: _Optional[_Iterable[_Union[CompactReport, _Mapping]]] = ..., chosen: _Optional[bytes] = ...) -> None: ...

class Checkpoint(_message.Message):
    __slots__ = ("number", "state")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    number: int
    state: bytes
    def __init__(self, number: _Optional[int] = ..., state: _Optional[bytes] = ...) -> None: ...

class CoinDealing(_message.Message):
    __slots__ = ("shares", "challenge", "response")
    SHARES_FIELD_NUMBER: _ClassVar[int]
    CHALLENGE_FIELD_NUMBER: _ClassVar[int]
    RESPONSE_FIELD_NUMBER: _ClassVar[int]
    shares: _containers.RepeatedScalarFieldContainer[bytes]
    challenge: bytes
    response: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, shares: _Optional[_Iterable[bytes]] = ..., challenge: _Optional[bytes] = ..., response: _Optional[_Iterable[bytes]] = ...) -> None: ...

class CoinReveal(_message.Message):
    __slots__ = ("combined", "share", "challenge", "response")
    COMBINED_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    CHALLENGE_FIELD_NUMBER: _ClassVar[int]
    RESPONSE_FIELD_NUMBER: _ClassVar[int]
    combined: bytes
    share: bytes
    challenge: bytes
    response: bytes
    def __init__(self, combined: _Optional[bytes] = ..., share: _Optional[bytes] = ..., challenge: _Optional[bytes] = ..., response: _Optional[bytes] = ...) -> None: ...
