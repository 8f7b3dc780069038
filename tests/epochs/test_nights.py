"""Members fall asleep, and silence unseats only so many of them in a day."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest
import trio

from tallyring.cluster.timeouts import DAY, HOUR
from tallyring.epochs.census import CensusReport
from tallyring.errors import Malformed, TallyringError
from tallyring.membership.admission import Revocation
from tallyring.membership.vacancies import VacancyCount, lapse_time, recount
from tallyring.node.control_server import ControlServer
from tallyring.wire.bitmap import to_bitmap
from tallyring.wire.codec import encode
from tallyring.wire.statement import Kind
from tests.epochs.test_census import census_result, keys
from tests.membership.support import invite_for
from tests.node.support import own_status
from tests.questions.support import question_of
from tests.swarm import open_swarm, says, total

RULES = {"grace_seconds": 40, "rejoin_seconds": 1}


def header(swarm):
    return max((node.peer.chain_sync.header for node in swarm.running), key=lambda h: h.number)


def vacant(swarm):
    return sum(each.seats for each in header(swarm).vacancies)


def waiting(node):
    return " ".join(own_status(node)["waiting"])


def shift_clocks(swarm):
    """Gives a list whose sum is added to every clock."""
    jumps = []
    for node in swarm.nodes:
        node.clock = lambda: trio.current_time() + sum(jumps)
    return jumps


def keep_the_key(swarm):
    """No ceremony ends, so that only the rosters change."""

    async def run(skew):
        await trio.sleep_forever()

    for node in swarm.nodes:
        node.ceremony = lambda *_: SimpleNamespace(run=run)


async def until(condition, within=1000):
    with trio.fail_after(within):
        while not condition():  # noqa: ASYNC110
            await trio.sleep(1)


@pytest.mark.parametrize(("size", "clusters"), [(4, 2), pytest.param(8, 1, marks=pytest.mark.soak)])
async def test_eight_fall_asleep_one_by_one_and_seven_wake(autojump_clock, size, clusters):
    async with open_swarm(size, clusters, expires=5, **RULES) as swarm:
        for node in swarm.nodes:
            node.invite = replace(node.invite, contacts=swarm.invite(swarm.nodes[:1]).contacts)
        await swarm.start()
        for node in reversed(swarm.nodes):
            await trio.sleep(90 if header(swarm).peers > 6 else 60)
            assert header(swarm).peers >= 6
            node.crash()
        await trio.sleep(8 * HOUR)
        # The one that sleeps on is every invite's only contact.
        await swarm.start(without=swarm.nodes[:1])
        await swarm.settled()
        assert len(swarm.running[0].peer.seat.current.key.holders) >= 3
        await swarm.check_round()
        assert len(swarm.running) == 7


async def test_silence_empties_a_third_in_a_day_whatever_else_happens(autojump_clock):
    async with open_swarm(6, 1, **RULES) as swarm:
        keep_the_key(swarm)
        jumps = shift_clocks(swarm)
        await swarm.start()
        first, second, third, leaver = swarm.nodes[2:]
        for node in first, second:
            node.crash()
        await swarm.settled()
        third.crash()
        await trio.sleep(150)
        orders = swarm.watch(lambda frame: says(frame, Kind.ORDER))
        assert (header(swarm).peers, vacant(swarm)) == (4, 2)
        assert "waits for 1 of this cluster's 4 members" in waiting(swarm.nodes[0])
        await trio.sleep(100)
        swarm.network.meddle = None
        assert not orders, "no change is made in vain"

        # A leave is not limited, and neither it nor a rejoin with its redraw frees a seat.
        await leaver.leave()
        await third.start()
        await leaver.start()
        await swarm.settled()
        third.crash()
        jumps.append(DAY - HOUR)
        await trio.sleep(150)
        assert (header(swarm).peers, vacant(swarm)) == (4, 2)

        jumps.append(2 * HOUR)
        assert ((await swarm.settled()).peers, vacant(swarm)) == (3, 1)
        assert waiting(swarm.nodes[0]) == ""


@pytest.mark.soak
async def test_a_sleeper_that_returns_frees_its_own_vacancy_once(autojump_clock):
    async with open_swarm(3, 2, **RULES) as swarm:
        keep_the_key(swarm)
        await swarm.start()

        def listed():
            registries = {
                node.peer.epoch.cluster: node.peer.epoch.registry for node in swarm.running
            }
            return [each.serial for found in registries.values() for each in found.vacancies]

        back, away = swarm.nodes[2], swarm.nodes[5]
        back.crash()
        away.crash()
        await swarm.settled()
        assert (vacant(swarm), len(listed())) == (2, 2)
        for has_left in False, True:
            if has_left:
                await back.leave()
            await back.start()
            await swarm.settled()
            assert (vacant(swarm), listed()) == (1, [away.admission.permit.serial])


async def test_a_cluster_loses_a_third_to_silence_and_any_number_that_leave(autojump_clock):
    async with open_swarm(7, 2) as swarm:
        epoch, nodes = swarm.nodes[0].epoch, swarm.clusters[0]
        silent = CensusReport((), b"", silent=to_bitmap([4, 5, 6]))
        leaving = CensusReport((), to_bitmap([4, 5, 6]))
        assert len(census_result(epoch, [leaving] * 4).leavers) == 3
        assert census_result(epoch, [leaving] * 4).silent == ()
        # A minority cannot pass the silent off as leavers.
        result = census_result(epoch, [leaving] * 3 + [silent])
        assert keys(result.leavers) == keys(result.silent) == [nodes[4].key, nodes[5].key]
        assert keys(result.sparing(1).leavers) == [nodes[4].key]
        revoked = replace(epoch, revoked=frozenset({nodes[4].admission.permit.serial}))
        assert len(census_result(revoked, [silent] * 4).leavers) == 3


async def test_an_idle_swarm_dissolves_a_dead_cluster_and_that_uses_its_allowance(autojump_clock):
    async with open_swarm(3, 3, **RULES) as swarm:
        keep_the_key(swarm)
        await swarm.start(without=swarm.clusters[2])
        assert ((await swarm.settled(within=200)).peers, vacant(swarm)) == (6, 3)
        swarm.running[-1].crash()
        await trio.sleep(150)
        assert header(swarm).peers == 6


@pytest.mark.soak
async def test_dissolving_comes_before_unseating_within_one_change(autojump_clock):
    async with open_swarm(3, 4, **RULES) as swarm:
        keep_the_key(swarm)
        await swarm.start(without=[swarm.nodes[0], swarm.nodes[3], *swarm.clusters[3]])
        await until(lambda: header(swarm).peers < 12)
        assert (header(swarm).peers, vacant(swarm)) == (8, 4)


@pytest.mark.parametrize(
    "end", ["they wake", pytest.param("they are revoked", marks=pytest.mark.soak)]
)
async def test_past_a_third_the_swarm_waits_and_says_so(autojump_clock, end):
    async with open_swarm(3, 2, **RULES) as swarm:
        await swarm.start(without=swarm.clusters[1])
        await until(lambda: header(swarm).awaited)
        await trio.sleep(300)
        assert header(swarm).peers == 6
        assert header(swarm).number <= 4, "tries get rarer"
        assert "waits for cluster 1," in waiting(swarm.nodes[0])
        if end == "they wake":
            await swarm.start(without=swarm.running)
        else:
            serial = swarm.nodes[5].admission.permit.serial
            await swarm.nodes[0].peer.revoke(
                Revocation.issue(swarm.charter, swarm.authority, serial)
            )
        await until(lambda: not header(swarm).awaited, within=150)
        await swarm.settled()
        assert vacant(swarm) == (0 if end == "they wake" else 2)
        await swarm.check_round()


async def test_a_revoked_member_that_keeps_its_seat_meanwhile_brings_no_new_keys(
    autojump_clock, monkeypatch
):
    """It would be on each committee, and so hold a share of each."""
    # So that the revocation comes before the next try, in which the key would grow old.
    monkeypatch.setattr("tallyring.root_log.pacing.FULL_EPOCH_EVERY", 4)
    async with open_swarm(3, 2, key_seconds=100, **RULES) as swarm:
        await swarm.start(without=swarm.clusters[1])
        await until(
            lambda: header(swarm).awaited and header(swarm).documents.key != swarm.key.digest
        )
        key, revoked = header(swarm).documents.key, swarm.nodes[2]
        revocation = Revocation.issue(swarm.charter, swarm.authority, revoked.peer.serial)
        await swarm.nodes[0].peer.revoke(revocation)
        await trio.sleep(20)
        assert header(swarm).documents.key == key

        await swarm.start(without=swarm.running)
        await until(lambda: revoked.peer.seat.refusal)
        await trio.sleep(20)
        assert revoked.key not in swarm.nodes[0].peer.seat.current.key.holders


async def test_a_revoked_member_that_keeps_its_seat_neither_counts_nor_asks(autojump_clock):
    async with open_swarm(3, 2, minimum=2) as swarm:
        await swarm.start(without=swarm.clusters[1])
        *others, revoked = swarm.running
        await swarm.ask()
        await until(lambda: header(swarm).awaited)
        revocation = Revocation.issue(swarm.charter, swarm.authority, revoked.peer.serial)
        await others[0].peer.revoke(revocation)
        await trio.sleep(200)
        assert header(swarm).awaited
        result, counted = await swarm.result(await swarm.ask(asker=others[0]))
        assert (result.totals, counted) == (total(others), others)

        with pytest.raises(TallyringError, match="revoked"):
            await swarm.ask(asker=revoked)
        requests = swarm.watch(lambda frame: says(frame, Kind.REQUEST))
        question = question_of(swarm.charter.swarm, header(swarm).number, revoked.key)
        revoked.peer.seat.forwarder.submit(replace(question, serial=revoked.peer.serial))
        await trio.sleep(5)
        assert requests == []


async def test_new_keys_do_not_put_off_the_next_try_for_ever(autojump_clock):
    async with open_swarm(2, 2, key_seconds=150) as swarm:
        await swarm.start(without=swarm.clusters[1])
        await swarm.ask()
        await until(lambda: header(swarm).awaited)
        # No probe tells of the return, as none would of an allowance that has grown.
        swarm.lose(lambda frame: frame.topic == "watch")
        await swarm.start(without=swarm.running)
        await until(lambda: not header(swarm).awaited, within=200)


async def test_a_leave_says_that_the_swarm_waits_and_takes_effect_afterwards(autojump_clock):
    async with open_swarm(2, 2) as swarm:
        await swarm.start(without=swarm.clusters[1])
        await swarm.ask()
        leaver = swarm.nodes[0].peer
        await until(lambda: leaver.chain_sync.header.awaited)
        with pytest.raises(TallyringError, match="waits for a dead cluster"):
            await ControlServer(leaver, []).leave()
        await swarm.start(without=swarm.running)
        with trio.fail_after(500):
            await leaver.departure()


async def test_a_cluster_that_dies_once_the_coin_is_open_buys_no_draw_for_a_day(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        jumps = shift_clocks(swarm)
        await swarm.start()
        await swarm.add(invite_for(swarm, 0))
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, "/1"))
        for node in swarm.clusters[1]:
            node.crash()
        await trio.sleep(300)
        assert header(swarm).number == 1
        jumps.append(DAY)
        await until(lambda: header(swarm).awaited)


def test_vacancies_last_at_least_a_day_and_a_header_has_few_counts():
    counts, made = (), Counter()
    for time in range(0, 3 * DAY, 1000):
        counts = recount(counts, time, VacancyCount(lapse_time(time), 1), ())
        made[time] += 1
        recent = [sum(time - then < span for then in made) for span in (DAY, DAY + HOUR)]
        assert recent[0] <= sum(each.seats for each in counts) <= recent[1]
        assert len(counts) <= 25
    assert recount(counts, time, VacancyCount(0, 0), [HOUR]) == counts


async def test_the_default_allowance_leaves_the_swarm_id_alone(autojump_clock):
    async with open_swarm(1, 1) as swarm:
        chosen = replace(swarm.charter, unseat_percent=50)
        assert encode(chosen) == encode(swarm.charter) + bytes([13 << 3, 50])
        with pytest.raises(Malformed):
            replace(chosen, unseat_percent=101)
