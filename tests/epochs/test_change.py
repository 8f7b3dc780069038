"""Changes of epoch: many requests at once, and failures, lies and restarts at every step."""

from dataclasses import replace
from unittest.mock import AsyncMock

import pytest
import trio

from tallyring.cluster.certificate import Attest
from tallyring.cluster.compute_threads import inline
from tallyring.cluster.fetcher import FetchReply
from tallyring.crypto.pvss import CombinedSharing
from tallyring.epochs import coordinator
from tallyring.epochs.change_messages import (
    CensusCount,
    CensusOrder,
    ChangeOrder,
    ChangePhase,
    SealReply,
)
from tallyring.epochs.change_phases import ChangeAttempt
from tallyring.epochs.handover import ChangePlan, MoveOrder, MultisetHash, Transfer
from tallyring.errors import Malformed
from tallyring.membership.chain_sync import ChainHead
from tallyring.membership.roster_merkle_tree import MerkleNode
from tallyring.ring.cluster_sets import ClusterRange
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode
from tallyring.wire.statement import Kind, digest_of
from tests.membership.support import invite_for
from tests.soak_cases import in_soak, keeping
from tests.swarm import open_swarm, rewriting, says

STEPS = {"move": "/1", "seal": "/2", "prepare": "/3"}


def positions(views):
    return {member.peer: member.position for e in views.values() for member in e.seating.members}


def watch_plans(swarm):
    """A function that gives the plans that the root has ordered in epoch 1, by attempt."""
    frames = swarm.watch(lambda frame: frame.epoch == 1 and says(frame, Kind.ORDER, "/1"))
    return lambda: {
        frame.body.signed.statement.instance: decode(
            MoveOrder, decode(ChangeOrder, frame.body.body).body
        ).plan
        for frame in frames
    }


def capture(monkeypatch, cluster, step, lie):
    """All of a cluster pass their reply to one step through `lie`."""
    honest = getattr(ChangeAttempt, step)

    async def lying(self, channel, *order):
        reply = await honest(self, channel, *order)
        return lie(reply) if channel.roster.cluster == cluster else reply

    monkeypatch.setattr(ChangeAttempt, step, lying)


async def test_many_joins_and_leaves_share_one_epoch(autojump_clock):
    async with open_swarm(5, 3) as swarm:
        # A round that waits for an absent member lets all requests in before the census.
        await swarm.start(without=swarm.nodes[-1:])
        await swarm.ask()
        for cluster in 0, 0, 1, 1, 1, 2, 2:
            await swarm.add(invite_for(swarm, cluster))
        async with trio.open_nursery() as nursery:
            for node in swarm.nodes[4:9]:
                nursery.start_soon(node.leave)
        await swarm.nodes[14].start()
        header = await swarm.settled()
        assert (header.number, header.peers) == (2, 17)
        await swarm.check_round()
        swarm.check_epochs()


