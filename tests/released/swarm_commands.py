"""Describes all that needs running peers, on one swarm on loopback.

No step races a deadline: the question that is answered by command stays open for an hour, and the
ones with results are answered by callbacks.
"""

import http.client
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager

import trio
from prometheus_client.parser import text_string_to_metric_families

import tallyring
from tests.cli.support import launcher
from tests.released.commands import Transcript
from tests.released.compare import example
from tests.released.python_api import LOOPBACK, describe, describe_object, new_identity

PATIENCE = 600
"""Seconds, for the whole run."""


def a_running_swarm(folder):
    said, founder = Transcript(), folder / "demo" / "peer-0"
    sizes = "--peers", 1, "--min-contributors", 1, "--key-bits", 512, "--delta", 5
    with _launcher_with_deadline(folder) as launch:
        swarm = launch("testnet", "up", *sizes, "--dir", folder / "demo", "--json")
        said.note_json("testnet up", swarm.first_line())
        said.run_json("status", "status", "--home", founder, values="state peers founders")
        said["status"]["files"] = sorted(_HOME_FILES & {each.name for each in founder.iterdir()})
        _run_the_meter(said, folder, founder)
        _ask_and_answer(said, folder, founder)
        invite = said.run("swarm invite", "swarm", "invite", "--home", founder)
        said |= trio.run(_embed_a_peer, folder / "embedded", invite)
        said.run("swarm revoke", "swarm", "revoke", invite.strip(), "--home", founder)
        _join_and_leave(said, folder, founder, launch)
        said["testnet up"]["status"] = swarm.stop()
    return said


_HOME_FILES = {"state.db", "authority.key", "control.sock", "peer.log", "lock"}


@contextmanager
def _launcher_with_deadline(folder):
    """A command in this process waits for as long as its peer runs, so the peers are stopped."""
    started = []

    def stop():
        for each in started:
            each.process.terminate()

    deadline = threading.Timer(PATIENCE, stop)
    with launcher(folder) as launch:

        def launch_and_note(*arguments):
            started.append(launch(*arguments))
            return started[-1]

        deadline.start()
        try:
            yield launch_and_note
        finally:
            deadline.cancel()


def _run_the_meter(said, folder, founder):
    """The program of python-api.md, with the arguments that the page gives it."""
    (folder / "meter.py").write_text(example("meter.py"), "utf-8")
    invite = said.run("swarm invite", "swarm", "invite", "--home", founder).rstrip("\n")
    done = subprocess.run(
        [sys.executable, "meter.py", "meter-home", invite],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, example("meter.out"), ""), done


def _ask_and_answer(said, folder, founder):
    home, receipt = ("--home", founder), folder / "receipt.json"
    load = said.run_json("questions, one done", "questions", *home)["questions"][0]
    result = "result", load["question"], "--wait", "--receipt", receipt, *home
    outcome = "title plugin result totals contributors complete"
    said.run_json("result", *result, values=f"{outcome} counted_me")
    said.run_json("verify", "verify", receipt, values=outcome)

    ask = "ask", "sum", "--max", 10, "--title", "Cups", "--closes-in", "1h", *home
    # Scripts take all that `ask` prints for the ID, as testnet.md does.
    cups = said.run("ask, for a script", *ask).rstrip("\n")
    said.run_json("answer", "answer", cups, 3, *home, values="answered")
    said.run_json("answer, from standard input", "answer", cups[:8], *home, stdin="4\n")
    said.run_json("answer, out of range", "answer", cups, 11, *home)
    said.run_json("answer, no such question", "answer", "0000", 3, *home)
    said.run_json("answer --withdraw", "answer", cups, "--withdraw", *home, values="answered")
    said.run_json("result, still open", "result", cups, *home)

    hourly = said.run_json("ask", *ask, "--every", "1h", "--times", 3)["question"]
    said.run_json("answer --standing", "answer", hourly, 3, "--standing", *home)
    said.run_json("call-off", "call-off", hourly, *home, values="occurrence times called_off")
    said.run_json("answer, called off", "answer", hourly, 3, *home)
    said.run_json("result, called off", "result", hourly, *home)
    listed = said.run_json("questions", "questions", "--last", 5, *home)["questions"]
    said["questions"]["states"] = sorted({each["state"] for each in listed})


