"""Homes, a backup, an invite and receipts that the release wrote, opened by today's code."""

import re
from collections import Counter
from contextlib import closing, contextmanager
from dataclasses import replace
from decimal import Decimal
from statistics import median_low
from unittest.mock import patch

import pytest
import trio

import tallyring
from tallyring.crypto.identity import Identity
from tallyring.node.invite_service import (
    InviteService,
    SwarmAddress,
    derived_identity,
    request_invite,
)
from tallyring.storage.journal import Journal
from tallyring.storage.signer import AlreadySigned, Signer
from tallyring.wire.codec import decode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Statement
from tallyring_plugins.lottery import Lottery
from tallyring_plugins.sum import Sum
from tests.released.fixtures import (
    DATA,
    EXPECTED,
    INVITE,
    MEMBERS,
    QUESTIONS,
    SWARM,
    command,
    json_command,
    load,
    resume,
    unpack_backup,
    unpack_homes,
)

RECEIPTS = {"one-step": "finished", "several-steps": "median", "broadcast-and-toss": "lottery"}
ENDED = [label for label, question in QUESTIONS.items() if "totals" in question]

OF_VERSION_1 = r"bulletin/|agenda/\*$"
"""Version 2 has no log of a cluster's requests, and keeps executed commands in the root's state."""
NOT_WRITTEN_AGAIN = re.compile(rf"ceremony|^key/|^enrolled/|/BLAME$|/proof$|{OF_VERSION_1}")
"""Keys of a ceremony, of the invite service, and of a member that is absent or lags."""
NOT_SENT_AGAIN = re.compile(r"^key/|^enrol$|^revocations$|/pool$|^bulletin/")
"""Topics of a ceremony, of the authority, and of a member that lags."""


def answers(label):
    return QUESTIONS[label]["answers"]


def decimal_sum(texts):
    return sum(map(Decimal, texts))


def reading(results):
    """The one reading that all these peers have of a result, and how many contributed to it."""
    [result] = {replace(each, counted=()) for each in results}
    assert result.complete, result.failure
    return tallyring.decode_result(result), result.contributors


@pytest.fixture
def homes(tmp_path):
    return unpack_homes(tmp_path / "homes")


# Stopped


@pytest.mark.parametrize(("name", "label"), RECEIPTS.items())
def test_a_receipt_verifies(name, label):
    path, question = DATA / "receipts" / f"{name}.json", QUESTIONS[label]
    shown = json_command("verify", path, "--swarm", SWARM.hex())
    assert (shown["valid"], shown["question"]) == (True, question["id"])
    assert (shown["result"], shown["steps"]) == (question["result"], question["steps"])
    assert shown["contributors"] == len(question["answers"])


def test_the_receipts_prove_what_the_answers_come_to():
    def proved(name):
        data = (DATA / "receipts" / f"{name}.json").read_bytes()
        return tallyring.decode_result(tallyring.verify_receipt(data, SWARM)[1])

    assert Decimal(proved("one-step")["sum"]) == decimal_sum(answers("finished").values())
    median = median_low(map(int, answers("median").values()))
    assert int(proved("several-steps")["quantile"]) == median
    entries = {EXPECTED["peers"][name]["peer"]: text for name, text in answers("lottery").items()}
    assert proved("broadcast-and-toss")["entries"] == entries


def test_the_invite_reads_and_writes_as_it_did():
    invite = tallyring.Invite.parse(INVITE)
    assert (invite.charter.swarm, invite.may_ask) == (SWARM, True)
    assert {"serial": invite.permit.serial.hex(), "expires": invite.expires} == EXPECTED["invite"]
    assert invite.text == INVITE.strip()


def test_the_authority_still_invites(homes):
    shown = json_command("swarm", "invite", "--home", homes[EXPECTED["authority"]].path)
    invite = tallyring.Invite.parse(shown["invite"])
    assert invite.charter.swarm == SWARM
    contacts = {contact.peer.hex() for contact in invite.contacts}
    assert len(contacts) >= 3
    assert contacts <= {EXPECTED["peers"][name]["peer"] for name in MEMBERS}


