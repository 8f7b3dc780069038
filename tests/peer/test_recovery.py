"""A swarm whose root is lost for good."""

import json
from dataclasses import replace

import pytest
import trio

from tallyring.cluster.certificate import Certificate
from tallyring.consensus.messages import Item
from tallyring.errors import Malformed, TallyringError
from tallyring.membership.admission import Revocation
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import RECOVERY_GAP, ChainLink, DocumentDigests
from tallyring.peer.root_probe import RootIsLive
from tallyring.questions.call_off import CallOff, Cause
from tallyring.questions.receipt_file import verify_receipt, write_receipt
from tallyring.rounds.share_release import shares_topic
from tallyring.storage.restoration import Restoration
from tallyring.wire.statement import Kind, fingerprint
from tests.node.support import own_status
from tests.swarm import open_swarm, says


async def consent(nodes):
    async with trio.open_nursery() as nursery:
        for node in nodes:
            nursery.start_soon(node.peer.recovery.consent)


async def recover(swarm, node):
    draft = await node.peer.recovery.draft()
    link = ChainLink.by_authority(swarm.charter, swarm.authority, draft.header, draft.root)
    await node.peer.recovery.accept(link)
    return draft


def recovery_after(swarm, last, signer=None, **changes):
    number = last.header.number + RECOVERY_GAP
    header = replace(last.header, number=number, recovered=number, documents=DocumentDigests())
    header = replace(header, previous=fingerprint(last.header), **changes)
    return ChainLink.by_authority(swarm.charter, signer or swarm.authority, header, last.root)


def by_root(swarm, last, **changes):
    header = replace(last.header, number=last.header.number + 1, previous=fingerprint(last.header))
    said = (header := replace(header, **changes)).statement(swarm.charter.swarm)
    signatures = {i: n.identity.sign(said.signed_bytes) for i, n in enumerate(swarm.clusters[0])}
    return ChainLink(header, last.root, Certificate.of(said, signatures))


async def test_the_survivors_come_back_under_the_same_id(autojump_clock):
    async with open_swarm(3, 2, expires=10) as swarm:
        await swarm.start()
        *lost, holder = swarm.clusters[0]
        founder, other, holdout = swarm.clusters[1]
        await swarm.result(done := await swarm.ask())
        before = write_receipt(founder.peer.receipt(done.id))
        await founder.peer.revoke(Revocation.issue(swarm.charter, swarm.authority, bytes(32)))
        await swarm.settled()
        still_open = await swarm.ask(closes_in=10_000)
        await trio.sleep(5)
        for node in lost:
            node.crash()

        await consent([holder, other])
        draft = await recover(swarm, founder)
        assert draft.holdouts == {holdout.key}
        header = await swarm.settled([holder, founder, other])
        assert header.recovered == draft.header.number
        assert header.documents.key != swarm.key.digest
        assert not holder.peer.ceremonies.shares.holds(swarm.key.digest)
        assert founder.peer.epoch.revoked == {bytes(32)}

        assert holdout.peer.chain.recovered == 0
        assert "`tallyring recover`" in own_status(holdout)["warnings"][-1]
        await holdout.peer.recovery.consent()
        await swarm.settled()
        for node in swarm.running:
            assert node.peer.called_off(still_open.id).cause is Cause.RECOVERY
            assert not node.peer.recovery.has_consent
        result, counted = await swarm.result(question := await swarm.ask())
        assert (result.totals, counted) == ((3 + 4 + 5 + 6,), swarm.running)
        after = write_receipt(holdout.peer.receipt(question.id))
        assert write_receipt(founder.peer.receipt(done.id)) == before
        for text, recovered in (before, None), (after, header.recovered):
            assert verify_receipt(text.encode(), swarm.charter.swarm)[0].recovered == recovered
            assert json.loads(text)["recovered"] == recovered
        assert not swarm.blamed()