async def test_the_clusters_follow_the_peers_up_and_down(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        assert (await swarm.change(joins=9)).clusters >= 3
        await swarm.check_round()
        assert (await swarm.change(leavers=swarm.nodes[4:])).clusters == 1
        await swarm.check_round()
        swarm.check_epochs()


@pytest.mark.soak
async def test_a_join_moves_only_a_few_until_a_redraw_is_due(autojump_clock):
    async with open_swarm(6, 6) as swarm:
        await swarm.start()
        # The founders are evenly spaced, so a region holds two, and no size can leave its bounds.
        for joins, moves in (1, 2), (0, 37):
            header = await swarm.change(joins=1)
            swarm.check_epochs()
            old, new = (positions(swarm.views[header.number - age]) for age in (1, 0))
            assert header.joins == joins
            assert sum(new[peer] != old[peer] for peer in old) == moves


async def test_a_cluster_that_would_be_too_small_forces_a_redraw(autojump_clock):
    async with open_swarm(3, 4) as swarm:
        await swarm.start()
        plans = swarm.watch(lambda frame: says(frame, Kind.ORDER, "/3"))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("tallyring.ring.cuckoo_placement.Draw.moves", {})
            header = await swarm.change(leavers=swarm.clusters[1][:2])
        assert decode(MoveOrder, decode(ChangeOrder, plans[-1].body.body).body).plan.redraw
        assert header.clusters == 4
        swarm.check_epochs()


@pytest.mark.parametrize(
    ("step", "victim"), [("move", 2), in_soak("seal", 3), in_soak("prepare", 2)]
)
async def test_a_failed_change_is_tried_again_with_its_coin_and_requests(
    autojump_clock, caplog, step, victim
):
    async with open_swarm(3, 4) as swarm:
        await swarm.start()
        plans = watch_plans(swarm)
        early = await swarm.add(invite_for(swarm, 1))
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, STEPS[step]))
        for node in swarm.clusters[victim]:
            node.crash()
        late = await swarm.add(invite_for(swarm, 1))
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, "change/1/0"))
        assert "epoch 1 stays in force" in caplog.text
        assert all(node.peer.epoch == node.epoch for node in swarm.running)

        await swarm.settled()
        first, second = plans().values()
        assert (second.coin, second.joins, second.peers) == (first.coin, 1, first.peers - 3)
        assert (early.key in swarm.views[2], late.key in swarm.views[2]) == (True, False)
        await swarm.check_round()
        swarm.check_epochs()


async def test_a_cluster_that_dies_in_the_census_is_left_out_without_its_subtree(autojump_clock):
    async with open_swarm(3, 4) as swarm:
        await swarm.start()
        await swarm.add(invite_for(swarm, 3))
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, "/0"))
        for node in swarm.clusters[2]:
            node.crash()
        header = await swarm.settled()
        assert (header.number, header.peers) == (2, 10)
        swarm.check_epochs()


async def test_everyone_is_redrawn_when_a_cluster_is_dissolved(autojump_clock):
    async with open_swarm(3, 4) as swarm:
        await swarm.start(without=swarm.clusters[3])
        plans = watch_plans(swarm)
        await swarm.ask()
        await swarm.settled()
        [plan] = plans().values()
        assert (plan.clusters, plan.joins, plan.redraw) == (4, 0, True)


async def test_requests_that_were_not_fixed_before_the_coin_wait_an_epoch(autojump_clock):
    async with open_swarm(3, 3) as swarm:
        await swarm.start(without=swarm.clusters[2])
        await swarm.add(invite_for(swarm, 0))
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, "/1"))
        for node in swarm.clusters[1]:
            node.crash()
        # It must not find the first attempt's order in the dispatcher, and answer that.
        swarm.lose(lambda frame: frame.epoch == 1 and says(frame, Kind.ORDER, "change/0/0"))
        for node in swarm.clusters[2]:
            await node.start()
        late = await swarm.add(invite_for(swarm, 2))
        await swarm.settled()
        assert swarm.clusters[2][0].key in swarm.views[2]
        assert late.key not in swarm.views[2]


@pytest.mark.parametrize("fault", ["lost", "doubled"])
async def test_a_lost_or_doubled_move_is_never_signed(autojump_clock, monkeypatch, caplog, fault):
    send = Router.send

    def faulty(self, to, kind, instance, body=b"", *rest, **options):
        if kind is Kind.MOVES and self.epoch.cluster == 1 and instance.startswith("change/0/"):
            if fault == "lost":
                return
            body = encode(replace(decode(Transfer, body), members=self.epoch.seating.members * 2))
        send(self, to, kind, instance, body, *rest, **options)

    monkeypatch.setattr(Router, "send", faulty)
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        assert (await swarm.change(joins=1)).number == 2
        assert "not those that were sent" in caplog.text
        swarm.check_epochs()