@pytest.mark.parametrize("name", MEMBERS)
def test_a_peer_signs_nothing_else_where_the_release_has_signed(homes, name):
    vote = decode(Statement, bytes.fromhex(EXPECTED["last_signed"][name]))
    with homes[name].journal() as journal:
        signer = Signer(homes[name].setup(journal).identity, journal)
        with pytest.raises(AlreadySigned):
            signer.sign(replace(vote, digest=bytes(32)))
        signer.sign(vote).check(bytes.fromhex(EXPECTED["peers"][name]["peer"]))


def test_the_invite_service_remembers_whom_it_invited(homes):
    home, enrolled = homes[EXPECTED["authority"]], EXPECTED["enrolment"]
    charter, address = (
        tallyring.Invite.parse(INVITE).charter,
        SwarmAddress.parse(enrolled["address"]),
    )
    authority, reach = home.authority(charter), tallyring.Reach(address.service.addresses)

    async def ask_as(stranger):
        async with reach.open(stranger) as transport:
            return await request_invite(transport, address)

    async def story(swarm):
        def now():
            return EXPECTED["stopped_at"] + trio.current_time()

        with closing(Journal(home.path / "enrolment.db", create=False)) as issued:
            service = InviteService(charter, authority, lambda: [address.service], issued, 1, now)
            async with (
                reach.open(derived_identity(authority, b"")) as transport,
                trio.open_nursery() as nursery,
            ):
                nursery.start_soon(service.run, transport)
                with pytest.raises(tallyring.TallyringError, match="no more members"):
                    await ask_as(Identity(bytes(32)))
                invite = await ask_as(Identity(bytes.fromhex(enrolled["stranger_seed"])))
                nursery.cancel_scope.cancel()
        return invite

    assert resume(story).permit.serial.hex() == enrolled["serial"]


# Running


@pytest.mark.parametrize("name", MEMBERS)
def test_a_peer_alone_has_its_questions_answers_and_results(homes, name):
    """With no other member running, it has them from its own journal."""

    async def story(swarm):
        peer = await swarm.start(name, homes[name])
        await peer.ready()
        assert peer.key.hex() == EXPECTED["peers"][name]["peer"]
        listed = await swarm.command("questions", "--home", homes[name].path)
        shown = {each["question"]: each for each in listed["questions"]}
        check_listing(name, shown)
        for label in ENDED:
            check_ended(name, peer, label, await peer.result(QUESTIONS[label]["id"]))
        for receipt, label in RECEIPTS.items():
            written = tallyring.write_receipt(peer.receipt(QUESTIONS[label]["id"]))
            _, result = tallyring.verify_receipt(written.encode(), SWARM)
            assert tallyring.decode_result(result) == QUESTIONS[label]["result"]
            # Peer 0 wrote the released ones. Another may hold another majority's signatures.
            if name == "peer-0":
                assert written == (DATA / "receipts" / f"{receipt}.json").read_text()

    resume(story)


def check_listing(name, shown):
    def facts(question_id, *names):
        return tuple(shown[question_id][each] for each in names)

    for label in "open", "open median":
        assert facts(QUESTIONS[label]["id"], "state", "answered") == (
            "open",
            name in answers(label),
        )
    recurring, is_standing = QUESTIONS["recurring"], name in answers("recurring")
    assert facts(recurring["id"], "state", "answered") == ("done", is_standing)
    second = facts(recurring["repeats"][0], "state", "answered", "occurrence", "times")
    assert second == ("open", is_standing, 2, 3)
    for label, cause in ("called off", "asker"), ("of a revoked asker", "revoked"):
        assert facts(QUESTIONS[label]["id"], "state", "called_off") == ("called-off", cause)
    for label, state in ("finished", "done"), ("failed", "failed"), ("median", "done"):
        assert facts(QUESTIONS[label]["id"], "state", "title") == (state, label)


