"""Over many rounds and epochs, what a peer holds levels off."""

import gc
import logging
import os
import sys
from contextlib import closing

import pytest
import trio

from tallyring.background import open_background
from tallyring.storage.journal import Journal
from tallyring_testnet.simnet import open_simnet
from tests.swarm import Swarm, total

pytestmark = pytest.mark.soak

EPOCHS, ROUNDS_PER_EPOCH = 50, 4
PAUSE = 60
"""The root remembers who has asked for an hour, which must pass well before the middle."""
PAGE_CACHE_KB = 100
"""SQLite's own bound is 2 MB a journal, which would still be filling at the end."""


def tasks(task):
    children = (child for nursery in task.child_nurseries for child in nursery.child_tasks)
    return 1 + sum(map(tasks, children))


def measure(journal):
    gc.collect()
    with open("/proc/self/statm") as statm:
        resident = int(statm.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    sizes = {key: len(key) + len(journal.get(key)) for key in journal.keys("")}
    return {
        "blocks": sys.getallocatedblocks(),
        "resident": resident,
        "tasks": tasks(trio.lowlevel.current_root_task()),
        "files": len(os.listdir("/proc/self/fd")),
        **{
            part: sum(size for key, size in sizes.items() if key.startswith(f"{part}/"))
            for part in ("epoch", "chain")
        },
        "journal": sum(sizes.values()),
    }


async def test_memory_tasks_and_files_level_off(autojump_clock, tmp_path, caplog):
    """Three peers stay, and a fourth joins and leaves in turn. Memory is the whole process's."""
    caplog.set_level(logging.WARNING)
    async with open_simnet(0) as network, open_background() as nursery:
        swarm = Swarm(network, nursery, 3, 1, 0, None, 3, {"asks_per_hour": 1000})
        watched, visitor, samples = swarm.nodes[0], None, []
        for node in swarm.nodes:
            node.journal.copy_to(path := tmp_path / node.key.hex())
            node.journal = Journal(path)
            node.journal._execute("PRAGMA synchronous = OFF")
            node.journal._execute(f"PRAGMA cache_size = -{PAGE_CACHE_KB}")
        await swarm.start()
        for _ in range(EPOCHS):
            for _ in range(ROUNDS_PER_EPOCH):
                result, _ = await swarm.result(await swarm.ask(asker=watched))
                assert result.totals == total(swarm.running)
                await trio.sleep(PAUSE)
            if visitor is None:
                visitor = await swarm.add()
            else:
                with closing(visitor.journal):
                    await visitor.leave()
                swarm.nodes.remove(visitor)
                visitor = None
            header = await swarm.settled()
            swarm.views.clear()
            if visitor is None:
                samples.append(measure(watched.journal))
        assert header.number > EPOCHS

    middle, last = samples[-11], samples[-1]
    for name in last:
        print(f"{name:10}", *(f"{sample[name]:>12,}" for sample in samples[4::5]))
    assert last["files"] == middle["files"]
    assert last["tasks"] <= middle["tasks"] * 1.05
    assert last["blocks"] <= middle["blocks"] * 1.01
    assert last["resident"] <= middle["resident"] + (1 << 20)
    assert last["epoch"] <= middle["epoch"] * 1.25
