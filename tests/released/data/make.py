"""Write the fixtures of format 1 into a new folder: ``python make.py FOLDER``.

It runs with commit 0d6513a installed, and with no later one. Homes are founded, enrolled and run
by the functions behind `swarm create`, `join` and `start`. Only the network and the clock are
simulated. Keys are drawn anew in each run, so no two runs write the same bytes.
"""

# Later versions lack these modules, which would change the order that is asked of the imports.
# isort: skip_file

import json
import lzma
import shutil
import sys
import tarfile
import tempfile
from collections import defaultdict
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from dataclasses import fields, is_dataclass, replace
from enum import IntEnum
from functools import partial
from hashlib import sha256
from itertools import combinations
from pathlib import Path
from random import Random
from re import sub
from types import UnionType
from typing import get_args, get_origin, get_type_hints
from unittest.mock import patch

import trio
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from trio.testing import MockClock

import tallyring
from tallyring.cluster import messages
from tallyring.cluster.compute import inline
from tallyring.cluster.journal import Journal
from tallyring.crypto.ballot import make_ballot
from tallyring.crypto.identity import Identity
from tallyring.crypto.packing import Packing
from tallyring.crypto.pvss import Pot, Sharing
from tallyring.crypto.schema import Constraint, Product, Schema, Slot
from tallyring.errors import Malformed
from tallyring.keygen import messages as ceremony
from tallyring.keygen.dice import Dice
from tallyring.peer import enrolment, node
from tallyring.peer.parts import Parts
from tallyring.ring.admission import Reason, Refusal, Revocation
from tallyring.ring.census import Leaving, Moving
from tallyring.ring.placement import Draw
from tallyring.ring.steward import Ledger
from tallyring.rounds.contributors import hash_contributors
from tallyring.transport.interface import Contact
from tallyring.transport.libp2p import PROTOCOL_ID, Reachability
from tallyring.transport.libp2p.dial_back import DIAL_BACK_ID
from tallyring.wire import codec, crypto
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, Statement
from tallyring.wire.v1 import crypto_pb2, dial_back_pb2, frame_pb2
from tallyring_plugins.average import Average
from tallyring_plugins.election import Election
from tallyring_plugins.lottery import Lottery
from tallyring_plugins.quantile import Quantile
from tallyring_plugins.sum import Sum
from tallyring_testnet.simnet import open_simnet

BEGINNING = 1_735_689_600
"""The first second of 2025. By any real clock, the invites have expired."""
DOMAIN = b"tallyring/1 statement\0"
SUM = Sum(min="-50", max="50")
STORED = (
    "Board CalledOff Certificate Checkpoint Committee Conclusion Counted Evidence Header Inclusion "
    "Invite Item Link Member Membership Outcome Pending Question Reach Registry Revoked Seating "
    "Statement SwarmKey Table"
)


class Seen:
    """What the peers encode, sign, store and send."""

    def __init__(self):
        self.messages = defaultdict(dict)
        self.statements = {}
        self.signed_by = defaultdict(list)
        self.keys = {}
        self.frames = defaultdict(dict)
        self.topics = {}

    def note(self, value):
        if isinstance(value, tuple):
            for each in value:
                self.note(each)
        elif is_dataclass(value) and value not in self.messages[type(value)]:
            self.messages[type(value)][value] = None
            self.note(values_of(value))

    def note_frame(self, frame):
        self.note(frame.body)
        self.frames[type(frame.body)][frame] = None
        self.topics.setdefault((shape(frame.topic), type(frame.body)), frame)

    @contextmanager
    def watching(self):
        to_proto, sign, encode = codec.to_proto, Identity.sign, Frame.encode
        put, put_all = Journal.put, Journal.put_all

        def on_message(value):
            self.note(value)
            return to_proto(value)

        def on_frame(frame):
            self.note_frame(frame)
            return encode(frame)

        def on_sign(identity, data):
            signature = sign(identity, data)
            statement = codec.decode(Statement, data.removeprefix(DOMAIN))
            self.statements[statement.kind] = identity.peer, Signed(statement, signature)
            self.signed_by[identity.peer].append(statement)
            return signature

        def on_put(journal, key, value):
            self.keys.setdefault(shape(key), key)
            put(journal, key, value)

        def on_put_all(journal, values):
            self.keys |= {shape(key): key for key in values}
            put_all(journal, values)

        with (
            patch.object(codec, "to_proto", on_message),
            patch.object(Frame, "encode", on_frame),
            patch.object(Identity, "sign", on_sign),
            patch.object(Journal, "put", on_put),
            patch.object(Journal, "put_all", on_put_all),
        ):
            yield