def check_ended(name, peer, label, result):
    question = QUESTIONS[label]
    assert (result.totals and list(result.totals)) == question["totals"]
    counts = result.contributors, result.absent, result.epoch
    assert counts == (question["contributors"], question["absent"], question["epoch"])
    assert bool(result.failure) == bool(question["failure"])
    if result.totals:
        assert tallyring.decode_result(result) == question["result"]
        assert (peer.key in result.counted) == (name in question["answers"])


def test_the_swarm_resumes_and_gets_the_right_totals(homes, tmp_path):
    """One member comes back from the backup, and one from a power cut. Then a newcomer joins."""
    restored = tallyring.Home(tmp_path / "restored")
    command("restore", unpack_backup(tmp_path), "--sign-at-once", "--home", restored.path)
    homes[EXPECTED["backed_up"]] = restored

    async def story(swarm):
        for name in MEMBERS:
            await swarm.start(name, homes[name])
        await swarm.settled()
        await check_status(swarm, restored)
        await check_ended_questions(swarm)
        await check_open_questions(swarm)
        await check_recurring_question(swarm)
        await check_newcomer(swarm, tallyring.Home(tmp_path / "newcomer"))
        await check_new_questions(swarm)
        assert not [fault for peer in swarm.peers.values() for fault in peer.faults]

        revoked = await swarm.start(EXPECTED["revoked"], homes[EXPECTED["revoked"]])
        with pytest.raises(tallyring.TallyringError, match="revoked"):
            await revoked.until(lambda: False)

    with noting_names() as (keys, topics):
        resume(story)

    # A peer that took other names could neither read an old journal nor talk to an old peer.
    released = load("names")
    released_keys = {shape(key) for key in released["journal_keys"]}
    assert {key for key in released_keys - keys if not NOT_WRITTEN_AGAIN.search(key)} == set()
    released_topics = {shape(each.rpartition(" ")[0]) for each in released["topics"]}
    assert {each for each in released_topics - topics if not NOT_SENT_AGAIN.search(each)} == set()


def test_a_backup_that_is_restored_as_in_the_release_comes_to_count_by_itself(homes, tmp_path):
    name = EXPECTED["backed_up"]
    homes[name] = restored = tallyring.Home(tmp_path / "restored")
    restored.restore(unpack_backup(tmp_path))

    async def story(swarm):
        for each in MEMBERS:
            await swarm.start(each, homes[each])
        peer = swarm.peers[name]
        assert (await swarm.command("status", "--home", restored.path))["silent"]
        await peer.ready()
        assert peer.epoch.number == EXPECTED["epoch"] + 1
        # The release's open questions may have closed while it was silent.
        question = await peer.ask(Sum(max=9), "Counted again?", closes_in=30)
        await trio.sleep(10)
        for each in swarm.peers.values():
            each.answer(question.id, "1")
        result = await peer.result(question.id)
        assert peer.key in result.counted
        assert result.totals == (len(MEMBERS),)

    resume(story)


async def check_status(swarm, home):
    status = await swarm.command("status", "--home", home.path)
    for name in "swarm", "epoch", "header", "clusters":
        assert status[name] == EXPECTED[name]
    identity = {"peer": status["peer"], "serial": status["serial"]}
    assert identity == EXPECTED["peers"][EXPECTED["backed_up"]]
    assert (status["state"], status["peers"], status["open_questions"]) == ("ready", 6, 3)
    assert status["key"]["holders_alive"] == len(EXPECTED["holders"])


