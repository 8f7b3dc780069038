"""What a round or a join costs each peer, the same in every run.

python -m tests.costs CLUSTER_SIZE CLUSTERS round|join SEED

The coin decides who moves in a join, and so what it costs. Each measurement is seeded, and has a
process of its own, so that neither the order of sets nor an earlier test's cached key changes it.
"""

import gc
import json
import os
import subprocess
import sys
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import trio
import trio.testing

from tallyring_testnet.lives.seeding import HASH_ORDER, seeded
from tests.swarm import open_swarm, total


@dataclass(frozen=True)
class Cost:
    """For each peer."""

    frames: list[int]
    sent: list[int]
    received: list[int]
    links: list[int]


@cache
def cost(size, clusters, work="round", seed=0):
    command = [sys.executable, "-m", __name__, *map(str, (size, clusters, work, seed))]
    output = subprocess.check_output(
        command, cwd=Path(__file__).parents[1], env=os.environ | HASH_ORDER
    )
    return Cost(**json.loads(output))


async def measure(size, clusters, work):
    async with open_swarm(size, clusters) as swarm:
        await swarm.start()
        if work == "round":
            result, _ = await swarm.result(await swarm.ask())
            assert result.totals == total(swarm.nodes)
        else:
            await swarm.add()
            await swarm.settled()
        assert not any(node.peer.dropped["bug"] for node in swarm.nodes)
        traffic = [node.transport.traffic for node in swarm.nodes]
        return Cost(
            [each.frames_sent for each in traffic],
            [each.bytes_sent for each in traffic],
            [each.bytes_received for each in traffic],
            [node.transport.links for node in swarm.nodes],
        )


if __name__ == "__main__":
    size, clusters, work, seed = sys.argv[1:]
    gc.disable()
    with seeded(seed):
        clock = trio.testing.MockClock(autojump_threshold=0)
        print(json.dumps(asdict(trio.run(measure, int(size), int(clusters), work, clock=clock))))
