"""Who has a seat, who took part in a result, and whom a serial names."""

from dataclasses import replace

import trio

from tallyring.cluster.fetcher import FetchReply
from tallyring.membership.admission import Revocation
from tallyring.node.members import survey
from tallyring.node.participant_lists import gather_lists
from tallyring.node.serial_lookup import look_up
from tallyring.questions.result_store import CountedPeers
from tallyring.wire.codec import encode
from tests.boxes.support import Client, open_boxes
from tests.node.support import control, label, named, serial, serials
from tests.swarm import open_swarm, rewriting


async def test_members_has_our_cluster_the_root_and_the_holders_and_all_walks_the_ring(
    autojump_clock,
):
    async with open_swarm(3, 6, holders=(0, 1, 12)) as swarm:
        await swarm.start()
        me, holder, down = swarm.clusters[1][0], swarm.nodes[12], swarm.nodes[13:15]
        assert 4 not in me.peer.epoch.rosters
        label(me, holder.invite, "Far away")
        for node in down:
            node.crash()

        near = await control(me).members()
        assert [each["peer"] for each in near["members"]] == [
            node.key.hex() for node in (*swarm.nodes[:6], holder)
        ]
        assert [(each["cluster"], each["root"], each["margin"]) for each in near["clusters"]] == [
            (0, True, 1),
            (1, False, 1),
        ]
        assert near["holders"] == {"size": 3, "needed": 2, "alive": 3, "margin": 1}
        assert [each["serial"] for each in near["members"] if each["me"]] == [serial(me)]

        everyone = await control(me).members(everyone=True)
        rows = everyone["members"]
        assert [(each["serial"], each["cluster"]) for each in rows] == [
            (serial(node), index // 3) for index, node in enumerate(swarm.nodes)
        ]
        assert named(each for each in rows if not each["online"]) == serials(down)
        assert named(each for each in rows if each["holder"]) == serials(swarm.holders)
        assert [each["label"] for each in rows if each["label"]] == ["Far away"]
        assert [each["margin"] for each in everyone["clusters"]] == [1, 1, 1, 1, -1, 1]

        client = Client(swarm, cluster=3)
        async with client.dial() as light:
            await light.catch_up()
            found = await survey(light, False, (await light.box.locate()).proven.seating)
            assert [each["cluster"] for each in found.reply()["clusters"]] == [0, 3]
            assert {each["online"] for each in found.reply()["members"]} == {True}

        whose = await look_up(me.peer, holder.peer.serial)
        assert whose == {"peer": holder.key.hex(), "used_as": "seat"}

        for node in swarm.running:
            if node is not me:
                node.crash()
        assert (await control(me).members(everyone=True))["unknown_clusters"] == [4]


async def test_a_revocation_says_whom_it_matched(autojump_clock):
    async with open_boxes(3, 1) as swarm:
        await (client := Client(swarm)).enrol()
        founder, leaver = swarm.nodes[0], swarm.nodes[-1]

        async def revoke(serial):
            revocation = Revocation.issue(swarm.charter, swarm.authority, serial)
            return await control(founder).revoke(encode(revocation).hex())

        assert await revoke(client.serial) == {
            "peer": client.identity.peer.hex(),
            "used_as": "light",
        }
        assert await revoke(bytes(32)) == {}
        assert bytes(32) in founder.peer.epoch.revoked
        assert await look_up(founder.peer, leaver.key) == {"serial_of_key": serial(leaver)}
        await swarm.change(leavers=[leaver])
        assert await look_up(founder.peer, leaver.admission.permit.serial) == {
            "peer": leaver.key.hex(),
            "used_as": "former-seat",
        }


async def test_who_took_part_is_gathered_from_every_cluster_and_no_minority_adds_a_name(
    autojump_clock,
):
    invented = encode(CountedPeers(1, (bytes(32),), (bytes(32),)))

    def lie(to, frame):
        is_list = frame.topic == "lobby/took-part" and isinstance(frame.body, FetchReply)
        return replace(frame.body, data=invented) if is_list else frame.body

    async with open_swarm(3, 2) as swarm:
        me, abstainer, silent, liar = (swarm.nodes[index] for index in (0, 1, 2, 3))
        abstainer.answer, liar.behaviour = None, rewriting(lie)
        await swarm.start(without=[silent])
        question = await swarm.ask()
        result, counted = await swarm.result(question)

        found = await control(me).took_part(question.id)
        assert (named(found["counted"]), found["complete"]) == (serials(counted), True)
        assert named(found["absent"]) == [serial(silent)]
        async with Client(swarm).dial() as light:
            await light.catch_up()
            lists = await gather_lists(light, result, None)
            assert sorted(s.hex() for each in lists for s in each.serials) == serials(counted)

        for node in swarm.nodes[4:]:
            node.crash()
        await trio.sleep(2)
        found = await control(me).took_part(question.id)
        assert (named(found["counted"]), found["complete"]) == ([serial(me)], False)