@pytest.mark.parametrize(
    ("step", "lie", "complaint"),
    [
        ("seal", lambda s: replace(s, nodes=(replace(s.nodes[0], stop=3),)), "not the planned"),
        ("seal", lambda s: replace(s, nodes=(replace(s.nodes[0], start=0),)), "not consecutive"),
        ("seal", lambda s: replace(s, smallest=0), "would be empty"),
        ("prepare", lambda ready: False, "did not finish"),
        ("_carry_out", lambda reply: b"no" if reply == b"ready" else reply, "not ready"),
    ],
)
async def test_a_false_reply_leaves_the_old_epoch_whole(
    autojump_clock, monkeypatch, caplog, step, lie, complaint
):
    capture(monkeypatch, 1, step, lie)
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        joiner = await swarm.add()
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, "change/1/0"))
        assert complaint in caplog.text
        joiner.crash()
        assert (await swarm.settled()).number == 1


async def test_the_root_signs_nothing_until_it_is_ready_itself(autojump_clock, monkeypatch, caplog):
    capture(monkeypatch, 0, "prepare", lambda ready: False)
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        await swarm.add()
        await trio.sleep(10)
        assert "the root lacks" in caplog.text
        assert (await swarm.settled(swarm.nodes[:3])).number == 1


async def test_a_cluster_cannot_answer_the_census_for_another(autojump_clock, monkeypatch):
    capture(monkeypatch, 1, "census", lambda count: replace(count, covers=(ClusterRange(1, 3),)))
    async with open_swarm(3, 3) as swarm:
        await swarm.start()
        with trio.fail_after(500):
            await (await swarm.add(invite_for(swarm, 0))).peer.ready()
        assert swarm.nodes[-1].peer.epoch.peers == 7


def test_no_reply_can_overflow_a_sum():
    node = MerkleNode(0, 1, bytes(32))
    for make in [
        lambda: CensusCount((), 1 << 23, 1 << 23, ()),
        lambda: SealReply(MultisetHash(), (), 1 << 24, 1, 1),
        lambda: SealReply(MultisetHash(), (node, node), 1, 1, 1),
    ]:
        with pytest.raises(Malformed):
            make()


def order(swarm, origin, to, phase, body=b""):
    """All of one cluster give another the first order of the first attempt."""
    body = encode(ChangeOrder(phase, body))
    for node in swarm.clusters[origin]:
        signed = node.sign(Kind.ORDER, "change/0/0", body, to=to, next=to)
        node.send(swarm.clusters[to], "route", Attest(signed, body))


async def test_only_an_ancestor_gives_orders(autojump_clock, monkeypatch):
    obey = AsyncMock()
    monkeypatch.setattr(ChangeAttempt, "obey", obey)
    async with open_swarm(3, 3) as swarm:
        await swarm.start()
        order(swarm, 1, 2, ChangePhase.CENSUS, encode(CensusOrder(1)))
        await trio.sleep(5)
        assert obey.call_count == 0
        order(swarm, 0, 2, ChangePhase.CENSUS, encode(CensusOrder(1)))
        await trio.sleep(5)
        assert obey.call_count == 3


