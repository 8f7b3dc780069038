"""After the census, the members of a cluster below the root each go by what has reached them."""

from dataclasses import replace

import pytest
import trio

from tallyring.cluster.certificate import Attest
from tallyring.cluster.fetcher import FetchReply, FetchRequest
from tallyring.consensus.messages import Item, Vote
from tallyring.epochs.change_messages import MoveReply
from tallyring.epochs.change_phases import ChangeAttempt
from tallyring.epochs.handover import Transfer
from tallyring.epochs.next_rosters import RelayedRosters
from tallyring.errors import Malformed
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind, Signed, digest_of
from tests.soak_cases import keeping
from tests.swarm import open_swarm, rewriting, says


@pytest.mark.parametrize("kind", keeping([Kind.MOVES], [Kind.MOVES, Kind.REPLY]), ids=str)
async def test_a_member_that_hears_far_too_late_says_what_the_others_said(autojump_clock, kind):
    """Its cluster's third member is down, so the change cannot go on without it."""
    async with open_swarm(3, 4) as swarm:
        late, prompt, down = swarm.clusters[2]
        await swarm.start(without=[down])
        voters, replies, overdue = set(), {late.key: set(), prompt.key: set()}, trio.Event()

        def meddle(sender, to, data):
            frame = Frame.decode(data)
            if isinstance(frame.body, Vote) and frame.topic.startswith("change/0/"):
                voters.update([sender] * (not frame.topic.startswith("change/0/0/")))
            if says(frame, Kind.REPLY) and sender in replies:
                replies[sender].add(frame.body.signed.statement)
            is_held = to == late.key and says(frame, kind) and not says(frame, kind, "/0")
            return None if is_held and not overdue.is_set() else 0

        swarm.network.meddle = meddle
        await swarm.add()
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, "change/1/0"))
        overdue.set()
        swarm.network.meddle = meddle
        await trio.sleep(50)
        await down.start()
        await swarm.settled()
        first = [
            {s for s in each if s.instance.startswith("change/0/")} for each in replies.values()
        ]
        assert first[0] == first[1]
        assert voters == {node.key for node in swarm.clusters[0]}
        assert swarm.blamed() == set()
        swarm.check_epochs()


async def test_no_member_picks_among_more_transfers_than_are_due(autojump_clock, monkeypatch):
    send, seal = Router.send, ChangeAttempt.seal

    async def one_fewer(self, step, order):
        if step.roster.cluster == 1 and step.topic.startswith("change/0/"):
            order = replace(order, due=(1,))
        return await seal(self, step, order)

    def also_to_cluster_1(self, to, kind, instance, body=b"", *rest, **options):
        send(self, to, kind, instance, body, *rest, **options)
        if kind is Kind.MOVES and instance.startswith("change/0/") and self.epoch.cluster != 1:
            send(self, 1, kind, instance, body if to == 1 else encode(Transfer((), (), ())))

    monkeypatch.setattr(ChangeAttempt, "seal", one_fewer)
    monkeypatch.setattr(Router, "send", also_to_cluster_1)
    async with open_swarm(3, 3) as swarm:
        await swarm.start()
        replies = swarm.watch(lambda frame: says(frame, Kind.REPLY, "change/0/2"))
        assert (await swarm.change(joins=1)).number == 2
        assert {frame.body.signed.statement.cluster for frame in replies} == {2}
        swarm.check_epochs()


def test_no_count_of_transfers_can_overflow():
    with pytest.raises(Malformed):
        MoveReply(0, bytes(256), (1 << 24,))


@pytest.mark.parametrize("conduct", ["honest", "silent", "false proof", "false seating"])
async def test_members_get_the_next_rosters_whatever_their_relay_does(autojump_clock, conduct):
    def rewrite(to, frame):
        if not (isinstance(frame.body, FetchReply) and frame.topic.endswith("/rosters")):
            return frame.body
        relayed = decode(RelayedRosters, frame.body.data)
        if conduct == "false proof":
            swapped = zip(relayed.inclusions, reversed(relayed.inclusions), strict=True)
            lies = (replace(a, leaf=replace(b.leaf, cluster=a.leaf.cluster)) for a, b in swapped)
            relayed = replace(relayed, inclusions=tuple(lies))
        elif conduct == "false seating":
            relayed = replace(relayed, seatings=tuple(each[:-1] for each in relayed.seatings))
        return None if conduct == "silent" else replace(frame.body, data=encode(relayed))

    async with open_swarm(3, 2) as swarm:
        relay, *others = swarm.clusters[1]
        relay.behaviour = rewriting(rewrite)
        await swarm.start()
        await swarm.add()
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, "/3"))
        askers, root = set(), {node.key for node in swarm.clusters[0]}

        def meddle(sender, to, data):
            frame = Frame.decode(data)
            if isinstance(frame.body, FetchRequest) and frame.topic == "lobby" and to in root:
                askers.add(sender)
            return 0

        swarm.network.meddle = meddle
        await swarm.sent(lambda frame: says(frame, Kind.HEADER))
        swarm.network.meddle = None
        assert relay.key in askers
        assert [node.key in askers for node in others] == [conduct != "honest"] * 2
        assert (await swarm.settled()).number == 2
        swarm.check_epochs()


