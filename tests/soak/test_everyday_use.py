"""A swarm as people would use it, on a slow network that loses packets.

The release founds it, from this repository's history, and its owners upgrade with questions open.
Then hundreds of questions are asked, while laptops sleep, the key is renewed, and light clients
behind one NAT come and go. Every seat is a process of `tallyring start` on a host of its own.
"""

import shutil
import signal
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from random import Random
from statistics import median

import psutil
import pytest

from tests.cli.support import run_json
from tests.soak.namespaces import Internet, obstacle
from tests.soak.polls import MIN_CONTRIBUTORS, Poll
from tests.soak.processes import wait_for
from tests.soak.question_kinds import KINDS, MEDIAN, PLURALITY, SUM
from tests.soak.traffic import Traffic
from tests.soak.voters import LightVoter, Seat

pytestmark = pytest.mark.soak

RELEASE = "0d6513a"
SEATS, CLUSTER_SIZE = 9, 4
REGULAR_VOTERS, PASSING_VOTERS = 10, 4
QUESTIONS, AT_ONCE = 200, 16
DELAY_MS, LOSS = 50, 0.01
DELTA, GRACE = 5, 120
NAP_SECONDS, UPGRADE_SECONDS, ELECTION_SECONDS = 40, 120, 600
PATIENCE = 1800
"""Seconds, for any one wait. The search for a key has no fixed length."""
LISTEN = ("--listen", "/ip4/0.0.0.0/tcp/4001")


class Swarm:
    def __init__(self, stack, folder):
        self.folder = folder
        self.random = Random(0)
        self.internet = Internet(stack, folder, DELAY_MS, LOSS)
        hosts = [self.internet.add_host() for _ in range(SEATS)]
        self.seats = [Seat(folder / f"seat-{n}", stack, host) for n, host in enumerate(hosts)]
        self.founder = self.seats[0]
        self.id = self.traffic = None
        self._office = self.internet.add_host_behind_nat()
        # The light clients that run in this process can then reach nothing but these hosts.
        stack.enter_context(self._office.entered())
        self._stack = stack
        self._headers = {}
        self._began = time.monotonic()

    def note(self, text):
        done = len(self.traffic.polls) if self.traffic else 0
        print(f"{time.monotonic() - self._began:5.0f} s {done:4} questions  {text}", flush=True)

    def wait_for(self, what, condition):
        def look():
            if self.traffic:
                self.traffic.is_running()
            return condition()

        return wait_for(what, look, PATIENCE)

    def settle(self, seats):
        """Until these seats and no others are under one header. Returns each one's status."""

        def look():
            statuses = {}
            for seat in seats:
                statuses[seat] = status = seat.status()
                if status is None:
                    return None
                assert status["faults"] == []
                header = self._headers.setdefault(status["epoch"], status["header"])
                assert status["header"] == header
                expected = "ready", len(seats), statuses[seats[0]]["header"]
                if (status["state"], status["peers"], header) != expected:
                    return None
                if status["cluster_alive"] < status["cluster_members"]:
                    return None
            return statuses

        return self.wait_for(f"{len(seats)} seats to settle", look)

    def welcome_back(self, seats):
        self.settle(self.seats)
        for seat in seats:
            seat.come_back(5 * DELTA)

    def enrol(self, name):
        voter = LightVoter(self.folder / name, self._stack, self._office.prefix)
        invite = self.founder.run("swarm", "invite", "--light")["invite"]
        assert voter.spawn("join", invite).wait(PATIENCE) == 0, voter.log
        return voter

    def start_traffic(self, light_voters):
        self.traffic = Traffic(self.id, self.seats, light_voters, self.folder)
        self._stack.callback(self.traffic.stop)
        self.traffic.start(AT_ONCE)

    def check(self, poll):
        """With a deadline, which a call that waits for a result does not have."""

        def has_ended():
            listed = self.founder.call("questions", results=0)
            return poll.id not in {each["question"] for each in listed}

        self.wait_for("a question to end", has_ended)
        poll.check(self.founder, self.id, self.folder)
        assert poll.kind.has_steps or not poll.result.failure, poll


@pytest.fixture
def release(tmp_path):
    """The words that make a command run the release's code."""
    command = "git", "-C", Path(__file__).parents[2], "archive", RELEASE, "overlay", "plugins"
    archive = (
        shutil.which("git") and subprocess.run(command, capture_output=True, timeout=60).stdout
    )
    if not archive:
        pytest.skip(f"needs git, and the commit {RELEASE}")
    (folder := tmp_path / "release").mkdir()
    subprocess.run(["tar", "-xC", folder], input=archive, check=True, timeout=60)
    return "env", f"PYTHONPATH={folder / 'overlay'}:{folder / 'plugins'}"


