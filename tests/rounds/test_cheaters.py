"""Attempts on a round's privacy and exactness that need more than a testnet behaviour."""

from dataclasses import replace

import pytest
import trio

from tallyring.cluster.certificate import Attest, Attested, Certificate
from tallyring.cluster.fetcher import FetchReply
from tallyring.consensus.messages import Item
from tallyring.crypto.packing import Packing
from tallyring.errors import Malformed
from tallyring.ring.cluster_sets import ClusterRange
from tallyring.rounds.partial_total import PartialTotal, merge
from tallyring.rounds.result import OpenedTotal, ResultProof, check_result
from tallyring.routing.dissemination import Dissemination
from tallyring.wire.codec import decode, encode
from tallyring.wire.crypto import decode_share, encode_integers, encode_share
from tallyring.wire.statement import Kind
from tallyring_testnet.behaviours import Behaviour
from tests.swarm import SUM, dealt, open_swarm, total


def is_share(frame):
    return frame.topic.endswith("/shares") and isinstance(frame.body, Item)


def demand(swarm, signers, contributors=5, question="q", value=7, **fields):
    """Have `signers` tell the holders that one ciphertext is the total."""
    ciphertexts = encode_integers([swarm.key.key.public.encrypt(value)])
    body = encode(PartialTotal((ClusterRange(0, 1),), contributors, 0, ciphertexts))
    for signer in signers:
        signed = signer.sign(Kind.TOTAL, question, body, **fields)
        signer.send(swarm.holders, "totals", Attest(signed, body))


@pytest.mark.parametrize(
    ("signers", "options", "opens"),
    [
        pytest.param([0, 1], {}, True, id="the root"),
        pytest.param([0], {}, False, id="a minority of the root"),
        pytest.param([3, 4, 5], {}, False, id="another cluster"),
        pytest.param([3, 4, 5], {"cluster": 0}, False, id="another cluster as the root"),
        pytest.param([0, 1], {"contributors": 2}, False, id="too few contributors"),
        pytest.param([0, 1], {"epoch": 2}, False, id="another epoch"),
        pytest.param([0, 1], {"view": 1}, False, id="another slot"),
    ],
)
async def test_what_holders_decrypt(autojump_clock, signers, options, opens):
    async with open_swarm(3, 3, holders=[6, 7, 8]) as swarm:
        await swarm.start(without=swarm.nodes[:6])
        shares = swarm.watch(is_share)
        demand(swarm, [swarm.nodes[index] for index in signers], **options)
        await trio.sleep(10)
        assert bool(shares) == opens


async def test_holders_refuse_a_second_total_even_from_the_root_after_a_restart(autojump_clock):
    async with open_swarm(3, 2, holders=[3, 4, 5]) as swarm:
        await swarm.start(without=swarm.clusters[0])
        demand(swarm, swarm.clusters[0], value=1)
        await trio.sleep(10)
        for holder in swarm.holders:
            holder.crash()
            await holder.start()
        shares = swarm.watch(is_share)
        demand(swarm, swarm.clusters[0], value=2)
        await trio.sleep(10)
        assert shares == []


async def test_a_copied_ballot_is_refused_and_its_sender_named(autojump_clock):
    ballots = []

    class Copycat(Behaviour):
        def rewrite(self, to, frame):
            if isinstance(frame.body, Item) and frame.topic.endswith("/ballots"):
                return self._with_body(frame.body, ballots[0].body.body)
            return frame.body

    async with open_swarm(3, 2) as swarm:
        copycat = swarm.nodes[4]
        copycat.behaviour = Copycat
        await swarm.start()
        ballots = swarm.watch(lambda f: isinstance(f.body, Item) and f.topic.endswith("/ballots"))
        result, counted = await swarm.result(await swarm.ask())
        assert counted == [node for node in swarm.nodes if node is not copycat]
        assert result.totals == total(counted)
        assert swarm.blamed() == {(copycat.key, "invalid-ballot")}


async def real_opened_total(swarm):
    await swarm.start()
    replies = swarm.watch(lambda frame: isinstance(frame.body, FetchReply))
    await swarm.result(await swarm.ask())
    return decode(OpenedTotal, decode(Dissemination, replies[-1].body.data).body)


@pytest.mark.parametrize("forgery", ["share", "few shares", "one share twice", "total", "question"])
async def test_a_peer_takes_no_ones_word_for_a_result(autojump_clock, forgery):
    async with open_swarm(3, 2) as swarm:
        opened, epoch, key = await real_opened_total(swarm), swarm.nodes[5].epoch, swarm.key.key
        setting = epoch.charter, epoch.header, epoch.rosters[0]
        assert check_result(ResultProof(opened, swarm.key), *setting).totals == (21,)

        first, second = opened.shares
        share, certificate = decode_share(first), opened.total.certificate
        skewed = replace(share, values=(key.public.add([share.values[0], key.public.n + 1]),))
        minority = Certificate.of(
            certificate.statement,
            {0: swarm.nodes[0].identity.sign(certificate.statement.signed_bytes)},
        )
        change = {
            "share": {"shares": (encode_share(skewed), second)},
            "few shares": {"shares": (first,)},
            "one share twice": {"shares": (first, first)},
            "total": {"total": Attested(minority, opened.total.body)},
            "question": {"question": replace(opened.question, title="Another")},
        }[forgery]
        with pytest.raises(Malformed):
            check_result(ResultProof(replace(opened, **change), swarm.key), *setting)


def test_partial_totals_must_be_disjoint_and_within_their_subtree():
    key = dealt(512, 3)[0].public
    packing = Packing(SUM.schema(), key, 100)

    def partial(*ranges, contributors=1, value=1):
        covers = tuple(ClusterRange(*each) for each in ranges)
        return PartialTotal(covers, contributors, 0, encode_integers([value]))

    merged = merge(packing, [partial((5, 6)), partial((0, 2), (3, 4)), partial((2, 3))])
    assert (merged.covers, merged.contributors) == ((ClusterRange(0, 4), ClusterRange(5, 6)), 3)
    with pytest.raises(Malformed, match="overlap"):
        merge(packing, [partial((0, 2)), partial((1, 3))])
    partial((4, 8)).check(packing, range(4, 8))
    for bad in (
        partial((3, 8)),
        partial((4, 9)),
        partial((4, 8), contributors=101),
        partial((4, 8), value=key.n),
    ):
        with pytest.raises(Malformed):
            bad.check(packing, range(4, 8))
