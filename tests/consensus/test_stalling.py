"""Ways to stall or end a member without forging anything."""

from dataclasses import replace

import trio

from tallyring.cluster.certificate import Attest
from tallyring.consensus.messages import Certified, Proposal, Vote
from tallyring.wire.frame import Frame
from tallyring.wire.length_prefix import MAX_FRAME_BYTES
from tallyring.wire.statement import Kind
from tests.consensus.test_agreement import agreeing
from tests.consensus.test_broadcast import common, exchanging, item, start
from tests.rig import DELTA, certify, open_rig, until
from tests.routing.test_router import routers


async def test_a_padded_lock_does_not_end_the_next_leader(autojump_clock):
    async with open_rig(3) as rig:
        cheater, *honest = rig.leaders()
        decisions = {}
        for member in honest:
            member.run(agreeing(decisions))
        cheater.send(honest[:1], Proposal(cheater.sign(Kind.PROPOSAL, b"x"), b"x"))
        await cheater.expect(Vote)
        lock = certify([cheater, honest[0]], Kind.VOTE, b"x")
        room = MAX_FRAME_BYTES - len(Frame(0, "test", Certified(lock)).encode()) - 16
        cheater.send(honest, Certified(replace(lock, signers=lock.signers + bytes(room))))
        await until(lambda: len(decisions) == 2)
        assert len(set(decisions.values())) == 1


async def test_a_slot_opened_long_ago_does_not_lose_honest_signatures(autojump_clock):
    async with open_rig(3, clusters=2) as rig:
        (cheater, first, second), audience = rig.clusters
        delivered = await routers(rig, [first, second, *audience])
        cheater.send(audience, Attest(cheater.sign(Kind.REQUEST, b"junk", next=1, to=1)))
        await trio.sleep(first.context.timing.memory - DELTA / 4)
        first.router.send(1, Kind.REQUEST, "test", b"x")
        await trio.sleep(DELTA / 2)
        second.router.send(1, Kind.REQUEST, "test", b"x")
        await trio.sleep(200)
        assert [delivered[member.peer] for member in audience] == [[(0, b"x")]] * 3


async def test_restarted_members_still_hold_what_they_reported(autojump_clock):
    """Nobody cheats. One member leaves for good, and the others restart before a proposal."""
    async with open_rig(3) as rig:
        gone, *rest = rig.leaders()
        gone.send(rest, item(gone, b"last words"))
        outputs = start(rest)
        await trio.sleep(1)
        gone.crash()
        for member in rest:
            member.restart(exchanging(outputs))
            await trio.sleep(3 * DELTA)
        assert (await common(outputs, rest))[gone.peer] == b"last words"


async def test_a_captured_neighbour_does_not_end_a_relay(autojump_clock):
    async with open_rig(3, clusters=4) as rig:
        delivered = await routers(rig, rig.clusters[1] + rig.clusters[2])
        for body in b"one", b"two":
            for member in rig.clusters[0]:
                signed = member.sign(Kind.REQUEST, body, next=1, to=2)
                member.send(rig.clusters[1], Attest(signed, body))
            await trio.sleep(rig.clusters[1][0].context.timing.memory + 5)
        assert [delivered[member.peer] for member in rig.clusters[2]] == [[(0, b"one")]] * 3
