"""The authority withdraws an invite, and nobody else can."""

from dataclasses import replace

import pytest
import trio

from tallyring.crypto.identity import Identity
from tallyring.epochs.change_triggers import REVOCATION_TOPIC
from tallyring.errors import Malformed
from tallyring.membership.admission import Revocation
from tallyring.membership.joining import Refused
from tests.swarm import open_swarm, total


async def revoke(swarm, serial):
    await swarm.nodes[-1].peer.revoke(Revocation.issue(swarm.charter, swarm.authority, serial))


async def expect_refusal(node):
    with pytest.raises(Refused, match="revoked"), trio.fail_after(2000):
        await node.peer.departure()
    node.crash()


async def test_a_revoked_invite_gets_no_seat_in_any_later_epoch(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        invite = swarm.invite(swarm.nodes)
        await revoke(swarm, invite.permit.serial)
        await swarm.add()
        await swarm.settled()
        await expect_refusal(await swarm.add(invite))


@pytest.mark.parametrize("is_holder", [False, True])
async def test_a_revoked_member_is_unseated_and_a_key_that_it_holds_is_replaced(
    autojump_clock, is_holder
):
    async with open_swarm(5, 1, key_seconds=1000) as swarm:
        await swarm.start()
        # Only a key that the swarm has made itself names its holders' invites.
        watcher = swarm.nodes[-1].peer
        await watcher.until(lambda: (watcher.seat.current or swarm).key != swarm.key)
        key = watcher.seat.current.key
        newcomer = await swarm.add()
        await swarm.settled()
        revoked = swarm.nodes[0] if is_holder else newcomer
        await watcher.revoke(Revocation.issue(swarm.charter, swarm.authority, revoked.peer.serial))
        await expect_refusal(revoked)
        await trio.sleep(300)
        await swarm.settled()

        assert trio.current_time() < key.time + 1000
        assert (watcher.seat.current.key != key) is is_holder
        assert revoked.key not in watcher.seat.current.key.holders
        assert (await swarm.result(await swarm.ask()))[0].totals == total(swarm.running)


async def test_a_forged_revocation_changes_nothing(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        forger, victim, _ = swarm.nodes
        serial, other_swarm = victim.peer.serial, replace(swarm.charter, founders=99)
        for forged in (
            Revocation.issue(swarm.charter, Identity.generate(), serial),
            Revocation.issue(other_swarm, swarm.authority, serial),
            replace(Revocation.issue(swarm.charter, swarm.authority, bytes(32)), serial=serial),
            Revocation(serial, victim.invite.by_authority),
        ):
            with pytest.raises(Malformed):
                await forger.peer.revoke(forged)
            forger.send(swarm.nodes, REVOCATION_TOPIC, forged)
        await trio.sleep(200)
        assert (await swarm.settled()).number == 1
        assert victim.peer.dropped["malformed"] == 4
