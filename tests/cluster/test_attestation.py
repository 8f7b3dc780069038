import pytest
import trio

from tallyring.cluster.attestation import Attestations
from tallyring.storage.journal import JournalError
from tallyring.wire.statement import Kind
from tests.rig import open_rig, until


def certifying(certified):
    async def protocol(channel):
        heard = {}
        said = Attestations(channel, lambda _: channel.roster, lambda each: heard.update(it=each))
        slot, audience = channel.statement(Kind.TOTAL), channel.roster.members
        with channel.guard():
            certified.append(
                await said.certify(slot, b"a total", audience, lambda: heard.get("it"))
            )

    return protocol


async def test_a_statement_is_said_again_for_a_majority_that_comes_late(autojump_clock):
    async with open_rig(3) as rig:
        (early, late, _), certified = rig.members, []
        early.run(certifying(certified))
        await trio.sleep(2.2 * early.context.timing.memory)
        late.run(certifying(certified))
        await until(lambda: len(certified) == 2)
        assert {each.body for each in certified} == {b"a total"}


async def test_a_journal_that_fails_under_a_statement_stops_the_peer(autojump_clock):
    def fail(key, value):
        raise JournalError("the disk is full")

    with pytest.RaisesGroup(JournalError, flatten_subgroups=True):
        async with open_rig(1) as rig:
            rig.members[0].journal.put = fail
            rig.members[0].run(certifying([]))
            await trio.sleep(1)


async def test_a_large_cluster_sends_a_short_body_once_and_can_repeat_it(
    autojump_clock, monkeypatch
):
    monkeypatch.setattr("tallyring.cluster.timeouts.RELAYS_FROM", 3)
    body, copies, heard = b"short" * 40, [], []

    async def protocol(channel):
        said = Attestations(channel, lambda _: rig.rosters[0], heard.append)
        for _ in range(2 * (channel.roster.cluster == 0)):
            said.say(channel.statement(Kind.TOTAL), body, rig.rosters[1].members)
            await trio.sleep(channel.timing.memory / 2)

    async with open_rig(3, clusters=2) as rig:
        rig.network.meddle = lambda sender, to, data: copies.append(body in data) or 0
        for member in rig.members:
            member.run(protocol)
        await trio.sleep(400)
        assert ([each.body for each in heard], sum(copies)) == ([body] * 6, 3)