async def orders_of_a_join(swarm, delay):
    """The instances of the root's orders, while ``delay`` holds up frames by their receiver."""
    orders = set()

    def meddle(sender, to, data):
        if says(frame := Frame.decode(data), Kind.ORDER):
            orders.add(frame.body.signed.statement.instance)
        return delay(to, frame)

    await swarm.start()
    await trio.sleep(100)  # A young epoch's deadlines are longer.
    swarm.network.meddle = meddle
    await swarm.add()
    with trio.fail_after(1000):
        while "change/1/0" not in orders and swarm.nodes[-1].peer.epoch is None:  # noqa: ASYNC110
            await trio.sleep(1)
    return orders


@pytest.mark.parametrize("awaited", ["transfers", "rosters"])
async def test_cheaters_cannot_hurry_the_root_past_a_member_that_still_waits(
    autojump_clock, awaited
):
    """They help one honest member ahead, and then say that they are not ready themselves."""

    def never_ready(to, frame):
        if isinstance(frame.body, Item) and frame.topic.endswith("/ready"):
            said = replace(decode(Signed, frame.body.proof).statement, digest=digest_of(b""))
            signed = Signed(said, cheater.identity.sign(said.signed_bytes))
            return Item(frame.body.slot, b"", encode(signed))
        return frame.body

    def delay(to, frame):
        topics.add(frame.topic)
        if awaited == "transfers":
            return 30 * (to == late.key and says(frame, Kind.MOVES))
        is_roster = isinstance(frame.body, FetchReply) and frame.topic.endswith(
            ("rosters", "lobby")
        )
        return 15 * (to == late.key and is_roster)

    async with open_swarm(3, 2) as swarm:
        (_, cheater, late), topics = swarm.clusters[0], set()
        cheater.behaviour = rewriting(never_ready)
        assert "change/1/0" not in await orders_of_a_join(swarm, delay)
        if awaited == "transfers":
            assert not any(topic.endswith("/again/ready") for topic in topics)


async def test_callers_allow_for_drift_that_adds_up_from_step_to_step(autojump_clock):
    """A cheater stands in for the slow member at first, and leaves the last reply to it."""

    def not_in_the_last_step(to, frame):
        is_last = says(frame, Kind.REPLY, "/3") or says(frame, Kind.WORKING, "/3")
        return None if is_last else frame.body

    def delay(to, frame):
        steps = (n for n in (1, 2, 3) if to == slow.key and says(frame, Kind.REPLY, f"/{n}"))
        return 28 * sum(steps)  # Four hops a step.

    async with open_swarm(3, 4) as swarm:
        _, cheater, slow = swarm.clusters[2]
        cheater.behaviour = rewriting(not_in_the_last_step)
        assert "change/1/0" not in await orders_of_a_join(swarm, delay)


async def test_a_cluster_stops_its_heartbeats_once_its_child_is_overdue(autojump_clock):
    beats = set()

    def delay(to, frame):
        said = frame.body.signed.statement if isinstance(frame.body, Attest) else None
        if says(frame, Kind.WORKING, "change/0/1") and said.cluster == 2:
            beats.add(said.view)
        return None if said and (said.cluster, said.instance) == (3, "change/0/1") else 0

    async with open_swarm(2, 4) as swarm:
        assert "change/1/0" in await orders_of_a_join(swarm, delay)
        assert 0 < max(beats) < 15


async def test_one_refusal_is_passed_on_without_the_other_replies(autojump_clock, monkeypatch):
    move, replies = ChangeAttempt.move, set()

    async def refuse_or_hang(self, step, order):
        if (step.roster.cluster, step.topic) == (5, "change/0/1"):
            raise Malformed("refused")
        if (step.roster.cluster, step.topic) == (6, "change/0/1"):
            await trio.sleep_forever()
        return await move(self, step, order)

    def delay(to, frame):
        if says(frame, Kind.REPLY, "change/0/1") and frame.body.signed.statement.cluster == 4:
            replies.add(frame.body.signed.statement.digest)
        return 0

    monkeypatch.setattr(ChangeAttempt, "move", refuse_or_hang)
    async with open_swarm(2, 7) as swarm:
        assert "change/1/0" in await orders_of_a_join(swarm, delay)
        assert replies == {digest_of(b"")}


async def test_a_transfer_that_is_due_at_no_cluster_fails_the_attempt(autojump_clock, monkeypatch):
    move = ChangeAttempt.move

    async def one_more(self, step, order):
        reply = await move(self, step, order)
        return replace(reply, due=(*reply.due, 1)) if step.roster.cluster == 1 else reply

    monkeypatch.setattr(ChangeAttempt, "move", one_more)
    async with open_swarm(2, 2) as swarm:
        assert "change/1/0" in await orders_of_a_join(swarm, lambda to, frame: 0)


async def test_a_cluster_takes_no_transfer_if_none_is_due(autojump_clock, monkeypatch):
    send, seal, taken = Router.send, ChangeAttempt.seal, set()

    async def none_due(self, step, order):
        if step.roster.cluster == 0:
            return await seal(self, step, order)
        reply = await seal(self, step, replace(order, due=(0,)))
        taken.add(reply.arrived.count - len(self._kept))
        return reply

    def with_a_transfer(self, to, kind, instance, *rest, **options):
        if (to, kind) != (1, Kind.MOVES):
            send(self, to, kind, instance, *rest, **options)
        if (to, kind, instance) == (1, Kind.ORDER, "change/0/1"):
            send(self, 1, Kind.MOVES, f"{instance}/moves", encode(Transfer((), (), ())))

    monkeypatch.setattr(ChangeAttempt, "seal", none_due)
    monkeypatch.setattr(Router, "send", with_a_transfer)
    async with open_swarm(2, 2) as swarm:
        await orders_of_a_join(swarm, lambda to, frame: 0)
        assert taken == {0}
