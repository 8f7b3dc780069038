"""Forged headers, Merkle paths and answers on the public channel."""

from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
import trio

from tallyring.cluster.certificate import Certificate
from tallyring.cluster.fetcher import FetchReply, FetchRequest
from tallyring.errors import Malformed
from tallyring.membership.chain_client import ChainClient
from tallyring.membership.chain_server import PUBLIC_TOPIC, NearestClusters, ProvenSeating
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import ChainLink, ChainPage, Member
from tallyring.membership.roster_merkle_tree import (
    MAX_DEPTH,
    Branch,
    InclusionProof,
    Leaf,
    MerkleNode,
)
from tallyring.storage.journal import Journal
from tallyring.wire.codec import encode
from tallyring.wire.frame import Frame
from tallyring.wire.statement import fingerprint
from tests.swarm import open_swarm


def certified(swarm, header, root, signers):
    said = header.statement(swarm.charter.swarm)
    signatures = {i: each.sign(said.signed_bytes) for i, each in enumerate(signers)}
    return ChainLink(header, root, Certificate.of(said, signatures))


async def test_only_the_last_roots_majority_extends_the_chain(autojump_clock):
    async with open_swarm(4, 2) as swarm:
        chain = ChainStore(swarm.charter, swarm.nodes[0].journal)
        last, other = chain.head, swarm.nodes[4].epoch.seating
        root, others = ([node.identity for node in nodes] for nodes in swarm.clusters)
        header = replace(last.header, number=2, previous=fingerprint(last.header))
        true, usurpers = certified(swarm, header, last.root, root[:3]), replace(other, cluster=0)
        forgeries = [
            certified(swarm, header, last.root, root[:2]),
            certified(swarm, header, last.root, [swarm.authority]),
            certified(swarm, replace(header, root=fingerprint(usurpers)), usurpers, others),
            certified(swarm, replace(header, number=3), last.root, root),
            certified(swarm, replace(header, previous=bytes(32)), last.root, root),
            certified(swarm, replace(header, root=fingerprint(other)), other, root),
            replace(true, root=usurpers),
            replace(true, header=replace(header, peers=9)),
            replace(true, certificate=last.certificate),
        ]
        for forgery in forgeries:
            with pytest.raises(Malformed):
                chain.extend(forgery)
        assert chain.head == last
        chain.extend(true)
        assert ChainStore(swarm.charter, swarm.nodes[0].journal).head == true


