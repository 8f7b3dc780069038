"""The most that one honest member spends of its budget with another.

python -m tests.limits.measure broadcast MEMBERS PAYLOAD_BYTES
python -m tests.limits.measure ceremony MEMBERS KEY_BITS
"""

import sys
from dataclasses import fields
from functools import cache
from unittest.mock import patch

import trio
import trio.testing

from tallyring.consensus.broadcast import Broadcast
from tallyring.crypto.identity import is_signed_by
from tallyring.messaging.budgets import MEMBER, Allowance, Rate
from tests.keys.ceremony.support import Run
from tests.rig import open_rig, until

NAMES = [field.name for field in fields(Allowance)]
PLENTY = 1 << 40


async def broadcast(rig, size):
    delivered = []

    async def protocol(channel):
        delivered.append(await Broadcast(channel).exchange(bytes(size), 3))

    for member in rig.members:
        member.run(protocol)
    await until(lambda: len(delivered) == len(rig.members))


async def ceremony(rig, bits):
    await Run(bits).start(rig.members).working_key(rig.members)


async def spent(work, members, size):
    """In all, as if nothing were refilled."""
    endless = Allowance(*[Rate(PLENTY, 0)] * len(NAMES))
    with (
        patch("tallyring.messaging.budgets.MEMBER", endless),
        patch("tallyring.wire.statement.is_signed_by", cache(is_signed_by)),
    ):
        async with open_rig(members) as rig:
            await work(rig, size)
            now = trio.current_time()
            dispatchers = [member.context.dispatcher for member in rig.members]
            accounts = [each._account(other.peer) for each in dispatchers for other in rig.members]
            least = {name: min(getattr(a, name).left(now) for a in accounts) for name in NAMES}
    return {name: round(PLENTY * (1 - left)) for name, left in least.items()}


if __name__ == "__main__":
    chosen = {"broadcast": broadcast, "ceremony": ceremony}[sys.argv[1]]
    clock = trio.testing.MockClock(autojump_threshold=0)
    for name, amount in trio.run(spent, chosen, *map(int, sys.argv[2:]), clock=clock).items():
        print(f"{name:12} {amount:>10,} of {getattr(MEMBER, name).burst:,}")
