from dataclasses import replace

import pytest

from tallyring.cluster.certificate import QuorumCollector
from tallyring.cluster.faults import FaultLog
from tallyring.errors import Malformed
from tallyring.wire.codec import decode
from tallyring.wire.statement import Kind, Signed
from tests.rig import certify, open_rig


async def test_half_of_a_roster_certifies_nothing(autojump_clock):
    async with open_rig(6) as rig:
        certify(rig.members[:4], Kind.VOTE, b"x").check(rig.rosters[0])
        with pytest.raises(Malformed, match="majority"):
            certify(rig.members[:3], Kind.VOTE, b"x").check(rig.rosters[0])


async def test_one_signature_cannot_stand_for_several_members(autojump_clock):
    async with open_rig(5) as rig:
        honest = certify(rig.members[:3], Kind.VOTE, b"x")
        with pytest.raises(Malformed, match="signer"):
            replace(honest, signatures=honest.signatures[:64] * 3).check(rig.rosters[0])
        with pytest.raises(Malformed, match="cut short"):
            replace(honest, signatures=honest.signatures[:64]).check(rig.rosters[0])


async def test_a_cluster_cannot_speak_in_anothers_name(autojump_clock):
    async with open_rig(3, clusters=2) as rig:
        forged = certify(rig.clusters[1], Kind.TOTAL, b"x", cluster=0)
        for roster in rig.rosters:
            with pytest.raises(Malformed):
                forged.check(roster)


async def test_a_collector_counts_each_member_once_and_keeps_proof_of_a_second_value(
    autojump_clock,
):
    async with open_rig(3, clusters=2) as rig:
        a, b, _, stranger, *_ = rig.members
        faults = FaultLog()
        collector = QuorumCollector(a.sign(Kind.VOTE).statement, rig.rosters[0], faults)
        for body in (b"x", b"x", b"y"):
            collector.add(a.peer, a.sign(Kind.VOTE, body))
        for signer, signed in [
            (stranger, stranger.sign(Kind.VOTE, b"x", cluster=0)),
            (b, a.sign(Kind.VOTE, b"x")),
            (b, b.sign(Kind.VOTE, b"x", view=1)),
        ]:
            with pytest.raises(Malformed):
                collector.add(signer.peer, signed)
        assert collector.certificate is None

        collector.add(b.peer, b.sign(Kind.VOTE, b"x"))
        collector.certificate.check(rig.rosters[0])
        [fault] = faults
        first, second = (decode(Signed, each) for each in fault.evidence)
        assert (fault.peer, first.statement.slot) == (a.peer, second.statement.slot)
        assert first.statement.digest != second.statement.digest
