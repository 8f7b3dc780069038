from collections import Counter

import pytest
import trio

from tallyring.cluster.certificate import Attest, Attested
from tallyring.membership.epoch import Epoch, known_clusters
from tallyring.membership.header import DocumentDigests, Header, Seating
from tallyring.ring.aggregation_schedule import Shape
from tallyring.ring.chord import neighbours, next_hops
from tallyring.routing.dissemination import Disseminator
from tallyring.routing.router import Router
from tallyring.wire.statement import Kind
from tests.rig import DELTA, certify, open_rig

LONG = b"long enough to be fetched " * 100


async def routers(rig, members):
    """Start a router on each of the members, and note the REQUESTs delivered to them."""
    count, delivered = len(rig.rosters), {member.peer: [] for member in members}

    header = Header(0, b"", 0, len(rig.members), count, b"", b"", 0, DocumentDigests())

    def routing(member):
        async def protocol(channel):
            here = member.roster.cluster
            known = {cluster: rig.rosters[cluster] for cluster in known_clusters(here, count)}
            epoch = Epoch(None, header, Seating(here, member.roster.members), known, None)
            member.channel, member.router = channel, Router(channel, epoch)

            def note(said):
                delivered[member.peer].append((said.statement.origin, said.body))

            member.router.watch(channel, Kind.REQUEST, None, note)

        return protocol

    for member in members:
        member.run(routing(member))
    await trio.sleep(0.001)
    return delivered


def received(delivered):
    return {peer: messages for peer, messages in delivered.items() if messages}


@pytest.mark.parametrize("body", [b"", b"short", LONG], ids=len)
async def test_a_message_crosses_the_ring_with_no_timer(autojump_clock, body):
    async with open_rig(3, clusters=32) as rig:
        delivered = await routers(rig, rig.members)
        for member in rig.clusters[0][:2]:
            member.router.send(11, Kind.REQUEST, "far", body)
        await trio.sleep(DELTA)
        assert received(delivered) == {member.peer: [(0, body)] for member in rig.clusters[11]}


async def test_a_message_goes_round_silent_clusters(autojump_clock):
    async with open_rig(3, clusters=32) as rig:
        silent = [m for cluster in next_hops(0, 11, 32)[:2] for m in rig.clusters[cluster][:2]]
        delivered = await routers(rig, [m for m in rig.members if m not in silent])
        for member in rig.clusters[0]:
            member.router.send(11, Kind.REQUEST, "far", LONG)
        await trio.sleep(rig.clusters[0][0].router.transit(11))
        assert received(delivered) == {member.peer: [(0, LONG)] for member in rig.clusters[11]}


async def test_a_signer_that_withholds_the_body_only_delays_it(autojump_clock):
    async with open_rig(5, clusters=2) as rig:
        cheaters, honest = rig.clusters[0][:2], rig.clusters[0][2:]
        delivered = await routers(rig, honest + rig.clusters[1])
        for cheater in cheaters:
            cheater.send(rig.clusters[1], Attest(cheater.sign(Kind.REQUEST, LONG, next=1, to=1)))
        honest[0].router.send(1, Kind.REQUEST, "test", LONG)
        await trio.sleep(honest[0].router.transit(1))
        assert received(delivered) == {member.peer: [(0, LONG)] for member in rig.clusters[1]}