def shape(name):
    return sub(r"(?<![^/#])([0-9a-z]{32,}|\d+)(?![^/])", "*", name)


def values_of(value):
    return tuple(getattr(value, field.name) for field in fields(value))


# The swarm


def now():
    return BEGINNING + trio.current_time()


def reach(port):
    return tallyring.Reach(listen=(f"/ip4/127.0.0.1/tcp/{port}",))


@contextmanager
def simulated(network):
    async def dial_back(helper):
        return Reachability(True, "")

    @asynccontextmanager
    async def open_transport(self, identity):
        transport = network.attach(identity)
        transport.contact, transport.dial_back = Contact(identity.peer, self.listen), dial_back
        try:
            yield transport
        finally:
            network.detach(identity.peer)

    with (
        patch.object(tallyring.Reach, "open", open_transport),
        patch.object(node, "Parts", partial(Parts, compute=inline, clock=now)),
        patch("time.time", now),
    ):
        yield


class Story:
    def __init__(self, work, out, nursery):
        self.work, self.out, self.nursery = work, out, nursery
        self.homes = {f"peer-{i}": tallyring.Home(work / f"peer-{i}") for i in range(7)}
        self.peers, self.lives = {}, {}
        self.questions = {}

    async def start(self, name):
        async def live(task_status):
            with trio.CancelScope() as self.lives[name]:
                async with tallyring.run_peer(self.homes[name], runner=tallyring.in_place) as peer:
                    task_status.started(peer)
                    await trio.sleep_forever()

        self.peers[name] = await self.nursery.start(live)

    def stop(self, name):
        self.lives[name].cancel()
        return self.peers.pop(name)

    async def join(self, number, invite):
        await self.homes[f"peer-{number}"].enrol(invite, reach(4100 + number))
        await self.start(f"peer-{number}")

    async def settle(self, but_for_key=b""):
        while True:
            peers = self.peers.values()
            if all(peer.state is tallyring.State.READY for peer in peers):
                header, *others = {peer.epoch.header for peer in peers}
                has_key = header.affairs.key != but_for_key and not header.affairs.committee
                if has_key and not others and header.peers == len(peers):
                    return header
            await trio.sleep(1)

    async def ask(self, label, plugin, answers, asker="peer-0", standing=False, **options):
        """``answers`` go to the running peers in order. None is no answer."""
        options.setdefault("closes_in", 10)
        question = await self.peers[asker].ask(plugin, label, **options)
        given = {name: text for name, text in zip(self.peers, answers, strict=True) if text}
        for name, peer in self.peers.items():
            await peer.until(lambda peer=peer: question in peer.questions)
            if name in given:
                peer.answer(question.id, given[name], standing=standing)
        self.questions[label] = {"id": question.id, "asker": asker, "answers": given}
        return question

    async def finish(self, label, receipt=None):
        entry = self.questions[label]
        result, *_ = [await peer.result(entry["id"]) for peer in self.peers.values()]
        entry |= {
            "totals": result.totals,
            "failure": result.failure,
            "result": result.totals and tallyring.decode_result(result),
            "contributors": result.contributors,
            "absent": result.absent,
            "steps": 1 + len(result.findings),
            "epoch": result.epoch,
        }
        if receipt:
            text = tallyring.write_receipt(self.peers["peer-0"].receipt(entry["id"]))
            (self.out / "receipts" / f"{receipt}.json").write_text(text)

    async def enrolment_invite(self, charter):
        """As `swarm enrol` serves one, and `join` asks for it."""
        home = self.homes["peer-0"]
        authority, stranger = home.authority(charter), Identity.generate()
        with home.journal() as journal, closing(Journal(home.path / "enrolment.db")) as issued:
            contacts = partial(home.contacts, journal)
            service = enrolment.Service(charter, authority, contacts, issued, 1, now)
            async with (
                reach(4200).open(enrolment.derived_identity(authority, b"")) as serving,
                reach(4201).open(stranger) as asking,
                trio.open_nursery() as nursery,
            ):
                nursery.start_soon(service.run, serving)
                address = enrolment.SwarmAddress(charter.swarm, serving.contact)
                invite = await enrolment.request_invite(asking, address)
                nursery.cancel_scope.cancel()
        return invite, {
            "address": address.text,
            "stranger_seed": stranger.seed.hex(),
            "serial": invite.permit.serial.hex(),
        }

    async def tell(self):
        first = self.homes["peer-0"]
        rules = {"asking_needs_leave": True, "rejoin_seconds": 300, "asks_per_hour": 120}
        charter = await first.found(
            lambda authority: tallyring.Charter(authority, 5, 3, 2000, 2, 512, **rules), reach(4100)
        )
        await self.start("peer-0")
        for number in range(1, 5):
            await self.join(number, first.invite(may_ask=True))
        await self.settle()

        await self.ask("finished", SUM, ["17", "-4", "23", None, "9"])
        await self.finish("finished", "one-step")
        await self.ask("failed", SUM, [None, "31", None, None, None])
        await self.finish("failed")

        invite, enrolled = await self.enrolment_invite(charter)
        await self.join(5, invite)
        await self.join(6, first.invite(may_ask=True))
        await self.settle()

        await self.ask("of a revoked asker", SUM, ["1"] * 7, "peer-4", closes_in=86_400)
        await trio.sleep(10)
        revoked = self.stop("peer-4")
        await self.ask("with one absent", SUM, ["2", "3", "5", "7", "11", "13"], closes_in=120)
        await self.finish("with one absent")
        key = self.peers["peer-0"].epoch.header.affairs.key
        authority = first.authority(charter)
        await self.peers["peer-0"].revoke(Revocation.issue(charter, authority, revoked.serial))
        await self.settle(but_for_key=key)
        await self.finish("of a revoked asker")
        # Until the ceremony's epoch is erased, which would be most of each journal.
        await trio.sleep(300)

        median = Quantile(min="0", max="63", radix=4)
        await self.ask("median", median, ["40", "7", "22", "61", "35", None], "peer-1")
        await self.finish("median", "several-steps")
        await self.ask("lottery", Lottery(), ["Ada", "Bo", None, "Cy", "Dö", None], "peer-2")
        await self.finish("lottery", "broadcast-and-toss")

        answers = ["1", "2", "3", "4", "5", "6"]
        question = await self.ask("called off", SUM, answers, "peer-3", closes_in=300)
        await self.peers["peer-3"].call_off(question.id)
        await self.finish("called off")

        load, answers = Average(min="0", max="100", decimals=1), ["12.5", "40", "7.1", "0.4", "88"]
        options = {"standing": True, "every": 150, "times": 3}
        question = await self.ask("recurring", load, [*answers, None], "peer-6", **options)
        await self.finish("recurring")
        second, peer = question.successor, self.peers["peer-1"]
        await peer.until(lambda: second in peer.questions)
        peer.answer(second.id, "55.5")
        self.questions["recurring"] |= {
            "repeats": [second.id, second.successor.id],
            "answers_to_second_alone": {"peer-1": "55.5"},
        }

        lunch = Election(candidates=("Noodles", "Pizza", "Salad"))
        votes = ["Pizza", "Salad", "Pizza", None, "Noodles", "Pizza"]
        await self.ask("open", lunch, votes, "peer-1", closes_in=180)
        await self.ask("open median", median, ["3", "58", "19", "44", None, "26"], closes_in=200)
        await trio.sleep(10)

        invite, header = first.invite(may_ask=True), await self.settle()
        (self.out / "invite.txt").write_text(invite.text + "\n")
        self.homes["peer-2"].back_up(self.work / "backup.db")
        everyone = dict(sorted((self.peers | {"peer-4": revoked}).items()))
        expected = {
            "swarm": charter.swarm.hex(),
            "stopped_at": now(),
            "epoch": header.number,
            "header": sha256(codec.encode(header)).hexdigest(),
            "clusters": header.clusters,
            "peers": {
                name: {"peer": peer.key.hex(), "serial": peer.serial.hex()}
                for name, peer in everyone.items()
            },
            "holders": [
                name
                for name, peer in self.peers.items()
                if peer.key in peer.seats.current.key.holders
            ],
            "authority": "peer-0",
            "revoked": "peer-4",
            "backed_up": "peer-2",
            "crashed": "peer-1",
            "invite": {"serial": invite.permit.serial.hex(), "expires": invite.expires},
            "enrolment": enrolled,
            "questions": self.questions,
        }
        # What a power cut leaves: the last writes are in the write-ahead log alone.
        ignore = shutil.ignore_patterns("control.sock")
        shutil.copytree(self.work / "peer-1", self.work / "homes" / "peer-1", ignore=ignore)
        self.last = {name: self.stop(name) for name in list(self.peers)}
        return expected