async def _embed_a_peer(folder, invite):
    """Each call that python-api.md lists for a running peer, and the objects that they return."""
    from tallyring_plugins.sum import Sum

    async def answer(question):
        return "7"

    home = tallyring.Home(folder)
    with trio.fail_after(PATIENCE):
        await home.enrol(tallyring.Invite.parse(invite), tallyring.Reach((LOOPBACK,)))
        async with tallyring.run_peer(home, answer, runner=tallyring.in_place) as peer:
            await peer.ready()
            health, state = await peer.health(), peer.state
            question = await peer.ask(Sum(max=9), "Now")
            result = await peer.result(question.id)
            receipt = tallyring.write_receipt(peer.receipt(question.id))
            evidence, verified = tallyring.verify_receipt(receipt.encode(), peer.charter.swarm)
            later = await peer.ask(Sum(max=9), "Later", closes_in=3600, every=3600, times=2)
            await peer.until(lambda: later in peer.questions)
            peer.answer(later.id, "1", standing=True)
            called_off = await peer.call_off(later.id)
            assert peer.called_off(later.id) == called_off
            await peer.leave()
    assert (state, peer.state) == (tallyring.State.READY, tallyring.State.LEFT)
    assert isinstance(peer, tallyring.Peer)
    assert isinstance(question, tallyring.Question)
    assert isinstance(result, tallyring.Result)
    assert isinstance(called_off, tallyring.CalledOff)
    assert (question.asker, called_off.cause) == (peer.key, tallyring.Cause.ASKER)
    assert tallyring.decode_result(result) == tallyring.decode_result(verified) == {"sum": "7"}
    return {
        "run_peer()": describe_object(peer, "charter key serial"),
        "Peer.health()": describe_object(health, "cluster root holders is_stalled warnings"),
        "Peer.health().cluster": describe_object(health.cluster, "size alive needed is_lost"),
        "Peer.ask().shape": describe(type(question.shape))["values"],
        "verify_receipt()[0]": describe_object(evidence, "charter check"),
    }


def _join_and_leave(said, folder, founder, launch):
    service = launch("swarm", "enrol", "--listen", LOOPBACK, "--per-hour", 5, "--home", founder)
    home, port = ("--home", folder / "joiner"), _free_port()
    logs = "--log-format", "json", "--log-level", "info"
    joiner = launch(
        "join", service.first_line(), "--listen", LOOPBACK, "--metrics", port, *logs, *home
    )

    def ready():
        status = Transcript().run_json("status", "status", *home)
        return status.get("state") == "ready" and status

    trio.run(_send_a_bad_frame, joiner.until(ready)["addresses"][0])
    said["metrics"] = _metrics_after_a_refusal(port)
    said.note_json("a line of the log", joiner.log.splitlines()[0])
    said["swarm enrol"] = {"status": service.stop()}
    said.run("leave", "leave", *home)
    said["join"] = {"status": joiner.wait()}


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


async def _send_a_bad_frame(address):
    """A peer shows the labels of `messages_refused_total` only once it has refused something."""
    from tallyring.transport.addresses import parse_contact
    from tallyring.transport.libp2p import open_libp2p

    async with open_libp2p(new_identity(), [LOOPBACK]) as transport:
        contact = parse_contact(address)
        assert await transport.connect(contact)
        transport.send(contact, b"\xff")
        with trio.fail_after(PATIENCE):
            while not transport.traffic.frames_sent:  # noqa: ASYNC110
                await trio.sleep(0.01)


def _metrics_after_a_refusal(port):
    deadline = time.monotonic() + 30
    while "malformed" not in (text := _scrape(port)) and time.monotonic() < deadline:
        time.sleep(0.25)
    metrics = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            entry = metrics.setdefault(sample.name, {"type": family.type, "labels": []})
            # Whether a peer has met the other causes is a matter of timing.
            if sample.labels.get("cause", "malformed") == "malformed":
                entry["labels"] += [f"{name}={value}" for name, value in sample.labels.items()]
    return metrics


def _scrape(port):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request("GET", "/metrics")
        return connection.getresponse().read().decode()