def test_hundreds_of_questions_are_exact_through_an_upgrade_sleep_and_a_new_key(tmp_path, release):
    if reason := obstacle():
        pytest.skip(reason)
    before = leftovers()
    with ExitStack() as stack:
        swarm = Swarm(stack, tmp_path)
        found_with(release, swarm)
        polls = upgrade_with_questions_open(swarm)
        regulars = [swarm.enrol(f"regular-{n}") for n in range(REGULAR_VOTERS)]
        election, kept = open_an_election(swarm)
        swarm.start_traffic(regulars)
        close_a_lid(swarm)
        switch_off_a_holder(swarm)
        audit_the_election(swarm, election, kept)
        close_a_lid(swarm)
        polls += [election, *finish_the_traffic(swarm)]
        look_back(swarm, [poll for poll in polls if not poll.was_stopped])
        for seat in swarm.seats:
            seat.stop()
            assert "Traceback" not in seat.log
    assert leftovers() <= before
    sum_up(swarm, polls)


def leftovers():
    return {*psutil.Process().children(recursive=True), *Path("/run/netns").glob("tallyring-*")}


def found_with(release, swarm):
    for seat in swarm.seats:
        seat.prefix = [*seat.host.prefix, *release]
    created = swarm.founder.run(
        *("swarm", "create", *LISTEN, "--founders", SEATS, "--cluster-size", CLUSTER_SIZE),
        *("--delta", DELTA, "--grace", GRACE, "--rejoin-after", 1, "--asks-per-hour", 3600),
        *("--min-contributors", MIN_CONTRIBUTORS),
    )
    swarm.id = bytes.fromhex(created["swarm"])
    swarm.founder.serve("start")
    for seat in swarm.seats[1:]:
        seat.process = seat.spawn("join", swarm.founder.invite(), *LISTEN)
    for status in swarm.settle(swarm.seats).values():
        assert (status["clusters"], status.get("protocol")) == (2, None)
    swarm.note("the release has founded the swarm")


def upgrade_with_questions_open(swarm):
    """Each owner stops the release and starts today's code, one after another."""

    def ask(kind, seconds):
        poll = Poll(kind, seconds, is_cast=False)
        asker, *voters = swarm.random.sample(swarm.seats, 5)
        poll.ask_by_command(asker)
        with ThreadPoolExecutor(len(voters)) as pool:
            list(
                pool.map(poll.answer_by_command, voters, [kind.draw(swarm.random) for _ in voters])
            )
        return poll

    ended, receipt = ask(SUM, 30), swarm.folder / "receipt"
    said = swarm.founder.run("result", ended.id, "--wait", "--receipt", receipt, seconds=PATIENCE)
    ended.check(swarm.founder, swarm.id, swarm.folder)
    assert run_json("verify", receipt, "--swarm", swarm.id.hex())["result"] == said["result"]
    polls = [ask(kind, UPGRADE_SECONDS) for kind in (SUM, PLURALITY, MEDIAN)]

    for seat in swarm.seats:
        seat.go_away()
        seat.stop()
        seat.prefix = seat.host.prefix
        seat.process = seat.spawn("start")
    swarm.welcome_back(swarm.seats)
    swarm.note("every seat is upgraded")
    for poll in polls:
        swarm.check(poll)
    swarm.note("the release's open questions are counted")
    return [ended, *polls]


def open_an_election(swarm):
    """Light clients enrol, cast, change their minds, and delete their homes. One keeps its own."""
    election = Poll(PLURALITY, ELECTION_SECONDS, is_cast=True)
    election.ask_by_command(swarm.founder)
    kept, *others = voters = [swarm.enrol(f"passing-{n}") for n in range(PASSING_VOTERS)]
    for voter in voters:
        election.answer_by_command(voter, "Coast")
    for voter, name in zip(voters, ("Hills", "Town"), strict=False):
        election.answer_by_command(voter, name)
    for voter in others:
        shutil.rmtree(voter.home)
    for seat in swarm.seats:
        election.answer(seat, PLURALITY.draw(swarm.random))
    assert not election.had_doubt
    swarm.note("the election's ballots are cast")
    return election, kept


