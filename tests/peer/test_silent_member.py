"""What one member that is down costs a swarm, on the simulated clock."""

import trio

from tallyring.membership.admission_registry import registrar
from tallyring.wire.statement import Kind
from tests.boxes.support import open_boxes, outcome, vote
from tests.swarm import open_swarm, says, total


async def test_one_that_never_took_its_seat_costs_a_ping_and_the_ballots_deadline(autojump_clock):
    async with open_swarm(5, 1) as swarm:
        await swarm.start(without=swarm.nodes[:1])
        began = trio.current_time()
        result, _ = await swarm.result(await swarm.ask())
        assert (result.totals, result.absent) == (total(swarm.running), 1)
        assert 8 < trio.current_time() - began < 12


async def test_a_box_does_not_wait_for_a_seat_that_is_down_in_another_cluster(autojump_clock):
    async with open_boxes(4, 2) as swarm:
        question, closes_at = await swarm.ask(closes_in=60), trio.current_time() + 60
        await vote(swarm, question, [1, 2, 4])
        away = next(n for n in swarm.clusters[1] if registrar(n.invite.permit.serial, 2) == 0)
        away.crash()
        reports = swarm.watch(lambda frame: says(frame, Kind.SILENT))
        assert await outcome(swarm, question) == ((7,), 3, True)
        assert {frame.body.body for frame in reports} == {away.key}
        assert trio.current_time() < closes_at + 4
