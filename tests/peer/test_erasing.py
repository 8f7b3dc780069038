"""A peer gets its secrets off the disk once another process has stopped reading its journal."""

from contextlib import asynccontextmanager

import pytest
import trio

from tallyring.cli.main import main
from tallyring.node.control_client import HomeFolder
from tallyring.node.control_server import ControlServer
from tallyring.storage.journal import Journal
from tallyring.storage.scrubbing import RETRY_SECONDS, SCRUB_LATER, UNSCRUBBED
from tallyring_plugins.quantile import Quantile
from tallyring_plugins.sum import Sum
from tests.node.support import own_status
from tests.questions.support import announce, answer, start_by_hand
from tests.released.fixtures import connect_unsynced
from tests.storage.support import is_on_disk, reading
from tests.swarm import open_swarm

WIDE, SECRET = Sum(max="99999999"), "73519246"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr("sqlite3.connect", connect_unsynced)
    return tmp_path / "state.db"


@asynccontextmanager
async def with_one_on_disk(path):
    async with open_swarm(3, 1) as swarm:
        node = swarm.nodes[0]
        node.journal.copy_to(path)
        node.journal = Journal(path)
        yield swarm, node
    node.journal.close()


@asynccontextmanager
async def erased_under_a_reader(path, node, secret):
    with reading(path):
        yield
        await trio.sleep(30)
        assert is_on_disk(path, secret)
        assert UNSCRUBBED in own_status(node)["warnings"]
    await trio.sleep(2 * RETRY_SECONDS)
    assert not is_on_disk(path, secret)
    assert UNSCRUBBED not in own_status(node)["warnings"]


def share_of(swarm, node):
    return node.journal.get(f"key/share/{swarm.key.digest.hex()}")[-32:]


@pytest.mark.parametrize("standing", [False, True])
async def test_replaced_withdrawn_and_counted_answers(autojump_clock, path, standing, caplog):
    async with with_one_on_disk(path) as (swarm, node):
        await start_by_hand(swarm)
        question = await announce(swarm, WIDE, every=100, times=2)
        answer(swarm.nodes[1:], question, "1", standing=True)
        for then in "1", None:
            answer([node], question, SECRET, standing=standing)
            async with erased_under_a_reader(path, node, SECRET.encode()):
                answer([node], question, then, standing=standing)
        answer([node], question, SECRET, standing=standing)
        async with erased_under_a_reader(path, node, SECRET.encode()):
            result = await node.peer.result((question.last if standing else question).id)
        assert result.totals == (int(SECRET) + 2,)
    assert caplog.messages.count(UNSCRUBBED) == 3


async def test_an_answer_that_was_kept_for_later_steps(autojump_clock, path):
    async with with_one_on_disk(path) as (swarm, node):
        # From a callback, so that it is in the journal for its later steps alone.
        node.answer = "11.000000000"
        await swarm.start()
        async with erased_under_a_reader(path, node, node.answer.encode()):
            question = await swarm.ask(Quantile(max=15, radix=4))
            assert (await node.peer.result(question.id)).contributors == 3


async def test_the_share_of_a_key_that_was_renewed(autojump_clock, path):
    async with with_one_on_disk(path) as (swarm, node):
        await swarm.start()
        async with erased_under_a_reader(path, node, share_of(swarm, node)):
            for each in swarm.nodes:
                each.peer.seat.current.root_log.clock = lambda: swarm.charter.key_seconds
            await node.peer.until(lambda: not node.peer.ceremonies.shares.holds(swarm.key.digest))


async def test_a_restart_finishes_erasing(autojump_clock, path):
    async with with_one_on_disk(path) as (swarm, node):
        await start_by_hand(swarm)
        question = await announce(swarm, WIDE)
        answer([node], question, SECRET)
        async with erased_under_a_reader(path, node, SECRET.encode()):
            answer([node], question, None)
            node.crash()
            await trio.sleep(1)
            node.journal.close()
            node.journal = Journal(path)
            await node.start()


async def test_a_peer_that_leaves_under_a_reader_says_so_and_names_the_remedy(
    autojump_clock, path, caplog, capsys, monkeypatch
):
    home = ["--home", str(path.parent)]
    async with with_one_on_disk(path) as (swarm, node):
        await swarm.start()
        share = share_of(swarm, node)
        with reading(path):
            reply = await ControlServer(node.peer, []).leave()
            node.crash()
            await trio.sleep(1)
            node.journal.close()
            assert SCRUB_LATER in caplog.messages

            monkeypatch.setattr(HomeFolder, "call", lambda self, method: reply)
            assert main(["leave", *home]) == 0
            assert f"{UNSCRUBBED}. Close it, then run `tallyring scrub" in capsys.readouterr().err
            assert main(["scrub", *home]) == 1
            assert SCRUB_LATER in capsys.readouterr().err
        assert is_on_disk(path, share)
        assert main(["scrub", *home]) == 0
        assert not is_on_disk(path, share)
