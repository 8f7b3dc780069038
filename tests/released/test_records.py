"""The release's messages, statements and hashes, byte for byte, and its protobuf schema.

The data holds labels, numbers and positions, so any class, field or message may be renamed: the
tables here say what each label is today. A new dataclass field or enum member goes last.
"""

from dataclasses import fields, is_dataclass
from enum import IntEnum
from functools import partial
from hashlib import sha256

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool

# Some classes are tied to their messages only where a peer uses them.
import tallyring.node.invite_service
import tallyring.node.run  # noqa: F401
from tallyring.cluster.certificate import Certificate
from tallyring.consensus.messages import Checkpoint, Item, ItemTable, ReportUnion
from tallyring.crypto.ballot import verify_ballot
from tallyring.crypto.identity import Identity
from tallyring.crypto.packing import Packing
from tallyring.crypto.pvss import CombinedSharing, Dealing, Reveal, Sharing
from tallyring.epochs.census import CensusReport
from tallyring.epochs.change_messages import (
    CensusCount,
    CensusOrder,
    ChangeOrder,
    PrepareOrder,
    SealReply,
)
from tallyring.epochs.handover import MoveOrder, MultisetHash, Transfer
from tallyring.keys.ceremony.messages import AnnouncedKey, Disclosure, Publication
from tallyring.keys.ceremony.seeded_random import SeededRandom
from tallyring.keys.swarm_key import Committee, SwarmKey
from tallyring.membership.admission import Applicant, Permit, Revoked
from tallyring.membership.admission_registry import Registry
from tallyring.membership.chain_client import ChainQuery, NearestClusters
from tallyring.membership.charter import Charter
from tallyring.membership.header import ChainLink, ChainPage, Header, Member, Seating
from tallyring.membership.invite import Invite
from tallyring.membership.roster_merkle_tree import InclusionProof
from tallyring.node.network_settings import Reach
from tallyring.peer.parts import Membership
from tallyring.questions.call_off import CalledOff, CallOffRequest
from tallyring.questions.open_questions import OpenQuestions
from tallyring.questions.question_store import PendingQuestion
from tallyring.questions.result_store import CountedPeers, StoredResult
from tallyring.ring.cuckoo_placement import Draw
from tallyring.root_log.commands import CommandList
from tallyring.rounds.contributor_hash import hash_contributors
from tallyring.rounds.partial_total import PartialTotal
from tallyring.rounds.question import Binding, Question
from tallyring.rounds.receipt import Receipt
from tallyring.rounds.result import OpenedTotal
from tallyring.rounds.share_selection import ShareSelection
from tallyring.routing.dissemination import Dissemination
from tallyring.transport.libp2p import PROTOCOL_ID
from tallyring.transport.libp2p.dial_back import DIAL_BACK_ID
from tallyring.wire import crypto
from tallyring.wire.codec import decode, encode, to_proto
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, Statement
from tallyring.wire.v1 import ceremony_pb2, crypto_pb2, dial_back_pb2, frame_pb2
from tests.released.fixtures import DATA, load

RECORDS, STATEMENTS, HASHES = load("records"), load("statements"), load("hashes")

CLASSES = {
    "applicant": Applicant,
    "binding": Binding,
    "board": OpenQuestions,
    "called-off": CalledOff,
    "census": CensusOrder,
    "certificate": Certificate,
    "charter": Charter,
    "checkpoint": Checkpoint,
    "coin-dealing": Dealing,
    "coin-reveal": Reveal,
    "committee": Committee,
    "conclusion": StoredResult,
    "consignment": Transfer,
    "count": CensusCount,
    "counted": CountedPeers,
    "directions": NearestClusters,
    "disclosure": Disclosure,
    "evidence": Receipt,
    "header": Header,
    "inclusion": InclusionProof,
    "invite": Invite,
    "item": Item,
    "link": ChainLink,
    "links": ChainPage,
    "member": Member,
    "membership": Membership,
    "move": MoveOrder,
    "order": ChangeOrder,
    "outcome": OpenedTotal,
    "partial": PartialTotal,
    "pending": PendingQuestion,
    "permit": Permit,
    "petition": CallOffRequest,
    "prepare": PrepareOrder,
    "proclamation": AnnouncedKey,
    "publication": Publication,
    "query": ChainQuery,
    "question": Question,
    "reach": Reach,
    "registry": Registry,
    "requests": CensusReport,
    "revoked": Revoked,
    "sealed": SealReply,
    "seating": Seating,
    "selection": ShareSelection,
    "stance": CommandList,
    "statement": Statement,
    "swarm-key": SwarmKey,
    "table": ItemTable,
    "union": ReportUnion,
    "wave": Dissemination,
}
"""What is stored, or travels as bytes. Every other message is a field of these or of a frame."""

