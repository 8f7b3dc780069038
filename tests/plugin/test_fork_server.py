"""The processes in which plugins run: each job has a new one, and none outlives its caller."""

import os
import signal
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
import trio

from tallyring.errors import TallyringError
from tallyring.plugin.error_handling import PluginFailure
from tallyring.plugin.process_isolation import Isolated


@pytest.fixture(scope="module")
def isolated():
    with closing(Isolated(60)) as runner:
        yield runner


def code(source):
    """A job that returns what the source calls ``value``."""
    return partial(
        eval, "exec(source, names) or names.get('value')", {"source": source, "names": {}}
    )


def hanging(path):
    return code(f"import os, time; os.symlink(str(os.getpid()), {str(path)!r}); time.sleep(600)")


async def process_of(path):
    with trio.fail_after(60):
        while not path.is_symlink():  # noqa: ASYNC110
            await trio.sleep(0.01)
    return int(os.readlink(path))


def await_end(process):
    """An orphan may stay a zombie, where nothing reaps it."""
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        try:
            os.kill(process, 0)
            if Path("/proc").exists() and ") Z" in Path(f"/proc/{process}/stat").read_text():
                return
        except (ProcessLookupError, FileNotFoundError):
            return
        time.sleep(0.01)
    pytest.fail("the process lives on")


async def test_one_server_forks_a_new_process_for_each_job(isolated):
    job = code("import os; value = os.getppid(), os.getpid()")
    (server, first), (again, second) = await isolated("a", job), await isolated("a", job)
    assert server == again != os.getpid()
    assert first != second


async def test_a_job_finds_nothing_that_an_earlier_one_left(isolated):
    await isolated("a", code("import sys, os, this; sys.answer = os.environ['ANSWER'] = '7'"))
    look = "hasattr(sys, 'answer'), 'ANSWER' in os.environ, 'this' in sys.modules"
    assert not any(await isolated("b", code(f"import sys, os; value = {look}")))


async def test_a_job_holds_no_socket_but_its_own_and_hangs_alone(isolated, tmp_path):
    count = code(
        "import os, stat\n"
        "value = [n for n in range(256) if os.path.exists(f'/dev/fd/{n}')]\n"
        "value = sum(stat.S_ISSOCK(os.fstat(n).st_mode) for n in value)"
    )
    async with trio.open_nursery() as nursery:
        nursery.start_soon(isolated, "a", hanging(tmp_path / "job"))
        hung = await process_of(tmp_path / "job")
        assert await isolated("b", count) == 1
        nursery.cancel_scope.cancel()
    await_end(hung)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import os; os.kill(os.getpid(), 9)", "exited with status -9"),
        ("bytearray(1 << 62)", "raised MemoryError"),
        ("value = lambda: 0", "exited with status 1"),
    ],
)
async def test_the_server_outlives_a_job_that_fails(isolated, source, cause):
    server = await isolated("a", os.getppid)
    with pytest.raises(PluginFailure, match=cause):
        await isolated("a", code(source))
    assert await isolated("a", os.getppid) == server


async def test_many_large_jobs_at_once_each_get_their_own_reply(isolated):
    replies = {}

    async def run(number):
        replies[number] = await isolated("a", partial(bytes, bytes([number]) * 500_000))

    async with trio.open_nursery() as nursery:
        for number in range(12):
            nursery.start_soon(run, number)
    assert replies == {number: bytes([number]) * 500_000 for number in range(12)}


async def test_a_plugin_that_is_installed_later_is_found(isolated, install):
    await isolated("a", os.getpid)
    install("extra", "value = 7")
    assert await isolated("extra", code("from extra_plugin import value")) == 7


async def test_a_server_that_has_died_is_replaced(isolated):
    server = await isolated("a", os.getppid)
    os.kill(server, signal.SIGKILL)
    isolated._server._process.wait()
    assert await isolated("a", os.getppid) != server


@pytest.mark.parametrize("how", ["closes", "dies"])
async def test_the_server_and_its_jobs_end_with_their_caller(isolated, tmp_path, how):
    async def lose_job():
        with pytest.raises(TallyringError, match="was lost"):
            await isolated("a", hanging(tmp_path / "job"))

    server = await isolated("a", os.getppid)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(lose_job)
        hung = await process_of(tmp_path / "job")
        if how == "closes":
            isolated.close()
        else:
            isolated._server._requests.close()
    await_end(server)
    await_end(hung)
    isolated.close()


async def test_a_server_that_cannot_start_says_so():
    with pytest.raises(TallyringError, match=r"cannot start a process .* exited with status 1"):
        await Isolated(60, preload=("no_such_module",))("a", os.getpid)


async def test_a_slow_start_of_the_server_is_not_counted_against_the_plugin(tmp_path, monkeypatch):
    (tmp_path / "slow_to_load.py").write_text("import time\ntime.sleep(3)\n")
    monkeypatch.syspath_prepend(tmp_path)
    with closing(Isolated(3, preload=("slow_to_load",))) as isolated:
        assert await isolated("a plugin", os.getpid) != os.getpid()


async def test_a_program_that_a_plugin_starts_does_not_inherit_its_socket(isolated):
    """It could read no job there, but would hold up the reply for as long as it runs."""
    inherited = code(
        "import os\n"
        "value = [n for n in range(3, 256) if os.path.exists(f'/dev/fd/{n}')]\n"
        "value = [n for n in value if os.get_inheritable(n)]"
    )
    assert await isolated("a", inherited) == []