async def test_only_the_authority_begins_the_chain_and_for_one_charter(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        first = ChainStore(swarm.charter, swarm.nodes[0].journal).link(0)
        by_a_member = certified(swarm, first.header, first.root, [swarm.nodes[0].identity])
        for charter, link in (
            (swarm.charter, by_a_member),
            (replace(swarm.charter, founders=9), first),
        ):
            with pytest.raises(Malformed):
                link.check(charter, None)
        for make in [
            lambda: replace(first.header, clusters=0),
            lambda: replace(first.header, clusters=4),
            lambda: Member(b"short", ()),
            lambda: Member(bytes(32), (), serial=b"short"),
            lambda: Member(bytes(32), ("a",) * 5),
            lambda: Member(bytes(32), ("a" * 257,)),
        ]:
            with pytest.raises(Malformed):
                make()


def test_a_tree_has_one_leaf_for_each_cluster():
    leaves = [Leaf(cluster, b"seating", b"registry") for cluster in range(3)]
    low = Branch((leaves[1].node, leaves[2].node))
    top = Branch((leaves[0].node, low.node))
    rosters, false = fingerprint(top.node), replace(leaves[1], seating=b"false")
    InclusionProof(leaves[1], (low, top)).check(rosters, 1)
    false_low = Branch((false.node, leaves[2].node))
    for forgery in [
        InclusionProof(leaves[2], (low, top)),
        InclusionProof(false, (low, top)),
        InclusionProof(false, (false_low, top)),
        InclusionProof(false, (false_low, Branch((leaves[0].node, false_low.node)))),
        InclusionProof(leaves[1], (low,)),
    ]:
        with pytest.raises(Malformed):
            forgery.check(rosters, 1)

    for nodes in (), (false.node, leaves[1].node), (leaves[0].node, leaves[2].node):
        with pytest.raises(Malformed):
            Branch(nodes)
    # A node that ran backwards would make room for a second leaf.
    for start, stop, digest in (2, 1, bytes(32)), (1, 2, b"short"):
        with pytest.raises(Malformed):
            MerkleNode(start, stop, digest)


def test_a_subtree_cannot_pass_for_a_smaller_run():
    stray = Leaf(0, b"false", b"")
    low = Branch((stray.node, Leaf(1, b"", b"").node))
    top = Branch((Leaf(0, b"true", b"").node, replace(low.node, start=1)))
    with pytest.raises(Malformed, match="broken"):
        InclusionProof(stray, (low, top)).check(fingerprint(top.node), 0)


def test_a_path_is_bounded():
    leaf = Leaf(0, b"", b"")
    path = [Branch((leaf.node,))]
    while len(path) <= MAX_DEPTH:
        path.append(Branch((path[-1].node,)))
    with pytest.raises(Malformed, match="too long"):
        InclusionProof(leaf, tuple(path)).check(fingerprint(path[-1].node), 0)


@asynccontextmanager
async def client_with_source(swarm, answers):
    """An empty client, and a source that gives it these answers in turn, whatever it asks."""
    asker, source = swarm.nodes[:2]
    await asker.start()

    async def answer():
        while answers:
            _, data = await source.transport.receive()
            if isinstance(request := Frame.decode(data).body, FetchRequest):
                frame = Frame(0, f"test/{PUBLIC_TOPIC}", FetchReply(request.key, answers.pop(0)))
                source.transport.send(asker.contact, frame.encode())

    swarm.nursery.start_soon(answer)
    async with replace(asker.peer.seat.current.channel.context, epoch=0).open("test") as channel:
        with trio.fail_after(100):
            client = ChainClient(channel.child(PUBLIC_TOPIC), ChainStore(swarm.charter, Journal()))
            yield client, source.contact
    assert answers == []


async def test_the_client_asks_again_until_an_answer_is_true(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        true = ChainStore(swarm.charter, swarm.nodes[0].journal)
        rosters = true.head.header.rosters
        inclusion, seating = true.inclusion(rosters, 1), true.seating(rosters, 1)
        false = replace(seating, members=seating.members[:1])
        forged = replace(inclusion, leaf=replace(inclusion.leaf, seating=fingerprint(false)))
        answers = [ChainPage(()), ChainPage((true.head,)), ChainPage((true.link(0),))]
        answers += [forged, true.inclusion(rosters, 0), inclusion, false, seating]
        async with client_with_source(swarm, [*map(encode, answers)]) as (client, source):
            await client.fetch_page(source)
            await client.fetch_seating(0, rosters, 1, [source])
            assert client.chain.head == true.link(0)
            assert client.chain.seating(rosters, 1) == seating


async def test_the_nearest_clusters_must_be_true_and_lead_nearer(autojump_clock):
    async with open_swarm(3, 3) as swarm:
        true = ChainStore(swarm.charter, swarm.nodes[0].journal)
        header = true.head.header
        root, other, wanted = (
            ProvenSeating(true.inclusion(header.rosters, c), true.seating(header.rosters, c))
            for c in range(3)
        )
        false = replace(wanted.seating, members=root.seating.members)
        leaf = replace(wanted.inclusion.leaf, seating=fingerprint(false))
        listings = [
            [],
            [replace(wanted, seating=false)],
            [ProvenSeating(replace(wanted.inclusion, leaf=leaf), false)],
            [root],
            [other],
            [wanted],
        ]
        answers = [encode(NearestClusters(tuple(each))) for each in listings]
        async with client_with_source(swarm, answers) as (client, source):
            assert await client.locate(header, 2, [source]) == wanted.seating
        assert swarm.nodes[0].peer.dropped["malformed"] == 4
