"""From one protocol version to the next, and peers that stay behind."""

from dataclasses import replace

import pytest
import trio

from tallyring.cluster.certificate import Certificate
from tallyring.errors import Malformed
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import header_statement
from tallyring.membership.joining import Refused
from tallyring.storage.signer import Signer
from tallyring.wire.codec import encode, to_proto
from tallyring.wire.frame import Frame
from tallyring.wire.statement import digest_of, fingerprint
from tallyring.wire.v1 import membership_pb2 as pb
from tallyring.wire.version import PROTOCOL
from tests.node.support import own_status
from tests.swarm import Rewriting, open_swarm

NEXT = PROTOCOL + 1


async def upgrade(swarm, node):
    node.crash()
    node.protocol = NEXT
    await node.start()
    await trio.sleep(200)
    return await swarm.settled()


async def test_a_swarm_upgrades_a_peer_at_a_time_and_counts_throughout(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        *others, last = swarm.nodes
        for node in others:
            assert (await upgrade(swarm, node)).protocol == PROTOCOL
            await swarm.check_round()
        assert (await upgrade(swarm, last)).protocol == NEXT
        await swarm.check_round()

        newcomer = await swarm.add()
        with pytest.raises(Refused, match=f"version {NEXT}.*upgrade Tallyring"):
            await newcomer.peer.ready()
        assert (await upgrade(swarm, newcomer)).peers == 7
        await swarm.check_round()


async def test_a_holder_without_a_seat_holds_the_upgrade_until_the_key_is_renewed(autojump_clock):
    async with open_swarm(5, 1, key_seconds=3000) as swarm:
        await swarm.start()
        await swarm.change(leavers=swarm.nodes[:1])
        for node in swarm.running:
            header = await upgrade(swarm, node)
        assert (header.stated, header.protocol) == (NEXT, PROTOCOL)
        assert header.documents.key == swarm.key.digest
        await trio.sleep(3000)
        assert (await swarm.settled()).protocol == NEXT


def later_link(swarm, signers, number=2):
    """With a field that this version does not know."""
    epoch = swarm.nodes[0].epoch
    header = replace(epoch.header, number=number, previous=fingerprint(epoch.header), protocol=NEXT)
    data = encode(header) + b"\xf8\x07\x01"
    said = header_statement(swarm.charter.swarm, number, digest_of(data))
    signatures = {i: swarm.nodes[i].identity.sign(said.signed_bytes) for i in signers}
    certificate = to_proto(Certificate.of(said, signatures))
    return pb.ChainLink(header=data, certificate=certificate).SerializeToString()


@pytest.mark.parametrize(
    ("signers", "number", "needed"), [((0, 1), 2, NEXT), ((0,), 2, None), ((0, 1), 3, None)]
)
async def test_only_the_certified_next_header_stops_a_peer(autojump_clock, signers, number, needed):
    async with open_swarm(3, 1) as swarm:
        chain = ChainStore(swarm.charter, swarm.nodes[0].journal)
        with pytest.raises(Malformed):
            chain.extend_encoded(later_link(swarm, signers, number))
        assert (chain.needed_protocol, chain.length) == (needed, 2)


async def test_a_peer_that_is_downgraded_below_its_header_takes_no_seat(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        node = swarm.nodes[0]
        chain = ChainStore(swarm.charter, node.journal, NEXT)
        chain.extend(next_link(swarm, chain.head, NEXT))
        with pytest.raises(Malformed, match="lowers the protocol"):
            chain.extend(next_link(swarm, chain.head, PROTOCOL))
        await node.start()
        await trio.sleep(1)
        assert node.peer.seat.sessions == {}
        with pytest.raises(Refused, match=f"version {NEXT}.*upgrade Tallyring"):
            await node.peer.ready()


def next_link(swarm, last, protocol):
    number, previous = last.header.number + 1, fingerprint(last.header)
    header = replace(last.header, number=number, previous=previous, protocol=protocol)
    said = header.statement(swarm.charter.swarm)
    signatures = {i: node.identity.sign(said.signed_bytes) for i, node in enumerate(swarm.nodes)}
    return replace(last, header=header, certificate=Certificate.of(said, signatures))


async def test_a_peer_of_version_1_is_named_and_not_counted(autojump_clock, monkeypatch, caplog):
    def unversioned(self, to, data):
        self.transport.send(to, replace(Frame.decode(data), protocol=0).encode())

    monkeypatch.setattr(Rewriting, "send", unversioned)
    async with open_swarm(4, 1) as swarm:
        old, *others = swarm.nodes
        old.behaviour = lambda identity, key: None
        await swarm.start()
        result, counted = await swarm.result(await swarm.ask(), others)
        assert (result.absent, counted) == (1, others)
        assert "runs an older Tallyring" in caplog.text
        [warning] = own_status(others[0])["warnings"]
        assert "must upgrade" in warning
        assert (await old.peer.health()).is_stalled


async def test_a_member_that_signed_version_1s_next_header_follows_the_others(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        node = swarm.nodes[0]
        Signer(node.identity, node.journal).sign(
            header_statement(swarm.charter.swarm, 2, bytes(32))
        )
        await swarm.start()
        assert (await swarm.change(joins=1)).number == 2
        await swarm.check_round()
