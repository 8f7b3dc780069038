"""A recovery through the command line, with real peers and a light home on loopback."""

import shutil

import pytest

from tests.cli.support import LOOPBACK, launcher, run, run_json
from tests.soak.loopback import ask_for_a_sum, await_ready

pytestmark = pytest.mark.soak


def test_a_swarm_outlives_the_deletion_of_its_roots_majority(tmp_path):
    founder, second, *lost = homes = [tmp_path / name for name in "abcd"]
    light = tmp_path / "light"
    charter = "--founders", 4, "--delta", "1s", "--min-contributors", 2
    swarm = run_json("swarm", "create", "--listen", LOOPBACK, *charter, "--home", founder)["swarm"]

    def receipt(answers):
        question, path = ask_for_a_sum(answers), tmp_path / f"{len(answers)}.json"
        run("result", question, "--wait", "--receipt", path, "--home", founder)
        return path

    def refusal(*arguments):
        return run(*arguments, "--home", light, status=1).stderr

    with launcher(tmp_path) as launch:
        peers = {founder: launch("start", "--home", founder)}
        for home in homes[1:]:
            invite = run("swarm", "invite", "--home", founder).stdout.strip()
            peers[home] = launch("join", invite, "--home", home)
        for home, process in peers.items():
            await_ready(process, home, 4)
        before = receipt(dict.fromkeys(homes, "1"))
        assert "needs no recovery" in run("swarm", "recover", "--home", founder, status=1).stderr
        options = "--max", 1, "--title", "Open", "--closes-in", "1h", "--home", second
        interrupted = run_json("ask", "sum", *options)["question"]
        invite = run("swarm", "invite", "--light", "--home", founder).stdout.strip()
        run("join", invite, "--home", light)
        assert run_json("answer", interrupted, 1, "--home", light)["cast"]
        assert "needs no recovery" in refusal("recover")

        for home in lost:
            peers.pop(home).kill()
            shutil.rmtree(home)
        assert "no member that answers has a recovery" in refusal("recover")
        assert "not consented" in run("swarm", "recover", "--home", founder, status=1).stderr
        assert run_json("recover", "--home", second) == {"consent": True, "recovered": None}
        epoch = run_json("swarm", "recover", "--home", founder)["epoch"]
        for home, process in peers.items():
            status = await_ready(process, home, 2)
            assert (status["swarm"], status["recovered"]) == (swarm, epoch)
        assert "called off, as the swarm was recovered" in run("questions", "--home", second).stdout

        assert "`tallyring recover` consents to it" in refusal("questions")
        assert run_json("recover", "--home", light) == {"consent": True, "recovered": epoch}
        assert run_json("status", "--home", light)["recovered"] == epoch
        assert "recovered" in refusal("result", interrupted)
        after = receipt({founder: "2", second: "3", light: "4"})

    for path, total, recovered in (before, "4.0", None), (after, "9.0", epoch):
        verified = run_json("verify", path, "--swarm", swarm)
        assert (verified["result"], verified["recovered"]) == ({"sum": total}, recovered)
    assert "has been through a recovery" in run("verify", after).stdout