def pick_a_sleeper(swarm, is_holder):
    """One that its cluster can do without."""
    statuses = swarm.settle(swarm.seats)
    return swarm.random.choice(
        [
            seat
            for seat in swarm.seats[1:]
            if statuses[seat]["key"]["holder"] == is_holder
            and statuses[seat]["cluster_members"] > 2
        ]
    )


def close_a_lid(swarm):
    """For less than the grace period, the process stands still and its host is silent."""
    seat = pick_a_sleeper(swarm, is_holder=False)
    seat.go_away()
    seat.process.send_signal(signal.SIGSTOP)
    swarm.internet.cut_off([seat.host])
    swarm.note(f"{seat.home.name} sleeps")
    time.sleep(NAP_SECONDS)
    swarm.internet.heal()
    seat.process.send_signal(signal.SIGCONT)
    swarm.welcome_back([seat])
    swarm.note(f"{seat.home.name} is back")


def switch_off_a_holder(swarm):
    """Until it has lost its seat, and the swarm has replaced the key for want of it."""
    seat = pick_a_sleeper(swarm, is_holder=True)
    seat.go_away()
    swarm.internet.cut_off([seat.host])
    seat.process.kill()
    swarm.note(f"{seat.home.name}, a holder, is switched off")
    swarm.settle([each for each in swarm.seats if each is not seat])
    swarm.note("it has lost its seat")

    def has_a_whole_key():
        key = (swarm.founder.status() or {}).get("key")
        return key and key["holders_alive"] == key["holders"]

    swarm.wait_for("a new key", has_a_whole_key)
    swarm.note("the key is renewed")
    swarm.internet.heal()
    seat.serve("start")
    swarm.welcome_back([seat])
    swarm.note(f"{seat.home.name} has a seat again")


def audit_the_election(swarm, election, voter):
    swarm.check(election)
    record = swarm.folder / "election.record"
    said = voter.run("result", election.id, "--record", record, seconds=PATIENCE)
    audit = voter.run("audit", record, "--swarm", swarm.id.hex())
    assert (audit["result"], audit["standing"]) == (said["result"], "counted")
    assert audit["ballots"] == SEATS + PASSING_VOTERS
    swarm.note("the election is audited")


def finish_the_traffic(swarm):
    traffic = swarm.traffic
    swarm.wait_for("enough questions", lambda: len(traffic.polls) >= QUESTIONS)
    traffic.stop()
    swarm.wait_for("the last questions", lambda: not traffic.is_running())
    return traffic.polls


def look_back(swarm, polls):
    """Every seat has every result, also those that it slept through, and can still prove it."""
    assert {status["protocol"] for status in swarm.settle(swarm.seats).values()} == {2}
    for seat in swarm.seats:
        wanted = {poll.id for poll in polls}

        def has_all(seat=seat, wanted=wanted):
            listed = seat.call("questions", results=1000)
            return wanted <= {e["question"] for e in listed if e["state"] in ("done", "failed")}

        swarm.wait_for(f"{seat.home.name} to have every result", has_all)
        for poll in polls:
            poll.check_as_seen_by(seat)
    for poll in polls:
        if not poll.result.failure:
            poll.check_evidence(swarm.random.choice(swarm.seats), swarm.id, swarm.folder)
    memory = max(psutil.Process(seat.process.pid).memory_info().rss for seat in swarm.seats)
    swarm.note(f"every seat agrees, in {memory / 1e6:.0f} MB at most")


def sum_up(swarm, polls):
    """What is allowed now and then must not be the rule."""
    traffic = swarm.traffic
    counts = Counter(
        cast=sum(poll.is_cast for poll in polls),
        in_doubt=sum(poll.had_doubt for poll in polls),
        without_a_total=sum(bool(poll.result.failure) for poll in polls),
        under_an_old_key=sum(poll.outlived_its_key for poll in polls),
    )
    swarm.note(f"{dict(counts)}")
    swarm.note(f"{len(traffic.answers)} answers, half within {median(traffic.answers):.1f} s")
    swarm.note(f"setbacks: {dict(traffic.setbacks)}")
    assert counts["in_doubt"] + counts["without_a_total"] <= len(polls) / 5
    assert {poll.kind.plugin for poll in polls if not poll.result.failure} == {
        kind.plugin for kind in KINDS
    }
    assert traffic.setbacks.total() <= len(traffic.answers) / 10
    assert counts["under_an_old_key"]
    assert traffic.failures == []
