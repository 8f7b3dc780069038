"""A night on libp2p, with every peer in a process of its own."""

import time

import pytest

from tests.cli.support import LOOPBACK, eventually, launcher, run, run_json
from tests.soak.loopback import ask_for_a_sum, await_ready

pytestmark = pytest.mark.soak

GRACE = 16


def test_eight_peers_fall_asleep_one_by_one_and_seven_wake(tmp_path):
    founder, *others = [tmp_path / f"peer-{number}" for number in range(8)]

    def status(home):
        return run_json("status", "--home", home)

    with launcher(tmp_path) as launch:
        charter = "--founders", 8, "--delta", "2s", "--grace", GRACE, "--rejoin-after", "1s"
        run("swarm", "create", "--listen", LOOPBACK, *charter, "--home", founder)
        peers = {founder: launch("start", "--home", founder)}
        for home in others:
            invite = run("swarm", "invite", "--home", founder).stdout.strip()
            peers[home] = launch("join", invite, "--listen", LOOPBACK, "--home", home)
        for home, process in peers.items():
            await_ready(process, home, 8)

        for asleep, home in enumerate(reversed(others), 1):
            peers[home].kill()
            if asleep <= 2:
                eventually(lambda left=8 - asleep: status(founder)["peers"] == left)
            else:
                time.sleep(2 * GRACE)
                assert status(founder)["peers"] == 6
                assert "no more seats today" in status(founder)["waiting"][0]
        peers[founder].kill()

        # The one that sleeps on is every invite's only contact.
        peers = {home: launch("start", "--home", home) for home in others}
        for home, process in peers.items():
            await_ready(process, home, 7)
        eventually(lambda: [status(home)["peers"] for home in others] == [7] * 7)
        question = ask_for_a_sum({home: str(number) for number, home in enumerate(others, 1)})
        for home in others:
            result = run_json("result", question, "--wait", "--home", home)
            assert result["result"] == {"sum": "28.0"}
            assert (result["contributors"], result["complete"]) == (7, True)
