"""A real peer whose home is on a small tmpfs, which fills up and is then cleared.

The test runs this file again in a mount namespace of its own, so the tmpfs is seen by nothing else
and ends with it.
"""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.cli.support import LOOPBACK, PATIENCE, launcher, run, run_json

pytestmark = pytest.mark.soak

DISK_BYTES = 16 << 20
UNSHARE = "unshare", "--mount", "--propagation", "private", "--map-root-user"
MOUNT = "mount", "-t", "tmpfs", "-o", f"size={DISK_BYTES},mode=700", "tmpfs"
REPEATING = "--closes-in", "15s", "--every", "15s", "--times", 60
REMEDY = "nothing is lost"


def test_a_full_disk_stops_a_peer_with_a_clear_message_and_loses_nothing(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if not (shutil.which("unshare") and shutil.which("mount")):
        pytest.skip("needs unshare and mount (util-linux)")
    if subprocess.run([*UNSHARE, *MOUNT, disk], capture_output=True, timeout=60).returncode:
        pytest.skip("may not mount a tmpfs in a namespace here")
    command = *UNSHARE, sys.executable, "-m", "tests.soak.test_full_disk", disk
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True, timeout=PATIENCE)
    assert list(disk.iterdir()) == []


def fill(disk):
    assert os.path.ismount(disk)
    with (disk / "filler").open("ab", buffering=0) as filler, pytest.raises(OSError) as full:  # noqa: PT011, PT012
        for _ in range(DISK_BYTES // 4096 + 1):
            filler.write(bytes(4096))
    assert full.value.errno == errno.ENOSPC


def counted_round(peer, home):
    """The result of the next repeat that has this peer's answer in it."""

    def attempt():
        for each in run_json("questions", *home)["questions"]:
            if each["state"] == "open":
                result = run_json("result", each["question"], "--wait", *home, status=None)
                return result if result.get("counted_me") else None
        return None

    return peer.until(attempt)


def ready(peer, home):
    def status():
        said = run_json("status", *home, status=None)
        return said if said.get("state") == "ready" else None

    return peer.until(status)


def expect_complaint(peer, disk):
    assert peer.wait() == 1
    last = peer.log.splitlines()[-1]
    print(last)
    assert str(disk / "home") in last
    assert REMEDY in last
    assert "space" in last


def live(launch, disk):
    folder, home = disk.parent, ("--home", disk / "home")
    asker = "--home", folder / "up" / "peer-0"
    sizes = "--peers", 2, "--key-bits", 512, "--min-contributors", 1
    launch("testnet", "up", *sizes, "--dir", folder / "up", "--json").first_line()
    invite = run_json("swarm", "invite", *asker)["invite"]
    peer = launch("join", invite, "--listen", LOOPBACK, *home)
    before = ready(peer, home)
    asked = run_json("ask", "sum", "--min=0", "--max=99", "--title=Load", *REPEATING, *asker)
    run("answer", asked["question"], 42, "--standing", *home)
    past = counted_round(peer, home)
    run("result", past["question"], "--receipt", folder / "before", *home)

    # The next repeat makes it write. Its log may shrink on the way, so we take that room too.
    while peer.process.poll() is None:
        fill(disk)
        with suppress(subprocess.TimeoutExpired):
            peer.process.wait(0.25)
    expect_complaint(peer, disk)
    fill(disk)
    expect_complaint(launch("start", *home), disk)

    (disk / "filler").unlink()
    peer = launch("start", *home)
    after = ready(peer, home)
    assert (after["addresses"], after["peers"]) == (before["addresses"], 3)
    assert run_json("result", past["question"], "--receipt", folder / "after", *home) == past
    assert (folder / "after").read_text() == (folder / "before").read_text()
    later = counted_round(peer, home)
    assert later["question"] != past["question"]
    assert later["result"] == past["result"] == {"sum": "42"}
    assert run_json("status", *asker)["epoch"] == before["epoch"]
    assert peer.stop() == 0


if __name__ == "__main__":
    small = Path(sys.argv[1])
    subprocess.run([*MOUNT, small], check=True, timeout=60)
    with launcher(small.parent) as launch:
        live(launch, small)
