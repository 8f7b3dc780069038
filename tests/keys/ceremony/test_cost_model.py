from collections import Counter

import pytest

from tallyring.cluster.timeouts import Timing
from tallyring.keys.ceremony.batch_replay import BatchReplay
from tallyring.keys.ceremony.committee_channel import CommitteeChannel
from tallyring.keys.ceremony.cost_model import CeremonyCost, time_budget
from tallyring.keys.ceremony.parameters import MAX_MEMBERS
from tests.keys.ceremony.support import BITS, Run
from tests.rig import DELTA, open_rig


async def test_the_model_has_every_wait_of_a_batch(autojump_clock, monkeypatch, exchanges):
    """Of one that loses and is replayed, and of the winner's."""
    allowed, broadcasts = Counter(), Counter()

    class Counting(CommitteeChannel):
        def allow(self, seconds):
            allowed[self] += seconds
            super().allow(seconds)

        def broadcast(self, *arguments, **options):
            broadcasts[self] += 1
            return super().broadcast(*arguments, **options)

    monkeypatch.setattr("tallyring.keys.ceremony.protocol.Ceremony.channel_type", Counting)
    monkeypatch.setattr(BatchReplay, "is_needed", lambda _: True)
    async with open_rig(3) as rig:
        await Run().start(rig.members).ended(rig.members)

    def model_and_waits(exchange):
        """With a cheater the model lets every deadline run out. It gets the batch's own steps."""
        cost, committee = CeremonyCost(BITS, Timing(DELTA, 3), cheaters=1), exchange.committee
        steps = [each.step for each in exchange._transcript]
        vars(cost)["_steps"] = steps[:3], steps[3:]
        return cost, pytest.approx(allowed[committee] + broadcasts[committee] * cost._broadcast)

    cost, waits = model_and_waits(exchanges[0])
    assert waits == cost.batch_seconds + cost._replay(cost._steps[0])

    cost, waits = model_and_waits(exchanges[-1])
    disclosure = cost._broadcast + cost.deadlines.auditing(cost._steps[0])
    lost_batches = (cost.params.batches - 1) * cost.batch_seconds
    assert waits == cost.seconds - lost_batches - disclosure


def test_a_committee_too_large_to_begin_has_the_largest_ones_budget():
    assert time_budget(BITS, Timing(DELTA, 10_000)) == time_budget(BITS, Timing(DELTA, MAX_MEMBERS))