OWN_CODECS = {
    "ballot": (crypto.decode_ballot, crypto.encode_ballot),
    "decryption-share": (crypto.decode_share, crypto.encode_share),
    "frame": (Frame.decode, Frame.encode),
    "integers": (crypto.decode_integers, crypto.encode_integers),
    "key-share": (crypto.decode_key_share, crypto.encode_key_share),
    "schema": (crypto.decode_schema, crypto.encode_schema),
    "threshold-key": (crypto.decode_key, crypto.encode_key),
}

PROTOS_WITHOUT_CLASS = {
    "ballot": crypto_pb2.Ballot,
    "decryption-share": crypto_pb2.DecryptionShare,
    "dial-back-answer": dial_back_pb2.DialBackAnswer,
    "dial-back-request": dial_back_pb2.DialBackRequest,
    "frame": frame_pb2.Frame,
    "integers": crypto_pb2.Integers,
    "key-share": crypto_pb2.KeyShare,
    "redeal": ceremony_pb2.Redeal,
    "schema": crypto_pb2.Schema,
    "threshold-key": crypto_pb2.ThresholdKey,
}

RETIRED = {"redeal"}
"""No longer sent, and never read back, since nobody resumes a ceremony."""

KINDS = {
    "payload": Kind.PAYLOAD,
    "report": Kind.REPORT,
    "proposal": Kind.PROPOSAL,
    "vote": Kind.VOTE,
    "commit": Kind.COMMIT,
    "blame": Kind.BLAME,
    "request": Kind.REQUEST,
    "announcement": Kind.ANNOUNCEMENT,
    "start": Kind.START,
    "working": Kind.WORKING,
    "partial": Kind.PARTIAL,
    "result": Kind.RESULT,
    "received": Kind.RECEIVED,
    "total": Kind.TOTAL,
    "share": Kind.SHARE,
    "motion": Kind.COMMAND,
    "note": Kind.NOTE,
    "key": Kind.KEY,
    "permit": Kind.PERMIT,
    "admission": Kind.ADMISSION,
    "application": Kind.APPLICATION,
    "wish": Kind.CHANGE_REQUEST,
    "order": Kind.ORDER,
    "reply": Kind.REPLY,
    "moves": Kind.MOVES,
    "header": Kind.HEADER,
    "revocation": Kind.REVOCATION,
    "call-off": Kind.CALL_OFF,
    "called-off": Kind.CALLED_OFF,
}


def check_value(value, released, where):
    """`released` is as `plain` in data/make.py gives it. Fields may have been added at the end."""
    if is_dataclass(value):
        assert len(fields(value)) >= len(released["fields"]), f"{where} has lost a field"
        for field, old in zip(fields(value), released["fields"], strict=False):
            check_value(getattr(value, field.name), old, f"{where}.{field.name}")
    elif isinstance(value, tuple):
        assert len(value) == len(released), where
        for index, (each, old) in enumerate(zip(value, released, strict=True)):
            check_value(each, old, f"{where}[{index}]")
    elif isinstance(value, IntEnum):
        assert {"number": value, "place": list(type(value)).index(value)} == released, where
    elif isinstance(value, bytes):
        assert f"{len(value)} bytes, {sha256(value).hexdigest()[:12]}" == released, where
    else:
        assert value == released, where


@pytest.mark.parametrize(
    "label", [label for label in RECORDS if RECORDS[label]["samples"] and label not in RETIRED]
)
def test_a_record_reads_and_writes_as_it_did(label):
    read, write = OWN_CODECS.get(label) or (partial(decode, CLASSES[label]), encode)
    for sample in RECORDS[label]["samples"]:
        value = read(bytes.fromhex(sample["bytes"]))
        check_value(value, sample["value"], label)
        assert write(value).hex() == sample["bytes"]


@pytest.mark.parametrize("label", STATEMENTS)
def test_a_signed_statement_verifies(label):
    for sample in STATEMENTS[label]:
        signed = decode(Signed, bytes.fromhex(sample["bytes"]))
        check_value(signed, sample["value"], label)
        assert signed.statement.kind is KINDS[label]
        assert signed.statement.signed_bytes.hex() == sample["signed_bytes"]
        signed.check(bytes.fromhex(sample["signer"]))


