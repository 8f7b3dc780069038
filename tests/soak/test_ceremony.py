"""The key ceremony with real randomness, and with as many cheaters as seven members can bear."""

from random import Random

import pytest

from tallyring_testnet.behaviours.ceremony import CEREMONY_BEHAVIOURS
from tests.keys.ceremony.support import Run, peers, withstand
from tests.rig import DELTA, open_rig

pytestmark = pytest.mark.soak


@pytest.mark.parametrize("behaviour", CEREMONY_BEHAVIOURS)
async def test_three_cheaters_of_seven(autojump_clock, behaviour):
    await withstand(behaviour, 7)


@pytest.mark.parametrize("seed", range(4))
async def test_cheaters_of_different_kinds_on_the_slowest_network(autojump_clock, seed):
    async with open_rig(7 + seed % 2, seed=seed, delay=(0.1, DELTA)) as rig:
        random = Random(seed)
        cheaters = random.sample(rig.members, 3)
        honest = [member for member in rig.members if member not in cheaters]
        run = Run().start(honest)
        for cheater, name in zip(
            cheaters, random.sample(list(CEREMONY_BEHAVIOURS), 3), strict=True
        ):
            run.start([cheater], CEREMONY_BEHAVIOURS[name])
        assert await run.working_key(honest) >= peers(honest)
        assert {peer for peer, _ in rig.blamed()} <= peers(cheaters)


async def test_a_key_of_full_size(autojump_clock):
    async with open_rig(3) as rig:
        assert await Run(2048).start(rig.members).working_key(rig.members) == peers(rig.members)