async def run_swarm(work, out):
    async with open_simnet(0) as network:
        with simulated(network), trio.fail_after(20_000):
            async with trio.open_nursery() as nursery:
                story = Story(work, out, nursery)
                expected = await story.tell()
    for name in story.homes.keys() - {"peer-1"}:
        shutil.copytree(work / name, work / "homes" / name)
    return story, expected


def pack(work, out):
    """A journal is mostly erased pages. An archive also keeps the modes, which git would not."""

    def without_owner(entry):
        return entry.replace(uid=0, gid=0, uname="", gname="", mtime=BEGINNING, deep=False)

    with tarfile.open(out / "homes.tar.xz", "w:xz") as archive:
        for home in sorted((work / "homes").iterdir()):
            archive.add(home, home.name, filter=without_owner)
    (out / "backup.db.xz").write_bytes(lzma.compress((work / "backup.db").read_bytes()))


# Samples of messages


def plain(value):
    """Without names: a message is the list of its values, in the order of its dataclass."""
    if is_dataclass(value):
        return {"fields": [plain(each) for each in values_of(value)]}
    if isinstance(value, tuple):
        return [plain(each) for each in value]
    if isinstance(value, IntEnum):
        return {"number": int(value), "place": list(type(value)).index(value)}
    if isinstance(value, bytes):
        return f"{len(value)} bytes, {sha256(value).hexdigest()[:12]}"
    return value