async def check_ended_questions(swarm):
    for label in "finished", "with one absent":
        shown, count = reading(await swarm.results(QUESTIONS[label]["id"]))
        assert Decimal(shown["sum"]) == decimal_sum(answers(label).values())
        assert count == len(answers(label))
    called_off = QUESTIONS["called off"]["id"]
    for peer in swarm.peers.values():
        assert peer.called_off(called_off).cause is tallyring.Cause.ASKER
        with pytest.raises(tallyring.TallyringError, match="called off"):
            peer.answer(called_off, "1")


async def check_open_questions(swarm):
    [late] = set(MEMBERS) - answers("open").keys()
    swarm.peers[late].answer(QUESTIONS["open"]["id"], "Salad")
    shown, count = reading(await swarm.results(QUESTIONS["open"]["id"]))
    assert (shown["scores"], count) == (Counter([*answers("open").values(), "Salad"]), len(MEMBERS))

    numbers = [int(text) for text in answers("open median").values()]
    shown, count = reading(await swarm.results(QUESTIONS["open median"]["id"]))
    assert (int(shown["quantile"]), count) == (median_low(numbers), len(numbers))


async def check_recurring_question(swarm):
    question, standing = QUESTIONS["recurring"], answers("recurring")
    given = standing, standing | question["answers_to_second_alone"], standing
    for question_id, texts in zip([question["id"], *question["repeats"]], given, strict=True):
        shown, count = reading(await swarm.results(question_id))
        assert (Decimal(shown["sum"]), count) == (decimal_sum(texts.values()), len(texts))
    # Its closing time has passed by now.
    results = await swarm.results(QUESTIONS["called off"]["id"])
    assert {(result.totals, result.contributors) for result in results} == {(None, 0)}


async def check_newcomer(swarm, home):
    await home.enrol(tallyring.Invite.parse(INVITE), tallyring.Reach(("/ip4/127.0.0.1/tcp/4107",)))
    newcomer = await swarm.start("newcomer", home)
    await swarm.settled()
    assert newcomer.serial.hex() == EXPECTED["invite"]["serial"]


async def check_new_questions(swarm):
    async def ask(plugin, texts, **options):
        question = await swarm.peers["newcomer"].ask(plugin, "New", closes_in=10, **options)
        for peer, text in zip(swarm.peers.values(), texts, strict=True):
            await peer.until(lambda peer=peer: question in peer.questions)
            peer.answer(question.id, text, standing=bool(options))
        return question

    numbers = [3**power for power in range(len(swarm.peers))]
    question = await ask(Sum(max="1000"), map(str, numbers), every=600, times=2)
    shown, count = reading(await swarm.results(question.id, swarm.peers))
    assert (int(shown["sum"]), count) == (sum(numbers), len(numbers))
    receipt = tallyring.write_receipt(swarm.peers["newcomer"].receipt(question.id))
    assert tallyring.verify_receipt(receipt.encode(), SWARM)[1].totals == (sum(numbers),)
    assert (await swarm.peers["newcomer"].call_off(question.id)).question == question.successor

    question = await ask(Lottery(), swarm.peers)
    shown, _ = reading(await swarm.results(question.id, swarm.peers))
    assert shown["entries"] == {peer.key.hex(): name for name, peer in swarm.peers.items()}


def shape(name):
    """A journal key or a topic, without its numbers, IDs and digests."""
    return re.sub(r"(?<![^/#])([0-9a-z]{32,}|\d+)(?![^/])", "*", name)


@contextmanager
def noting_names():
    keys, topics = set(), set()
    put, put_all, encode = Journal.put, Journal.put_all, Frame.encode

    def on_put(journal, key, value):
        keys.add(shape(key))
        put(journal, key, value)

    def on_put_all(journal, values):
        keys.update(map(shape, values))
        put_all(journal, values)

    def on_frame(frame, *swarm):
        topics.add(shape(frame.topic))
        return encode(frame, *swarm)

    with (
        patch.object(Journal, put.__name__, on_put),
        patch.object(Journal, put_all.__name__, on_put_all),
        patch.object(Frame, encode.__name__, on_frame),
    ):
        yield keys, topics
