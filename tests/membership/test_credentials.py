"""Fresh keys can use up the budget that strangers share. That keeps no admitted joiner out."""

import trio

from tallyring.crypto.identity import Identity
from tallyring.membership.admission import Revocation
from tallyring.membership.chain_server import PUBLIC_TOPIC
from tallyring.messaging.budgets import CREDENTIAL_SECONDS, STRANGER, Allowance, Budgets, Rate
from tallyring.wire.frame import Frame
from tests.swarm import open_swarm

NOTHING = Allowance(*[Rate(1e-9, 0)] * 3)


def use_up(swarm, monkeypatch):
    monkeypatch.setattr("tallyring.messaging.budgets.STRANGERS", NOTHING)
    for node in swarm.nodes:
        account = budgets_of(node).of_stranger(b"a fresh key", trio.current_time())
        for bucket in vars(account).values():
            bucket.spend(1)


def budgets_of(node):
    return node.peer._channel.context.dispatcher.budgets


async def show(swarm, identity, admission):
    """Says whether it has got that key a budget."""
    node = swarm.nodes[0]
    swarm.network.attach(identity).send(node.contact, Frame(0, PUBLIC_TOPIC, admission).encode())
    await trio.sleep(1)
    return may_send(node, identity)


def may_send(node, identity):
    now = trio.current_time()
    return budgets_of(node).of_stranger(identity.peer, now).may_send(now)


async def test_a_joiner_gets_in_when_strangers_have_nothing_left(autojump_clock, monkeypatch):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        use_up(swarm, monkeypatch)
        await swarm.add()
        await swarm.settled(within=60)


async def test_one_invite_gives_one_budget_and_a_false_one_none(autojump_clock, monkeypatch):
    async with open_swarm(3, 1) as swarm, open_swarm(3, 1, seed=1) as other:
        await swarm.start()
        use_up(swarm, monkeypatch)
        invite, node = swarm.invite([]), swarm.nodes[0]
        owner, twin, thief, foreigner = (Identity.generate() for _ in range(4))
        assert not await show(swarm, thief, invite.claim(owner.peer))
        assert not await show(swarm, foreigner, other.invite([]).claim(foreigner.peer))
        assert await show(swarm, owner, invite.claim(owner.peer))
        budgets_of(node).of_stranger(owner.peer, 0).frames.spend(2 * STRANGER.frames.burst)
        assert not await show(swarm, twin, invite.claim(twin.peer))
        assert not may_send(node, owner)


async def test_a_revoked_invite_gives_no_budget_and_a_key_has_few_tries(
    autojump_clock, monkeypatch
):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        revoked, owner = swarm.invite([]), Identity.generate()
        revocation = Revocation.issue(swarm.charter, swarm.authority, revoked.permit.serial)
        await swarm.nodes[0].peer.revoke(revocation)
        use_up(swarm, monkeypatch)
        assert not await show(swarm, owner, revoked.claim(owner.peer))
        valid = swarm.invite([]).claim(owner.peer)
        assert not await show(swarm, owner, valid)
        await trio.sleep(CREDENTIAL_SECONDS / 2)
        assert await show(swarm, owner, valid)


async def test_a_member_that_does_not_know_us_yet_answers_our_ping(autojump_clock, monkeypatch):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        await trio.sleep(CREDENTIAL_SECONDS + 1)
        ours, theirs = (node.peer._channel.context.dispatcher for node in swarm.nodes[:2])
        theirs.budgets = Budgets()
        theirs._approached.discard(swarm.nodes[0].key)
        use_up(swarm, monkeypatch)
        theirs.admit([], [1])
        assert await ours.detector.find_silent([swarm.nodes[1].contact]) == set()