def shown_by(value):
    """Which fields are set, which pairs of fields differ, and which enum values occur."""
    if isinstance(value, IntEnum):
        return {(type(value), value.name)}
    if isinstance(value, tuple):
        return set().union(*map(shown_by, value))
    if not is_dataclass(value):
        return set()
    kind, values = type(value), values_of(value)
    pairs = combinations(range(len(values)), 2)
    return (
        {(kind,)}
        | {(kind, i) for i, each in enumerate(values) if each}
        | {(kind, i, j) for i, j in pairs if values[i] != values[j]}
        | shown_by(values)
    )


def to_show(kind):
    places = range(len(fields(kind)))
    return {(kind,), *((kind, i) for i in places), *((kind, *p) for p in combinations(places, 2))}


class Filler:
    """Sets what a real message leaves unset or alike, as far as its class admits."""

    def __init__(self, seen):
        self.random = Random(0)
        self.real = {kind: list(values) for kind, values in seen.messages.items()}

    def fill(self, value):
        if isinstance(value, tuple):
            return tuple(map(self.fill, value))
        if not is_dataclass(value):
            return value
        hints = get_type_hints(type(value))
        for field in fields(value):
            old = getattr(value, field.name)
            is_kept = old and values_of(value).count(old) == 1 and not isinstance(old, IntEnum)
            new = self.fill(old) if is_kept else self.draw(hints[field.name], value, field.name)
            with suppress(Malformed):
                value = replace(value, **{field.name: new})
        return value

    def draw(self, hint, owner, name):
        if get_origin(hint) is UnionType:
            return self.draw(get_args(hint)[0], owner, name)
        if get_origin(hint) is tuple:
            return (self.draw(get_args(hint)[0], owner, name),)
        if is_dataclass(hint):
            return self.fill(self.random.choice(self.real[hint]))
        if hint is bool:
            return self.random.random() < 0.7
        if hint is int:
            return self.random.randint(1, 9)
        if hint is str:
            is_address = name in ("addresses", "listen", "announce", "relays")
            return f"/ip4/127.0.0.1/tcp/{self.random.randint(4300, 4399)}" if is_address else name
        if isinstance(hint, type) and issubclass(hint, IntEnum):
            return self.random.choice(list(hint))
        known = [getattr(each, name) for each in self.real.get(type(owner), ())]
        known = [each for each in known if each and isinstance(each, bytes)]
        return self.random.choice(known) if known else self.random.randbytes(32)


