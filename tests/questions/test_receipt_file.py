"""A receipt proves its result offline, and any change to it fails."""

import base64
import dataclasses
import json
from enum import IntEnum

import pytest
import trio
from trio.testing import MockClock

from tallyring.errors import InputError, Malformed, TallyringError
from tallyring.questions.receipt_file import InvalidReceipt, verify_receipt, write_receipt
from tallyring.wire.codec import encode
from tests.swarm import open_swarm


@pytest.fixture(scope="module")
def receipt():
    async def make():
        async with open_swarm(3, 1) as swarm:
            await swarm.start()
            await swarm.add()
            await swarm.settled()
            question = await swarm.ask()
            await swarm.result(question)
            return swarm.nodes[0].peer.receipt(question.id)

    return trio.run(make, clock=MockClock(autojump_threshold=0))


@pytest.fixture(scope="module")
def fields(receipt):
    return json.loads(write_receipt(receipt))


def is_accepted(fields):
    try:
        verify_receipt(json.dumps(fields).encode())
    except TallyringError:
        return False
    return True


def with_evidence(fields, evidence):
    return fields | {"evidence": base64.b64encode(evidence).decode()}


def variants(value, path=""):
    """The value with one field changed, for each field at any depth."""
    if dataclasses.is_dataclass(value):
        for name in (field.name for field in dataclasses.fields(value)):
            for where, changed in variants(getattr(value, name), f"{path}.{name}"):
                try:
                    yield where, dataclasses.replace(value, **{name: changed})
                except Malformed:
                    continue
    elif isinstance(value, tuple):
        for i, each in enumerate(value):
            yield f"{path}[{i}] dropped", value[:i] + value[i + 1 :]
            yield f"{path}[{i}] doubled", value[: i + 1] + value[i:]
            for where, changed in variants(each, f"{path}[{i}]"):
                yield where, (*value[:i], changed, *value[i + 1 :])
    elif isinstance(value, IntEnum):
        yield from ((path, other) for other in type(value) if other != value)
    elif isinstance(value, int):
        yield path, (not value) if isinstance(value, bool) else value + 1
    elif isinstance(value, bytes):
        yield path, value + b"\0"
        yield path, value[:-1] + bytes([sum(value[-1:]) ^ 1])
    elif value is not None:
        yield path, value + "x"


def test_a_receipt_proves_its_result_for_its_swarm_alone(receipt, fields):
    data = json.dumps(fields).encode()
    assert (fields["result"], fields["epoch"], fields["contributors"]) == ({"sum": "7"}, 2, 4)
    assert verify_receipt(data, receipt.charter.swarm)[1].totals == (7,)
    with pytest.raises(InvalidReceipt, match="another swarm"):
        verify_receipt(data, bytes(32))


def test_a_change_to_any_stated_field_fails(fields):
    for name, value in fields.items():
        assert not is_accepted({key: each for key, each in fields.items() if key != name}), name
        others = [None, 1, 4.0, True, f"{value} ", {"sum": "8"}]
        for other in (each for each in others if json.dumps(each) != json.dumps(value)):
            assert not is_accepted(fields | {name: other}), (name, other)
    assert not is_accepted(fields | {"endorsed": True})
    with pytest.raises(InvalidReceipt, match="twice"):
        verify_receipt(b'{"result": {"sum": "8"}, ' + json.dumps(fields).encode()[1:])


@pytest.mark.parametrize("stride", [23, pytest.param(1, marks=pytest.mark.soak)])
def test_a_change_to_any_byte_of_the_evidence_fails(receipt, fields, stride):
    data = encode(receipt)
    for i in range(0, len(data), stride):
        changed = data[:i] + bytes([data[i] ^ 1 << i % 8]) + data[i + 1 :]
        assert not is_accepted(with_evidence(fields, changed)), i
    for changed in data[:-1], data + b"\x78\x01", b"":
        assert not is_accepted(with_evidence(fields, changed))


def test_a_change_to_any_message_in_the_evidence_fails_whatever_is_stated(receipt):
    def is_sound(changed):
        try:
            write_receipt(changed)
        except TallyringError:
            return False
        return True

    changes = list(variants(receipt))
    assert len(changes) > 200
    assert [where for where, changed in changes if is_sound(changed)] == []


@pytest.mark.parametrize("data", [b"", b"\xff", b"[]", b"{}", b"[" * 100_000])
def test_another_kind_of_file_is_bad_input(data):
    with pytest.raises(InputError, match="not a Tallyring receipt"):
        verify_receipt(data)