@pytest.mark.parametrize(
    ("cluster", "signers", "fields", "arrives"),
    [
        pytest.param(1, 2, {}, True, id="a majority"),
        pytest.param(1, 1, {}, False, id="a minority"),
        pytest.param(0, 3, {}, False, id="a non-neighbour"),
        pytest.param(1, 3, {"epoch": 1}, False, id="another epoch"),
        pytest.param(1, 3, {"swarm": bytes(32)}, False, id="another swarm"),
        pytest.param(1, 3, {"next": 2}, False, id="meant for another hop"),
    ],
)
@pytest.mark.parametrize("whole", [False, True], ids=["signatures", "certificate"])
async def test_who_is_believed(autojump_clock, cluster, signers, fields, arrives, whole):
    async with open_rig(3, clusters=16) as rig:
        assert 0 not in neighbours(3, 16)
        speakers, audience = rig.clusters[cluster][:signers], rig.clusters[3]
        delivered, fields = await routers(rig, audience), {"next": 3, "to": 3, **fields}
        for speaker in speakers:
            attest = Attest(speaker.sign(Kind.REQUEST, b"x", **fields), b"x")
            attested = Attested(certify(speakers, Kind.REQUEST, b"x", **fields), b"x")
            speaker.send(audience, attested if whole else attest)
        await trio.sleep(10)
        assert list(delivered.values()) == [[(cluster, b"x")] * arrives] * 3


async def test_a_replay_is_not_delivered_again_however_much_later(autojump_clock):
    async with open_rig(3, clusters=2) as rig:
        speakers, audience = rig.clusters
        delivered = await routers(rig, audience)
        attested = Attested(certify(speakers, Kind.REQUEST, b"x", next=1, to=1), b"x")
        for pause in (1, 2 * audience[0].context.timing.memory, 1):
            speakers[0].send(audience, attested)
            await trio.sleep(pause)
        assert list(delivered.values()) == [[(0, b"x")]] * 3


@pytest.mark.parametrize(
    ("shape", "are_long"), [(Shape.TREE, False), (Shape.TREE, True), (Shape.RING, True)]
)
@pytest.mark.parametrize("dead", [set(), {4}, {1, 2, 4, 6}], ids=str)
async def test_a_dissemination_reaches_every_living_cluster_once(
    autojump_clock, shape, are_long, dead
):
    async with open_rig(3, clusters=9) as rig:
        living = [member for member in rig.members if member.roster.cluster not in dead]
        await routers(rig, living)
        heard = {member: [] for member in living}
        for member in living:
            disseminator = Disseminator(
                member.channel, member.router, Kind.RESULT, heard[member].append, are_long=are_long
            )
            if member.roster.cluster == 0:
                disseminator.spread("news", shape, LONG)
        await trio.sleep(500 if dead else 2 * DELTA)
        assert list(heard.values()) == [[LONG]] * len(living)


async def test_no_member_sends_more_than_two_copies_of_a_long_message(autojump_clock):
    async with open_rig(3, clusters=16) as rig:
        await routers(rig, rig.members)
        copies, heard = Counter(), []

        def meddle(sender, receiver, data):
            copies[sender] += LONG in data
            return 0

        rig.network.meddle = meddle
        for member in rig.members:
            spreader = Disseminator(
                member.channel, member.router, Kind.RESULT, heard.append, are_long=True
            )
            if member.roster.cluster == 0:
                spreader.spread("news", Shape.TREE, LONG)
        await trio.sleep(5 * DELTA)
        assert (len(heard), copies.total(), max(copies.values())) == (48, 45, 2)


async def test_a_partner_that_is_down_costs_a_small_cluster_no_round_trip(autojump_clock):
    async with open_rig(3, clusters=2) as rig:
        speakers, audience = rig.clusters[0][1:], rig.clusters[1]
        delivered = await routers(rig, speakers + audience)
        for member in speakers:
            member.router.send(1, Kind.REQUEST, "near", LONG)
        await trio.sleep(DELTA)
        assert received(delivered) == {member.peer: [(0, LONG)] for member in audience}


async def test_only_an_ancestor_can_disseminate(autojump_clock):
    async with open_rig(3, clusters=4) as rig:
        await routers(rig, rig.members)
        heard = []
        for member in rig.clusters[2]:
            Disseminator(member.channel, member.router, Kind.RESULT, heard.append)
        for member in rig.clusters[3]:
            member.router.send(2, Kind.RESULT, "news", b"\x08\x01\x12\x01x")
        await trio.sleep(10)
        assert heard == []
        assert rig.clusters[2][0].context.dispatcher.dropped == {"malformed": 1}