def samples(real, built, filler, encode, decode, shown):
    """Few that together show all there is to show, and real ones first."""
    real = sorted(real, key=lambda value: len(encode(value)))
    real = real[:: len(real) // 300 + 1]
    sources = real or built
    filled = [filler.fill(filler.random.choice(sources[:20])) for _ in range(200)]
    chosen = []
    for is_real, pool in (True, real), (False, [*built, *filled]):
        offers = [(value, shown_by(value)) for value in pool]
        while offers:
            value, news = max(offers, key=lambda offer: len(offer[1] - shown))
            if chosen and not news - shown:
                break
            assert decode(encode(value)) == value
            shown |= news
            chosen.append({"real": is_real, "bytes": encode(value).hex(), "value": plain(value)})
    return chosen


def label(name):
    return sub(r"(?<=.)([A-Z])", r"-\1", name).lower()


def records(seen):
    signed = seen.statements[Kind.PROPOSAL][1]
    rival = replace(signed, statement=replace(signed.statement, digest=bytes(range(32))))
    bodies = [
        messages.Blame(signed, (signed, rival)),
        messages.Status(1, 2),
        messages.Certified(next(iter(seen.messages[messages.Certificate]))),
        messages.Manifest((b"12345678",)),
        messages.Confirm((b"12345678",), (b"87654321",)),
        messages.Restarted(),
        Leaving(),
        Moving(),
        *map(Refusal, Reason),
    ]
    others = [
        ceremony.Redeal((b"one deal", b"another")),
        ceremony.Disclosure(bytes(range(32)), (ceremony.Receipt(1, 2, signed),)),
    ]
    filler, shown, found = Filler(seen), set(), {}
    protos = {kind: proto.DESCRIPTOR for kind, (proto, _) in codec._schemas.items()}
    outer = [*protos.values(), frame_pb2.Frame.DESCRIPTOR]
    nested = {field.message_type for proto in outer for field in proto.fields}
    for kind, proto in protos.items():
        if proto not in nested or proto.name in STORED.split():
            real, built = seen.messages[kind], [each for each in others if type(each) is kind]
            if not real and not built:
                built = [kind(*map(partial(first_value, filler, kind), fields(kind)))]
            decode = partial(codec.decode, kind)
            chosen = samples(real, built, filler, codec.encode, decode, shown)
            found[label(proto.name)] = {"message": proto.full_name, "samples": chosen}

    frames = []
    for field in frame_pb2.Frame.DESCRIPTOR.oneofs[0].fields:
        [kind] = [kind for kind, proto in protos.items() if proto is field.message_type]
        built = [Frame(1, "topic", each) for each in bodies if type(each) is kind]
        if not seen.frames[kind] and not built:
            body = kind(*map(partial(first_value, filler, kind), fields(kind)))
            built = [Frame(1, "topic", body)]
        frames += samples(seen.frames[kind], built, filler, Frame.encode, Frame.decode, shown)
    found["frame"] = {"message": frame_pb2.Frame.DESCRIPTOR.full_name, "samples": frames}
    lacking = set().union(*map(to_show, protos)) - shown
    assert not lacking, lacking
    return found


def first_value(filler, kind, field):
    return filler.draw(get_type_hints(kind)[field.name], None, field.name)


def crypto_records(key, key_share, outcome, schema, ballot):
    share = crypto.decode_share(outcome.shares[-1])
    values = {
        "Ballot": (crypto.encode_ballot, ballot),
        "DecryptionShare": (crypto.encode_share, share),
        "ThresholdKey": (crypto.encode_key, key),
        "KeyShare": (crypto.encode_key_share, crypto.decode_key_share(key_share)),
        "Schema": (crypto.encode_schema, schema),
        "Integers": (crypto.encode_integers, share.values),
    }
    found = {
        label(name): {
            "message": getattr(crypto_pb2, name).DESCRIPTOR.full_name,
            "samples": [
                {
                    "real": name not in ("Ballot", "Schema"),
                    "bytes": encode(value).hex(),
                    "value": plain(value),
                }
            ],
        }
        for name, (encode, value) in values.items()
    }
    for proto in dial_back_pb2.DialBackRequest, dial_back_pb2.DialBackAnswer:
        found[label(proto.__name__)] = {"message": proto.DESCRIPTOR.full_name, "samples": []}
    return found


def statements(seen, swarm):
    signer, found = Identity.generate(), {}
    for kind in Kind:
        built = Statement(swarm, 7, 1, kind, "topic", 2, sha256(b"said").digest(), (5, 6), 3, 4)
        both = [(False, signer.peer, Signed(built, signer.sign(built.signed_bytes)))]
        both += [(True, *seen.statements[kind])] if kind in seen.statements else []
        found[kind.name.lower().replace("_", "-")] = [
            {
                "real": is_real,
                "signer": peer.hex(),
                "signed_bytes": signed.statement.signed_bytes.hex(),
                "bytes": codec.encode(signed).hex(),
                "value": plain(signed),
            }
            for is_real, peer, signed in both
        ]
    return found


def schema_files():
    files, done = FileDescriptorSet(), set()

    def add(file):
        if file.name not in done:
            done.add(file.name)
            for each in file.dependencies:
                add(each)
            file.CopyToProto(files.file.add())

    for proto, _ in codec._schemas.values():
        add(proto.DESCRIPTOR.file)
    for module in crypto_pb2, dial_back_pb2, frame_pb2:
        add(module.DESCRIPTOR)
    return files.SerializeToString(deterministic=True)


def hashes(key, median, packing, ballot):
    """Inputs and outputs of the labelled hashes that no receipt or home has to pass."""
    members = [Identity(bytes([i]) * 32) for i in (1, 2, 3)]
    keys, coin = [each.peer for each in members], bytes(range(32))
    sharing = Sharing(b"context", keys)
    dealings = [sharing.deal(each) for each in keys]
    pot = Pot(sharing, dealings)
    reveals = {each.peer: pot.reveal(each) for each in members}
    draws = []
    for redraw in False, True:
        draw = Draw(coin, 40, 4, 3, (0, 2), redraw)
        draws.append(
            {
                "draw": [40, 4, 3, [0, 2], redraw],
                "stayers": [[i, i * 2**64 // 37, draw.stay(i, i * 2**64 // 37)] for i in range(37)],
                "joiners": [[37 + i, i, draw.join(37 + i, i)] for i in range(3)],
            }
        )
    return {
        "seeds": [each.seed.hex() for each in members],
        "coin_toss": {
            "context": "context",
            "dealings": [codec.encode(each).hex() for each in dealings],
            "reveals": [codec.encode(each).hex() for each in reveals.values()],
            "coin": pot.open(reveals).hex(),
        },
        "placement": {"coin": coin.hex(), "draws": draws},
        "ledger": {
            "entry": [1, 2, "moves"],
            "bytes": codec.encode(Ledger.of(1, 2, b"moves")).hex(),
        },
        "contributors": {
            "question": codec.encode(median).hex(),
            "hash": hash_contributors(median, keys).hex(),
        },
        "dice": {
            "seed": "seed",
            "fork": ["name", 3],
            "stream": Dice(b"seed").fork("name", 3).stream(32).hex(),
        },
        "ballot": {
            "key": crypto.encode_key(key).hex(),
            "schema": crypto.encode_schema(packing.schema).hex(),
            "max_contributors": 6,
            "context": "context",
            "bytes": crypto.encode_ballot(ballot).hex(),
        },
    }


def write(path, value):
    path.write_text(json.dumps(value, indent=1) + "\n")


def write_by_line(path, table):
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in table.items())
    path.write_text("{\n" + ",\n".join(rows) + "\n}\n")


def main(out):
    (out / "receipts").mkdir(parents=True)
    seen = Seen()
    with tempfile.TemporaryDirectory() as work:
        with seen.watching():
            clock = MockClock(autojump_threshold=0)
            story, expected = trio.run(run_swarm, Path(work), out, clock=clock)
        pack(Path(work), out)
        holder = expected["holders"][-1]
        peer = story.last[holder]
        with story.homes[holder].journal() as journal:
            key = peer.seats.current.key
            share = journal.get(f"key/share/{key.digest.hex()}")
    median, _ = tallyring.verify_receipt((out / "receipts" / "several-steps.json").read_bytes())
    slots = Slot(-3, 5), Slot(1, 4), Slot(-12, 20, True), Slot(2, 9)
    constraints = Constraint((1, 3, 0, -2), -9, 6), Constraint((1, 1, 0, 0), 5, 5)
    schema = Schema(slots, constraints, (Product(1, 0, 2), Product(3, 1, 2)))
    packing = Packing(schema, key.key.public, 6)
    ballot = make_ballot(packing, [3, 2, 6, 3], b"context")

    expected["last_signed"] = {
        name: codec.encode(
            [each for each in seen.signed_by[peer.key] if each.kind is Kind.VOTE][-1]
        ).hex()
        for name, peer in story.last.items()
    }
    outcome = median.verdict.outcome
    write(out / "expected.json", expected)
    write_by_line(
        out / "records.json",
        records(seen) | crypto_records(key.key, share, outcome, schema, ballot),
    )
    write_by_line(out / "statements.json", statements(seen, median.charter.swarm))
    write_by_line(out / "hashes.json", hashes(key.key, outcome.question, packing, ballot))
    frames = (frame_pb2.Frame.FromString(frame.encode()) for frame in seen.topics.values())
    numbers = frame_pb2.Frame.DESCRIPTOR.fields_by_name
    write(
        out / "names.json",
        {
            "protocols": {"peer": PROTOCOL_ID, "dial-back": DIAL_BACK_ID},
            "journal_keys": sorted(seen.keys.values()),
            "topics": sorted(f"{f.topic} {numbers[f.WhichOneof('body')].number}" for f in frames),
        },
    )
    (out / "schema.binpb").write_bytes(schema_files())


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