async def test_no_other_cluster_can_set_the_roots_census(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        order(swarm, 1, 0, ChangePhase.CENSUS, encode(CensusOrder(12345)))
        await trio.sleep(1)
        orders = swarm.watch(lambda frame: says(frame, Kind.ORDER, "/0"))
        assert (await swarm.change(joins=1)).number == 2
        assert decode(CensusOrder, decode(ChangeOrder, orders[-1].body.body).body).time < 10


@pytest.mark.parametrize(
    "phase", [ChangePhase.MOVE, ChangePhase.SEAL], ids=lambda phase: phase.name
)
async def test_an_order_that_makes_no_sense_is_refused(autojump_clock, phase):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        replies = swarm.watch(lambda frame: says(frame, Kind.REPLY))
        rootless = ChangePlan(bytes(32), 6, 2, 0, (), True, (ClusterRange(1, 2),))
        order(swarm, 0, 1, phase, encode(MoveOrder(rootless, 0, 0)))
        await trio.sleep(5)
        assert {frame.body.signed.statement.digest for frame in replies} == {digest_of(b"")}


async def test_the_root_takes_no_other_certificate_for_its_header(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        for node in swarm.nodes:
            node.send(swarm.nodes, "change", Attest(node.sign(Kind.COMMAND, "other", b""), b""))
        assert (await swarm.change(joins=1)).number == 2


@pytest.mark.parametrize("victims", [[0, 3, 4], [0, 1, 2]], ids=str)
@pytest.mark.parametrize(
    "moment", keeping(["coin", "seal", "header"], ["census", "coin", *STEPS, "header"])
)
async def test_members_restart_during_a_change(autojump_clock, moment, victims):
    def has_come(frame):
        if moment in ("coin", "header"):
            return frame.topic == {"coin": "coin", "header": "change"}[moment]
        return says(frame, Kind.ORDER, STEPS.get(moment, "/0"))

    async with open_swarm(3, 2, rejoin_seconds=1) as swarm:
        await swarm.start()
        plans = watch_plans(swarm)
        await swarm.add()
        await swarm.sent(has_come)
        for victim in victims:
            swarm.nodes[victim].crash()
        await trio.sleep(1)
        for victim in victims:
            await swarm.nodes[victim].start()
        assert (await swarm.settled()).peers == 7
        assert len({plan.coin for plan in plans().values()}) == 1
        assert swarm.blamed() == set()
        swarm.check_epochs()


async def test_the_steps_after_the_coin_wait_for_a_member_that_is_slow_to_open_it(
    autojump_clock, monkeypatch
):
    async def slowly(work, *arguments):
        await trio.sleep(60 * (work is CombinedSharing))
        return await inline(work, *arguments)

    monkeypatch.setattr(coordinator, "COIN_SHARES_PER_DELTA", 9 / 60)
    async with open_swarm(3, 2) as swarm:
        swarm.nodes[0].compute = slowly
        await swarm.start()
        await swarm.add()
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, "/1"))
        assert trio.current_time() > 60
        assert (await swarm.settled()).number == 2


async def test_a_seat_whose_offers_were_all_lost_is_offered_again(autojump_clock):
    def rewrite(to, frame):
        is_lost = isinstance(frame.body, ChainHead) and trio.current_time() < 5
        return replace(frame.body, seat=0) if is_lost else frame.body

    async with open_swarm(3, 1) as swarm:
        for node in swarm.nodes:
            node.behaviour = rewriting(rewrite)
        await swarm.start()
        joiner = await swarm.add()
        await trio.sleep(5)
        assert (joiner.peer.chain_sync.header.peers, joiner.peer.epoch) == (4, None)
        # Long before the next heartbeat, which a cluster with nobody seated would never send.
        await swarm.settled(within=20)


async def test_a_minority_of_each_cluster_is_silent_and_messages_take_all_of_delta(autojump_clock):
    def is_silent(node, epoch):
        session = node.peer and node.peer.seat.sessions.get(epoch)
        roster = session and session.epoch.roster
        return session and roster.index(node.key) < (len(roster) - 1) // 2

    def silenced(node):
        def rewrite(to, frame):
            if frame.topic == "lobby" and isinstance(frame.body, FetchReply):
                # Whoever was honest in the last epoch hands over, or a new roster could be lost.
                epochs = node.peer.seat.sessions
                return None if epochs and all(is_silent(node, e) for e in epochs) else frame.body
            return None if is_silent(node, frame.epoch) else frame.body

        return rewriting(rewrite)

    async with open_swarm(5, 3, delay=(0.01, 1.0)) as swarm:
        for node in swarm.nodes:
            node.behaviour = silenced(node)
        await swarm.start()
        for _ in range(2):
            number = (await swarm.settled()).number
            honest = [node for node in swarm.running if not is_silent(node, number)]
            joiner = await swarm.add(swarm.invite(honest[:1]))
            await honest[-1].leave()
            await joiner.peer.ready()
        header = await swarm.settled()
        assert (header.peers, header.clusters) == (15, 3)
        swarm.check_epochs()
