"""What one member that is down costs a swarm, on the simulated clock."""

from types import SimpleNamespace

import trio

from tallyring.boxes import closing
from tallyring.boxes.last_words import LastWord, LastWords
from tallyring.membership.admission_registry import registrar
from tallyring.messaging.failure_detector import Pong
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tests.boxes.support import open_boxes, outcome, vote
from tests.rig import open_rig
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


def deafen(swarm, member, to):
    """One member gets no pong from another. Returns who reports a seat, and for which question."""
    reports = set()

    def meddle(sender, receiver, data):
        if says(frame := Frame.decode(data), Kind.SILENT):
            reports.add((sender, frame.body.signed.statement.instance))
        is_lost = (sender, receiver) == (to.key, member.key) and isinstance(frame.body, Pong)
        return None if is_lost else 0

    swarm.network.meddle = meddle
    return reports


async def test_a_minority_excuses_no_seat_and_soon_stops_reporting(autojump_clock, monkeypatch):
    """Its reports would stay open at every listener, which then takes no more of its statements."""
    excused = []
    monkeypatch.setattr(LastWords, "excuse", lambda *args: excused.append(args))
    monkeypatch.setattr(closing, "MAX_RECENT_REPORTS", 1)
    async with open_boxes(3, 1) as swarm:
        mistaken, seat, _ = swarm.nodes
        questions = [await swarm.ask(closes_in=seconds) for seconds in (20, 60)]
        reports = deafen(swarm, mistaken, to=seat)
        await swarm.result(questions[1], swarm.nodes[1:])
        await trio.sleep(30)
        assert (reports, excused) == ({(mistaken.key, questions[0].id)}, [])


async def test_a_report_does_not_cut_short_a_seat_that_is_casting(autojump_clock):
    async with open_rig(2) as rig:
        (box, seat), waited = rig.members, []
        records = [SimpleNamespace(peer=seat.peer, seated=True, serial=b"")]
        epoch = SimpleNamespace(registry=SimpleNamespace(records=records), revoked=())

        async def close(channel):
            words = LastWords(channel, SimpleNamespace(epoch=epoch), SimpleNamespace(pending={"q"}))
            seat.send([box], LastWord("q", is_casting=True))
            await trio.sleep(1)
            words.excuse("q", seat.peer)
            await words.wait(epoch, "q", for_word=5, for_entry=10)
            waited.append(trio.current_time())

        box.run(close)
        await trio.sleep(20)
        assert waited == [11]


async def test_a_change_of_epoch_waits_for_no_allowance_of_one_that_is_down(autojump_clock):
    async with open_swarm(5, 1) as swarm:
        await swarm.start(without=swarm.nodes[:1])
        began, newcomer = trio.current_time(), await swarm.add()
        await newcomer.peer.until(lambda: newcomer.peer.epoch)
        assert trio.current_time() - began < 20