# The schema


@pytest.fixture(scope="module")
def released_schema():
    pool = DescriptorPool()
    for file in FileDescriptorSet.FromString((DATA / "schema.binpb").read_bytes()).file:
        pool.Add(file)
    return pool


def proto_of(label):
    if label in PROTOS_WITHOUT_CLASS:
        return PROTOS_WITHOUT_CLASS[label].DESCRIPTOR
    data = bytes.fromhex(RECORDS[label]["samples"][0]["bytes"])
    return to_proto(decode(CLASSES[label], data)).DESCRIPTOR


def check_numbers(old, new, where):
    """The released numbers in their released order, so that two cannot change places."""
    released = [each.number for each in old]
    assert [each.number for each in new if each.number in released] == released, where


def form(field):
    in_oneof = field.containing_oneof is not None
    return field.type, field.is_repeated, field.is_packed, field.has_presence, in_oneof


def check_message(old, new):
    check_numbers(old.fields, new.fields, new.full_name)
    for was in old.fields:
        field = new.fields_by_number[was.number]
        assert form(field) == form(was), field.full_name
        if was.enum_type:
            check_numbers(was.enum_type.values, field.enum_type.values, field.enum_type.full_name)
        if was.message_type:
            check_message(was.message_type, field.message_type)


@pytest.mark.parametrize("label", RECORDS)
def test_a_message_has_its_released_numbers_and_types(released_schema, label):
    check_message(released_schema.FindMessageTypeByName(RECORDS[label]["message"]), proto_of(label))


def test_the_protocol_ids():
    assert load("names")["protocols"] == {"peer": PROTOCOL_ID, "dial-back": DIAL_BACK_ID}


# Hashes with labels of their own. Receipts and homes hold the others.

MEMBERS = [Identity(bytes.fromhex(seed)) for seed in HASHES["seeds"]]
KEYS = [member.peer for member in MEMBERS]


def test_a_coin_toss_gives_the_same_reveals_and_coin():
    toss = HASHES["coin_toss"]
    sharing = Sharing(toss["context"].encode(), KEYS)
    dealings = [decode(Dealing, bytes.fromhex(each)) for each in toss["dealings"]]
    for dealer, dealing in zip(KEYS, dealings, strict=True):
        sharing.check(dealer, dealing)
    combined = CombinedSharing(sharing, dealings)
    reveals = {member.peer: combined.reveal(member) for member in MEMBERS}
    assert [encode(each).hex() for each in reveals.values()] == toss["reveals"]
    assert combined.open(reveals).hex() == toss["coin"]


@pytest.mark.parametrize("placed", HASHES["placement"]["draws"], ids=["cuckoo rule", "redraw"])
def test_a_coin_puts_peers_in_the_same_places(placed):
    peers, clusters, joins, leaves, redraw = placed["draw"]
    coin = bytes.fromhex(HASHES["placement"]["coin"])
    draw = Draw(coin, peers, clusters, joins, tuple(leaves), redraw)
    for rank, before, after in placed["stayers"]:
        assert draw.stay(rank, before) == after
    for rank, number, position in placed["joiners"]:
        assert draw.join(rank, number) == position


def test_a_ballot_verifies():
    stored = HASHES["ballot"]
    key = crypto.decode_key(bytes.fromhex(stored["key"]))
    schema = crypto.decode_schema(bytes.fromhex(stored["schema"]))
    packing = Packing(schema, key.public, stored["max_contributors"])
    ballot = crypto.decode_ballot(bytes.fromhex(stored["bytes"]))
    assert verify_ballot(packing, ballot, stored["context"].encode())


def test_the_hash_of_contributors():
    question = decode(Question, bytes.fromhex(HASHES["contributors"]["question"]))
    assert hash_contributors(question, KEYS).hex() == HASHES["contributors"]["hash"]


def test_the_hash_of_what_moves_between_clusters():
    origin, destination, text = HASHES["ledger"]["entry"]
    encoded = encode(MultisetHash.of(origin, destination, text.encode()))
    assert encoded.hex() == HASHES["ledger"]["bytes"]


def test_the_random_numbers_of_a_ceremony():
    stored = HASHES["dice"]
    rng = SeededRandom(stored["seed"].encode()).fork(*stored["fork"])
    assert rng.stream(32).hex() == stored["stream"]
