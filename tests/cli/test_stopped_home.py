"""Homes whose peer is stopped, frozen or slow. The stopped ones are the first release's."""

import itertools
import json
import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from tallyring.errors import InputError
from tallyring.keys.share_store import ShareStore
from tallyring.node.control_client import Frozen
from tallyring.node.home_client import HomeClient
from tests.released.fixtures import EXPECTED, QUESTIONS, unpack_homes

FINISHED = QUESTIONS["finished"]


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = unpack_homes(tmp_path)["peer-0"]
    monkeypatch.setenv("TALLYRING_HOME", str(home.path))
    return home


def rows(home):
    with home.journal() as journal:
        return {key: journal.get(key) for key in journal.keys("")}


def test_a_stopped_home_shows_what_it_knew_and_is_left_as_it_was(cli, home, tmp_path):
    before = rows(home)
    # The commands take no lock, or a peer could not start meanwhile.
    with home.lock():
        status = cli("status", "--json").json
        assert (status["state"], status["epoch"]) == ("stopped", EXPECTED["epoch"])
        assert (status["cluster_alive"], status["key"]["holders_alive"]) == (None, None)
        assert "is not running" in cli("status").out

        members = cli("members", "--all", "--json").json
        seated = {
            e["serial"] for name, e in EXPECTED["peers"].items() if name != EXPECTED["revoked"]
        }
        assert {each["serial"] for each in members["members"]} == seated
        assert ({each["online"] for each in members["members"]}, members["probed"]) == (
            {None},
            False,
        )
        assert "answer" not in cli("members").out

        listed = cli("questions")
        assert "what the home last knew" in listed.err
        assert "done, answered, counted" in listed.out
        assert "open, was due to close" in listed.out

        receipt = tmp_path / "receipt"
        for replaces in False, True:
            said = cli("result", FINISHED["id"], "--wait", "--receipt", receipt, "--json")
            assert (said.json["result"], said.json["counted_me"]) == (FINISHED["result"], True)
            assert ("Replaced" in said.err) == replaces
        assert cli("verify", receipt, "--json").json["result"] == FINISHED["result"]
        assert "Took part: 4" in cli("result", FINISHED["id"], "--who").out
    assert rows(home) == before


def test_a_home_that_has_erased_its_share_no_longer_says_that_it_is_a_holder(cli, tmp_path):
    def says_so(home):
        return cli("status", "--json", "--home", home.path).json["key"]["holder"]

    home = next(filter(says_so, unpack_homes(tmp_path).values()))
    with home.journal() as journal:
        ShareStore(journal).keep_only((), since=EXPECTED["epoch"] + 1)
    assert not says_so(home)


def test_what_a_stopped_home_cannot_know_or_do_says_to_start_it(cli, home):
    [still_open, *_] = [e for e in cli("questions", "--json").json["questions"] if e["closes_at"]]
    for command in (
        f"result {still_open['question']} --wait",
        "result zzzz",
        "answer abcd 1",
        "leave",
    ):
        assert cli(*command.split()).refuses(1, "is not running: start it"), command
    asked = cli("result", FINISHED["id"], "--record", home.path / "record")
    assert asked.refuses(1, "is fetched from the ballot boxes, and the peer")


@contextmanager
def peer_that(home, converse):
    """A control socket with nothing behind it but `converse`."""
    with socket.socket(socket.AF_UNIX) as listener, home.socket_address() as address:
        listener.bind(address)
        listener.listen()

        def talk(connection):
            with connection, suppress(OSError):
                converse(connection, json.loads(connection.makefile().readline()))

        def accept():
            with suppress(OSError):
                while converse:
                    threading.Thread(target=talk, args=[listener.accept()[0]], daemon=True).start()

        threading.Thread(target=accept, daemon=True).start()
        yield
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)


def test_commands_that_only_read_give_up_on_a_frozen_peer(cli, home, monkeypatch):
    monkeypatch.setattr("tallyring.node.control_client.SILENCE_SECONDS", 0.05)
    with peer_that(home, None):
        for command in "status", "members", "questions", "result abcd", "answer abcd 1":
            assert cli(*command.split()).refuses(1, "does not reply within 0.05 s"), command


def test_a_receipt_comes_from_a_release_that_has_not_been_restarted(cli, home, tmp_path):
    stopped = HomeClient(home.path, print)
    replies = {
        ("result", "prefix", "wait"): stopped.call("result", prefix=FINISHED["id"], wait=False),
        ("receipt", "prefix"): stopped.call("receipt", prefix=FINISHED["id"]),
    }

    def converse(connection, request):
        value = replies.get((request["method"], *request["arguments"]))
        reply = {"value": value} if value else {"error": "not understood", "bad_input": True}
        connection.sendall(json.dumps(reply).encode() + b"\n")

    with peer_that(home, converse):
        assert cli("result", FINISHED["id"], "--receipt", tmp_path / "receipt").status == 0
    assert cli("verify", tmp_path / "receipt", "--json").json["result"] == FINISHED["result"]


def test_a_recovery_does_not_blame_the_root_for_a_frozen_peer(cli, home, monkeypatch):
    monkeypatch.setattr("tallyring.node.control_client.SILENCE_SECONDS", 0.05)
    monkeypatch.setattr("tallyring.node.home_client._QUIET_SECONDS", 0.001)
    stall = {"awaited": "majority", "text": "stalled", "missing": [], "until": None}
    looks, has_thawed = itertools.count(), threading.Event()

    def converse(connection, request):
        reply = {"waits": [stall], "pause": 0}
        if request["method"] == "consent":
            assert has_thawed.wait(60)
            reply = None
        elif request["method"] != "waits" or (look := next(looks)) == 0:
            connection.recv(1)
        elif look == 2:
            has_thawed.set()
        connection.sendall(json.dumps({"value": reply}).encode() + b"\n")

    with peer_that(home, converse):
        said = cli("recover").err
        assert ("Waiting for this home's own peer" in said, "stalled" in said) == (True, False)
        with pytest.raises(Frozen):
            home.call("draft_recovery")


def test_a_command_that_waits_says_once_for_what_and_keeps_a_label_as_text(cli, home, monkeypatch):
    monkeypatch.setattr("tallyring.node.home_client._QUIET_SECONDS", 0.001)
    missing = [{"serial": "ab" * 32, "peer": None, "label": "\x1b[2Jx\nState ready"}]
    wait = {"awaited": "majority", "text": "stalled", "missing": missing, "until": None}
    looks = threading.Semaphore(0)

    def converse(connection, request):
        if request["method"] == "waits":
            reply = {"value": {"waits": [wait], "pause": 0}}
            looks.release()
        else:
            assert all(looks.acquire(timeout=600) for _ in range(3))
            reply = {"error": "it failed", "bad_input": False}
        connection.sendall(b"  " + json.dumps(reply).encode() + b"\n")

    with peer_that(home, converse):
        assert cli("result", "abcd", "--wait").err.splitlines() == [
            "Waiting for a majority: stalled.",
            f"  Missing: {'ab' * 32} (\\x1b[2Jx State ready)",
            "tallyring: it failed",
        ]


def test_a_request_past_the_limit_is_named_and_not_sent(home):
    with pytest.raises(InputError, match="a peer reads 1,048,576"):
        home.call("ask", title="x" * (1 << 20))