async def test_survivors_whose_chains_differ_in_length(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        founder, ahead, asleep = swarm.clusters[1]
        behind = swarm.clusters[0][0]
        # The root's last two headers reached few, and the very last only a peer that is away.
        second = by_root(swarm, ChainStore(swarm.charter, ahead.journal).head)
        third = by_root(swarm, second)
        for node, links in (ahead, [second]), (asleep, [second, third]):
            for link in links:
                chain = ChainStore(swarm.charter, node.journal)
                chain.extend(link)
                chain.epoch(link.header, 1)
                chain.keep_document(link.header.number, chain.document(swarm.key.digest))
        for node in founder, ahead, behind:
            await node.start()
        await consent([ahead, behind])
        draft = await recover(swarm, founder)
        assert draft.header.previous == fingerprint(second.header)
        await swarm.settled(within=60)

        await asleep.start()
        await asleep.peer.recovery.consent()
        await swarm.settled()
        await swarm.check_round()
        assert asleep.peer.chain.link(3) == third


async def test_a_seat_is_offered_again_to_a_survivor_that_missed_it(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        founder, *others = swarm.clusters[1]
        await swarm.start(without=swarm.clusters[0])
        await consent(others)
        await recover(swarm, founder)
        await others[0].peer.until(lambda: others[0].peer.chain.offered)
        swarm.lose(lambda frame: True)
        await others[0].peer.until(lambda: others[0].peer.chain.recovered)
        await trio.sleep(1)
        swarm.lose(lambda frame: False)
        with trio.fail_after(30):
            await others[0].peer.until(lambda: others[0].peer.epoch)


async def test_a_total_under_the_old_key_is_never_decrypted(autojump_clock):
    async with open_swarm(3, 2, holders=(3, 4, 5)) as swarm:
        await swarm.start()
        question = await swarm.ask(closes_in=5)
        totals = []

        def hold_back(frame):
            if frame.topic == "totals" and says(frame, Kind.TOTAL):
                totals.append(frame)
            return frame.topic == "totals"

        swarm.lose(hold_back)
        await trio.sleep(15)
        for node in swarm.clusters[0]:
            node.crash()
        assert totals
        await consent(swarm.holders[1:])
        await recover(swarm, swarm.holders[0])
        assert not swarm.holders[0].journal.keys("key/share/")
        for node in swarm.holders:
            await node.peer.until(lambda node=node: node.peer.chain.recovered)
        released = swarm.watch(
            lambda frame: isinstance(frame.body, Item) and frame.topic == shares_topic(question.id)
        )
        # The old root is back after all, and asks again.
        for node in swarm.clusters[0]:
            await node.start()
        await trio.sleep(100)
        assert not released
        for node in swarm.holders:
            assert not node.peer.ceremonies.shares.holds(swarm.key.digest)
            assert "recovered" in (await node.peer.result(question.id)).failure


async def test_no_peer_takes_a_recovery_while_it_sees_the_root(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        await swarm.start()
        node, *others = swarm.nodes
        peer, link = node.peer, recovery_after(swarm, node.peer.chain.head)
        for attempt in peer.recovery.consent, peer.recovery.draft:
            with pytest.raises(RootIsLive):
                await attempt()
        for other in others:
            other.crash()
        await peer.recovery.consent()
        for other in others:
            await other.start()
        peer.chain.extend(link)
        await trio.sleep(100)
        assert (peer.chain.recovered, peer.recovery.has_consent) == (0, False)
        await swarm.check_round()


async def test_only_the_authority_signs_a_recovery_and_none_is_hidden(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        chain = ChainStore(swarm.charter, swarm.nodes[0].journal)
        last, true = chain.head, recovery_after(swarm, chain.head)
        for forgery in [
            recovery_after(swarm, last, swarm.nodes[0].identity),
            recovery_after(swarm, last, documents=last.header.documents),
            by_root(swarm, last, recovered=2, documents=DocumentDigests()),
            by_root(swarm, last, recovered=1),
        ]:
            for take in chain.extend, chain.recover:
                with pytest.raises(Malformed):
                    take(forgery)
        chain.extend(true)
        assert (chain.head, chain.offered) == (last, true)
        chain.recover(true)
        with pytest.raises(Malformed, match="out of line"):
            chain.extend(by_root(swarm, true, recovered=0))
        with pytest.raises(Malformed, match="out of date"):
            chain.recover(true)
        with pytest.raises(Malformed):
            CallOff("a" * 32, bytes(32), Cause.RECOVERY)


async def test_a_recovery_that_the_root_has_outlived_cannot_be_replayed(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        chain = ChainStore(swarm.charter, swarm.nodes[0].journal)
        stale = recovery_after(swarm, chain.head, time=100)
        chain.extend(stale)
        chain.extend(by_root(swarm, chain.head, time=100))
        assert chain.offered == stale
        chain.extend(by_root(swarm, chain.head, time=101))
        assert chain.offered is None
        for take in chain.extend, chain.recover:
            with pytest.raises(Malformed, match="out of date"):
                take(stale)


async def test_a_silent_member_counts_for_no_root_and_joins_after_a_recovery(autojump_clock):
    async with open_swarm(3, 2) as swarm:
        founder, restored, lost = swarm.clusters[0]
        Restoration(restored.journal).begin_silence()
        await swarm.start(without=[lost])
        await consent([restored, *swarm.clusters[1]])
        draft = await recover(swarm, founder)
        assert (draft.header.peers, draft.holdouts) == (4, set())
        assert (await swarm.settled()).peers == 5


@pytest.mark.parametrize("restart", [False, True])
async def test_headers_without_their_documents_cost_no_seat_or_revocation(autojump_clock, restart):
    async with open_swarm(3, 2) as swarm:
        await swarm.start()
        founder, *others = survivors = swarm.clusters[1]
        await founder.peer.revoke(Revocation.issue(swarm.charter, swarm.authority, bytes(32)))
        known = await swarm.settled()
        for node in swarm.clusters[0]:
            node.crash()
        # A cheater hands out the lost root's last headers, and keeps what they name to itself.
        withheld = replace(known.documents, revoked=b"r" * 32)
        for node in survivors:
            for _ in range(2):
                chain = node.peer.chain
                chain.extend(by_root(swarm, chain.head, documents=withheld, rosters=b"s" * 32))
            if restart:
                node.crash()
                await trio.sleep(1)
                await node.start()
        await consent(others)
        header = (await founder.peer.recovery.draft()).header
        assert (header.peers, header.documents.revoked) == (3, known.documents.revoked)
        assert header.previous == fingerprint(founder.peer.chain.head.header)


async def test_a_peer_that_never_had_the_revocations_drafts_nothing(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        node = swarm.nodes[0]
        chain = ChainStore(swarm.charter, node.journal)
        chain.extend(by_root(swarm, chain.head, documents=DocumentDigests(revoked=b"r" * 32)))
        await node.start()
        with pytest.raises(TallyringError, match="list of revocations"):
            await node.peer.recovery.draft()


async def test_a_home_refuses_receipts_from_the_other_side_of_a_recovery(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        chain = ChainStore(swarm.charter, swarm.nodes[0].journal)
        before = [chain.link(0), chain.head]
        recovery, went_on = recovery_after(swarm, chain.head), by_root(swarm, chain.head)
        assert chain.contradicts([recovery])
        assert not chain.contradicts([*before, went_on])
        chain.recover(recovery)
        assert not chain.contradicts([recovery, by_root(swarm, recovery)])
        assert not chain.contradicts(before)
        assert chain.contradicts([*before, went_on])
