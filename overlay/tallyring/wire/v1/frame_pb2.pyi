from tallyring.wire.v1 import boxes_pb2 as _boxes_pb2
from tallyring.wire.v1 import cluster_pb2 as _cluster_pb2
from tallyring.wire.v1 import consensus_pb2 as _consensus_pb2
from tallyring.wire.v1 import epochs_pb2 as _epochs_pb2
from tallyring.wire.v1 import membership_pb2 as _membership_pb2
from tallyring.wire.v1 import messaging_pb2 as _messaging_pb2
from tallyring.wire.v1 import node_pb2 as _node_pb2
from tallyring.wire.v1 import questions_pb2 as _questions_pb2
from tallyring.wire.v1 import routing_pb2 as _routing_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Frame(_message.Message):
    __slots__ = ("epoch", "topic", "proposal", "vote", "commit", "blame", "status", "decided", "certified", "item", "item_report", "attest", "attested", "fetch_request", "fetch_reply", "ack_request", "ack", "restarted", "hop_ack", "note", "chain_head", "application", "refusal", "leave_request", "probe_request", "probe_reply", "checkpoint", "catch_up_request", "catch_up_summary", "revocation", "address_change", "invite_request", "invite_reply", "call_off_request", "question_request", "admission", "reapplication", "enrol_request", "cast_request", "acknowledgement", "last_word", "ping", "pong", "no_commit", "protocol")
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    PROPOSAL_FIELD_NUMBER: _ClassVar[int]
    VOTE_FIELD_NUMBER: _ClassVar[int]
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    BLAME_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    DECIDED_FIELD_NUMBER: _ClassVar[int]
    CERTIFIED_FIELD_NUMBER: _ClassVar[int]
    ITEM_FIELD_NUMBER: _ClassVar[int]
    ITEM_REPORT_FIELD_NUMBER: _ClassVar[int]
    ATTEST_FIELD_NUMBER: _ClassVar[int]
    ATTESTED_FIELD_NUMBER: _ClassVar[int]
    FETCH_REQUEST_FIELD_NUMBER: _ClassVar[int]
    FETCH_REPLY_FIELD_NUMBER: _ClassVar[int]
    ACK_REQUEST_FIELD_NUMBER: _ClassVar[int]
    ACK_FIELD_NUMBER: _ClassVar[int]
    RESTARTED_FIELD_NUMBER: _ClassVar[int]
    HOP_ACK_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    CHAIN_HEAD_FIELD_NUMBER: _ClassVar[int]
    APPLICATION_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    LEAVE_REQUEST_FIELD_NUMBER: _ClassVar[int]
    PROBE_REQUEST_FIELD_NUMBER: _ClassVar[int]
    PROBE_REPLY_FIELD_NUMBER: _ClassVar[int]
    CHECKPOINT_FIELD_NUMBER: _ClassVar[int]
    CATCH_UP_REQUEST_FIELD_NUMBER: _ClassVar[int]
    CATCH_UP_SUMMARY_FIELD_NUMBER: _ClassVar[int]
    REVOCATION_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_CHANGE_FIELD_NUMBER: _ClassVar[int]
    INVITE_REQUEST_FIELD_NUMBER: _ClassVar[int]
    INVITE_REPLY_FIELD_NUMBER: _ClassVar[int]
    CALL_OFF_REQUEST_FIELD_NUMBER: _ClassVar[int]
    QUESTION_REQUEST_FIELD_NUMBER: _ClassVar[int]
    ADMISSION_FIELD_NUMBER: _ClassVar[int]
    REAPPLICATION_FIELD_NUMBER: _ClassVar[int]
    ENROL_REQUEST_FIELD_NUMBER: _ClassVar[int]
    CAST_REQUEST_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGEMENT_FIELD_NUMBER: _ClassVar[int]
    LAST_WORD_FIELD_NUMBER: _ClassVar[int]
    PING_FIELD_NUMBER: _ClassVar[int]
    PONG_FIELD_NUMBER: _ClassVar[int]
    NO_COMMIT_FIELD_NUMBER: _ClassVar[int]
    PROTOCOL_FIELD_NUMBER: _ClassVar[int]
    epoch: int
    topic: str
    proposal: _consensus_pb2.Proposal
    vote: _consensus_pb2.Vote
    commit: _consensus_pb2.Commit
    blame: _consensus_pb2.Blame
    status: _consensus_pb2.Status
    decided: _consensus_pb2.Decided
    certified: _consensus_pb2.Certified
    item: _consensus_pb2.Item
    item_report: _consensus_pb2.ItemReport
    attest: _cluster_pb2.Attest
    attested: _cluster_pb2.Attested
    fetch_request: _cluster_pb2.FetchRequest
    fetch_reply: _cluster_pb2.FetchReply
    ack_request: _messaging_pb2.AckRequest
    ack: _messaging_pb2.Ack
    restarted: _messaging_pb2.Restarted
    hop_ack: _routing_pb2.HopAck
    note: _cluster_pb2.Note
    chain_head: _membership_pb2.ChainHead
    application: _membership_pb2.Application
    refusal: _membership_pb2.Refusal
    leave_request: _epochs_pb2.LeaveRequest
    probe_request: _cluster_pb2.ProbeRequest
    probe_reply: _cluster_pb2.ProbeReply
    checkpoint: _consensus_pb2.Checkpoint
    catch_up_request: _questions_pb2.CatchUpRequest
    catch_up_summary: _questions_pb2.CatchUpSummary
    revocation: _membership_pb2.Revocation
    address_change: _epochs_pb2.AddressChange
    invite_request: _node_pb2.InviteRequest
    invite_reply: _node_pb2.InviteReply
    call_off_request: _questions_pb2.CallOffRequest
    question_request: _questions_pb2.QuestionRequest
    admission: _membership_pb2.Admission
    reapplication: _membership_pb2.Reapplication
    enrol_request: _boxes_pb2.EnrolRequest
    cast_request: _boxes_pb2.CastRequest
    acknowledgement: _boxes_pb2.Acknowledgement
    last_word: _boxes_pb2.LastWord
    ping: _messaging_pb2.Ping
    pong: _messaging_pb2.Pong
    no_commit: _consensus_pb2.NoCommit
    protocol: int
    def __init__(self, epoch: _Optional[int] = ..., topic: _Optional[str] = ..., proposal: _Optional[_Union[_consensus_pb2.Proposal, _Mapping]] = ..., vote: _Optional[_Union[_consensus_pb2.Vote, _Mapping]] = ..., commit: _Optional[_Union[_consensus_pb2.Commit, _Mapping]] = ..., blame: _Optional[_Union[_consensus_pb2.Blame, _Mapping]] = ..., status: _Optional[_Union[_consensus_pb2.Status, _Mapping]] = ..., decided: _Optional[_Union[_consensus_pb2.Decided, _Mapping]] = ..., certified: _Optional[_Union[_consensus_pb2.Certified, _Mapping]] = ..., item: _Optional[_Union[_consensus_pb2.Item, _Mapping]] = ..., item_report: _Optional[_Union[_consensus_pb2.ItemReport, _Mapping]] = ..., attest: _Optional[_Union[_cluster_pb2.Attest, _Mapping]] = ..., attested: _Optional[_Union[_cluster_pb2.Attested, _Mapping]] = ..., fetch_request: _Optional[_Union[_cluster_pb2.FetchRequest, _Mapping]] = ..., fetch_reply: _Optional[_Union[_cluster_pb2.FetchReply, _Mapping]] = ..., ack_request: _Optional[_Union[_messaging_pb2.AckRequest, _Mapping]] = ..., ack: _Optional[_Union[_messaging_pb2.Ack, _Mapping]] = ..., restarted: _Optional[_Union[_messaging_pb2.Restarted, _Mapping]] = ..., hop_ack: _Optional[_Union[_routing_pb2.HopAck, _Mapping]] = ..., note: _Optional[_Union[_cluster_pb2.Note, _Mapping]] = ..., chain_head: _Optional[_Union[_membership_pb2.ChainHead, _Mapping]] = ..., application: _Optional[_Union[_membership_pb2.Application, _Mapping]] = ..., refusal: _Optional[_Union[_membership_pb2.Refusal, _Mapping]] = ..., leave_request: _Optional[_Union[_epochs_pb2.LeaveRequest, _Mapping]] = ..., probe_request: _Optional[_Union[_cluster_pb2.ProbeRequest, _Mapping]] = ..., probe_reply: _Optional[_Union[_cluster_pb2.ProbeReply, _Mapping]] = ..., checkpoint: _Optional[_Union[_consensus_pb2.Checkpoint, _Mapping]] = ..., catch_up_request: _Optional[_Union[_questions_pb2.CatchUpRequest, _Mapping]] = ..., catch_up_summary: _Optional[_Union[_questions_pb2.CatchUpSummary, _Mapping]] = ..., revocation: _Optional[_Union[_membership_pb2.Revocation, _Mapping]] = ..., address_change: _Optional[_Union[_epochs_pb2.AddressChange, _Mapping]] = ..., invite_request: _Optional[_Union[_node_pb2.InviteRequest, _Mapping]] = ..., invite_reply: _Optional[_Union[_node_pb2.InviteReply, _Mapping]] = ..., call_off_request: _Optional[_Union[_questions_pb2.CallOffRequest, _Mapping]] = ..., question_request: _Optional[_Union[_questions_pb2.QuestionRequest, _Mapping]] = ..., admission: _Optional[_Union[_membership_pb2.Admission, _Mapping]] = ..., reapplication: _Optional[_Union[_membership_pb2.Reapplication, _Mapping]] = ..., enrol_request: _Optional[_Union[_boxes_pb2.EnrolRequest, _Mapping]] = ..., cast_request: _Optional[_Union[_boxes_pb2.CastRequest, _Mapping]] = ..., acknowledgement: _Optional[_Union[_boxes_pb2.Acknowledgement, _Mapping]] = ..., last_word: _Optional[_Union[_boxes_pb2.LastWord, _Mapping]] = ..., ping: _Optional[_Union[_messaging_pb2.Ping, _Mapping]] = ..., pong: _Optional[_Union[_messaging_pb2.Pong, _Mapping]] = ..., no_commit: _Optional[_Union[_consensus_pb2.NoCommit, _Mapping]] = ..., protocol: _Optional[int] = ...) -> None: ...
