"""One admission gives one seat, to the peer that its owner names, and only when it asks."""

from dataclasses import replace

import pytest
import trio

from tallyring.crypto.identity import Identity
from tallyring.errors import Malformed
from tallyring.membership.admission import Applicant, Application, Permit
from tallyring.membership.admission_registry import AdmissionRecord, Refusal, RefusalReason
from tallyring.membership.chain_server import PUBLIC_TOPIC
from tallyring.membership.invite import Invite
from tallyring.membership.joining import MEMBERSHIP_TOPIC, Refused
from tallyring.peer.seat_state import State
from tallyring.storage.journal import Journal
from tallyring.storage.signer import Signer
from tallyring.wire.frame import Frame
from tests.membership.support import application, invite_for
from tests.swarm import NEVER, Node, open_swarm


def self_signed(swarm, node):
    return Invite.issue(swarm.charter, Identity.generate(), NEVER, []).claim(node.key)


def for_another_swarm(swarm, node):
    other = replace(swarm.charter, founders=99)
    return Invite.issue(other, swarm.authority, NEVER, []).claim(node.key)


def prolonged(swarm, node):
    return replace(node.invite, expires=NEVER + 1).claim(node.key)


def overheard(swarm, node):
    return replace(node.invite.claim(Identity.generate().peer), peer=node.key)


@pytest.mark.parametrize("forge", [self_signed, for_another_swarm, prolonged, overheard])
async def test_a_forged_admission_gets_no_seat(autojump_clock, forge):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        forger = Node(swarm, swarm.invite(swarm.nodes))
        forger.admission = forge(swarm, forger)
        await forger.start()
        await trio.sleep(100)
        assert forger.peer.state is State.JOINING
        assert (await swarm.settled()).number == 1
        assert all(node.peer.dropped["malformed"] for node in swarm.nodes)


async def test_an_application_is_its_peers_own_and_for_one_epoch(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        node = Node(swarm, swarm.invite([]))
        true = application(node, 1)
        true.check(swarm.charter, 1)
        by_another = true.applicant.apply(swarm.charter, 1, Signer(Identity.generate(), Journal()))
        rerouted = replace(true, applicant=replace(true.applicant, addresses=("/memory/0",)))
        for forged, epoch in (true, 2), (by_another, 1), (rerouted, 1):
            with pytest.raises(Malformed):
                forged.check(swarm.charter, epoch)


async def test_keys_and_addresses_are_bounded(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        admission = swarm.nodes[0].admission
        for make in [
            lambda: Permit(b"short", 0),
            lambda: AdmissionRecord(bytes(32), b"short", 0, True),
            lambda: Applicant(replace(admission, peer=b"short"), ()),
            lambda: Applicant(admission, ("a",) * 5),
            lambda: Applicant(admission, ("a" * 257,)),
        ]:
            with pytest.raises(Malformed):
                make()


async def test_an_expired_or_used_invite_is_refused_by_name(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        used = (await swarm.add()).invite
        header = await swarm.settled()
        members = swarm.running
        await trio.sleep(10)
        for invite, why in (
            (swarm.invite(members[:1], expires=5), "expired"),
            (used, "another peer"),
        ):
            with pytest.raises(Refused, match=why):
                await (await swarm.add(invite)).peer.ready()
        await trio.sleep(100)
        assert await swarm.settled(members) == header


async def test_a_minority_cannot_refuse_a_joiner(autojump_clock):
    async with open_swarm(5, 1) as swarm:
        await swarm.start()
        strangers = [Node(swarm, swarm.invite([])) for _ in range(3)]
        joiner = await swarm.add()
        await swarm.sent(lambda frame: frame.epoch == 1 and isinstance(frame.body, Application))
        for node in [*swarm.nodes[:2], *strangers] * 2:
            node.transport.send(
                joiner.contact, Frame(0, PUBLIC_TOPIC, Refusal(RefusalReason.USED)).encode()
            )
        await swarm.settled()
        assert joiner.peer.seat.refusal is None


async def test_two_keys_that_race_on_one_admission_get_one_seat(autojump_clock):
    async with open_swarm(3, 3) as swarm:
        await swarm.start()
        invite, registrar = invite_for(swarm, 1), swarm.clusters[1]
        rivals = [Node(swarm, invite) for _ in range(2)]
        # Each applies to every other cluster, and they split the registrar's members.
        for rival, share in zip(rivals, (registrar[:2], registrar[2:]), strict=True):
            for member in *swarm.clusters[0], *share, *swarm.clusters[2]:
                frame = Frame(1, MEMBERSHIP_TOPIC, application(rival, 1))
                rival.transport.send(member.contact, frame.encode())
        await trio.sleep(0.06)
        swarm.nodes += rivals
        for rival in rivals:
            await rival.start()
        await swarm.settled(swarm.nodes[:-1])
        with pytest.raises(Refused, match="another peer"):
            await rivals[1].peer.ready()
        swarm.check_epochs()


async def test_only_the_registrar_hears_an_application_and_only_from_its_peer(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        node = Node(swarm, invite_for(swarm, 1))
        for member in swarm.clusters[0]:
            node.transport.send(
                member.contact, Frame(1, MEMBERSHIP_TOPIC, application(node, 1)).encode()
            )
        swarm.nodes[0].send(swarm.clusters[1], MEMBERSHIP_TOPIC, application(node, 1))
        await trio.sleep(100)
        assert (await swarm.settled()).number == 1


async def test_a_peer_that_left_rejoins_only_after_the_limit_and_despite_expiry(autojump_clock):
    async with open_swarm(3, 2, rejoin_seconds=300) as swarm:
        await swarm.start()
        node = await swarm.add(swarm.invite(swarm.nodes[:1], expires=50))
        joined = (await swarm.settled()).time
        await swarm.change(leavers=[node])
        await node.start()
        await trio.sleep(100)
        assert node.peer.lifecycle.joiner.objection is RefusalReason.TOO_SOON
        header = await swarm.settled()
        assert (header.number, header.peers) == (4, 7)
        assert header.time >= joined + 300
        swarm.check_epochs()


async def test_a_seated_peer_cannot_apply_for_a_second_seat(autojump_clock):
    async with open_swarm(3, 2, rejoin_seconds=1) as swarm:
        await swarm.start()
        await trio.sleep(5)
        refusals = swarm.watch(lambda frame: isinstance(frame.body, Refusal))
        swarm.nodes[0].send(swarm.nodes, MEMBERSHIP_TOPIC, application(swarm.nodes[0], 1))
        await trio.sleep(100)
        assert {frame.body.reason for frame in refusals} == {RefusalReason.SEATED}
        assert (await swarm.settled()).number == 1


async def test_a_replayed_application_brings_nobody_back(autojump_clock):
    async with open_swarm(3, 1, rejoin_seconds=1) as swarm:
        await swarm.start()
        node = await swarm.add()
        await swarm.settled()
        header = await swarm.change(leavers=[node])
        replayer = swarm.network.attach(node.identity)
        for member in swarm.running:
            for epoch in 1, header.number:
                replayer.send(
                    member.contact, Frame(epoch, MEMBERSHIP_TOPIC, application(node, 1)).encode()
                )
        await trio.sleep(100)
        assert await swarm.settled() == header
