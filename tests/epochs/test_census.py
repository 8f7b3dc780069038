"""What a cluster makes of its members' requests, some of which are lies."""

from dataclasses import replace

from tallyring.consensus.broadcast import Delivered
from tallyring.consensus.messages import Item
from tallyring.epochs.census import CensusReport, count_census
from tallyring.wire.bitmap import to_bitmap
from tallyring.wire.codec import encode
from tests.membership.support import application, invite_for
from tests.swarm import Node, open_swarm


def census_result(epoch, reports, time=10):
    """The first members bring these reports, and the rest are absent."""
    peers = [member.peer for member in epoch.roster]
    bodies = (each if isinstance(each, bytes) else encode(each) for each in reports)
    items = {peers[slot]: Item(slot, body, b"") for slot, body in enumerate(bodies)}
    return count_census(epoch, Delivered(items, frozenset(peers[len(items) :])), time)


def bringing(*nodes, epoch=1):
    return CensusReport(tuple(application(node, epoch) for node in nodes), b"")


def keys(members):
    return [member.peer for member in members]


async def test_one_member_brings_in_a_valid_applicant_and_nobody_an_invalid_one(autojump_clock):
    async with open_swarm(5, 2) as swarm:
        epoch = swarm.nodes[0].epoch
        valid, forged, replayed = (Node(swarm, invite_for(swarm, 0)) for _ in range(3))
        forged.admission = replace(forged.admission, by_authority=valid.admission.by_authority)
        elsewhere = Node(swarm, invite_for(swarm, 1))
        expired = Node(swarm, invite_for(swarm, 0, expires=9))
        rival = Node(swarm, valid.invite)
        reports = [
            bringing(valid, forged, elsewhere, expired, rival),
            bringing(replayed, epoch=0),
            bringing(*swarm.clusters[0]),
            bringing(*swarm.clusters[1]),
            b"\xff",
        ]
        assert keys(census_result(epoch, reports).joiners) == [valid.key]


async def test_a_minority_cannot_crowd_out_the_applicants_that_most_members_hold(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        waiting, *friends = (Node(swarm, swarm.invite([])) for _ in range(5))
        reports = [bringing(*friends), bringing(waiting), bringing(waiting)]
        joiners = census_result(swarm.nodes[0].epoch, reports).joiners
        assert keys(joiners) == [node.key for node in (waiting, *friends[:2])]
        reports[0] = bringing(*friends[:1] * 3, *friends)
        joiners = census_result(swarm.nodes[0].epoch, reports).joiners
        assert keys(joiners) == [waiting.key, friends[0].key]


async def test_it_takes_more_than_half_to_remove_a_member(autojump_clock):
    async with open_swarm(4, 1) as swarm:
        epoch, accusing = swarm.nodes[0].epoch, CensusReport((), to_bitmap([3]))
        assert census_result(epoch, [accusing] * 2 + [bringing()] * 2).leavers == ()
        assert keys(census_result(epoch, [accusing] * 3 + [bringing()]).leavers) == [
            swarm.nodes[3].key
        ]


async def test_silence_is_remembered_from_census_to_census(autojump_clock):
    async with open_swarm(3, 1, grace_seconds=100) as swarm:
        epoch = swarm.nodes[0].epoch
        stayers = census_result(epoch, [bringing()] * 2, time=10).stayers
        later = replace(epoch, seating=replace(epoch.seating, members=stayers))
        assert census_result(later, [bringing()] * 2, time=109).stayers == stayers
        assert census_result(later, [bringing()] * 2, time=110).leavers == stayers[2:]
        assert census_result(later, [bringing()] * 3, time=110).stayers == epoch.seating.members
