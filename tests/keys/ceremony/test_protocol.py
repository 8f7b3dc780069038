import math

import gmpy2
import pytest
import trio
from phe import paillier

from tallyring.cluster.certificate import Attested, Note
from tallyring.consensus.messages import Item
from tallyring.crypto import integer_sharing
from tallyring.errors import InputError
from tallyring.keys.ceremony.biprime_search import OFFSETS, factors
from tallyring.keys.ceremony.key_announcement import KeyAnnouncement
from tallyring.keys.ceremony.messages import AnnouncedKey
from tallyring.keys.ceremony.parameters import MAX_MEMBERS
from tallyring.keys.ceremony.protocol import Ceremony, CeremonyFailed, CeremonyProgress
from tallyring.wire.codec import encode
from tallyring.wire.crypto import encode_key
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tallyring_testnet.behaviours.ceremony import CEREMONY_BEHAVIOURS
from tallyring_testnet.runner.trusted_dealer import deal
from tests.keys.ceremony.support import Run, decrypt, peers
from tests.rig import DELTA, certify, open_rig, until


def pooled_factors(exchanges, n):
    """The winner's factors, from the contributions of all dealers to the last batch."""
    last = [
        exchange
        for exchange in exchanges
        if exchange.committee.channel.topic == exchanges[-1].committee.channel.topic
        and exchange.member.is_dealer
    ]
    u, v = (map(sum, zip(*(t.member.own[name] for t in last), strict=True)) for name in OFFSETS)
    candidates = (factors(last[0].params, *pair) for pair in zip(u, v, strict=True))
    [winner] = [(p, q) for p, q in candidates if p * q == n]
    return winner


def phases(run, member):
    return [progress.phase for progress in run.progress.get(member, ())]


@pytest.mark.parametrize(("size", "bits"), [(1, 512), (2, 513), (4, 512), (7, 512)])
async def test_pooled_secrets_are_a_conforming_paillier_key(autojump_clock, exchanges, size, bits):
    async with open_rig(size, delay=(0.001, 0.002)) as rig:
        run = Run(bits).start(rig.members)
        assert await run.working_key(rig.members) == peers(rig.members)
        assert trio.current_time() < DELTA, "a timer ran out though everyone answered"
        assert rig.blamed() == set()
    for each in exchanges[-1]._transcript:
        longest = max(len(item.body) for item in each.published)
        assert longest < 0.6 * each.step.room(True), "there is room without the short payload's"
    key, shares = run.ends[rig.members[0]].key, [run.ends[m].share for m in rig.members]
    n = key.public.n
    p, q = pooled_factors(exchanges, n)
    assert gmpy2.is_prime(p)
    assert gmpy2.is_prime(q)
    assert (p.bit_length(), q.bit_length()) == (bits // 2, bits - bits // 2)
    assert (p % 4, q % 4, math.gcd(p - 1, q - 1), math.gcd(n, (p - 1) * (q - 1))) == (3, 3, 2, 1)

    ciphertext = key.public.encrypt(n - 5)
    theirs = paillier.PaillierPrivateKey(paillier.PaillierPublicKey(n), p, q)
    assert theirs.raw_decrypt(ciphertext) == decrypt(key, shares[-key.threshold :], ciphertext)

    def is_exponent(some):
        weights, _ = integer_sharing.interpolation([share.index for share in some])
        at_zero = sum(w * share.secret for w, share in zip(weights, some, strict=True))
        return at_zero % ((p - 1) * (q - 1)) == 0

    assert is_exponent(shares[: key.threshold])
    assert size == 1 or not is_exponent(shares[: key.threshold - 1])


async def test_the_winners_batch_is_never_disclosed(autojump_clock, exchanges):
    async with open_rig(3) as rig:
        frames = []
        rig.network.meddle = lambda sender, receiver, data: frames.append(data) or 0
        await Run().start(rig.members).working_key(rig.members)
    disclosed = [any(exchange.seed in frame for frame in frames) for exchange in exchanges]
    assert len(exchanges) > 3, "choose seeds with which the first batch loses"
    assert disclosed == [True] * (len(exchanges) - 3) + [False] * 3


async def test_progress_names_the_phases_and_counts_candidates(autojump_clock):
    async with open_rig(1) as rig:
        run = Run().start(rig.members)
        await run.working_key(rig.members)
    [reports] = run.progress.values()
    assert [each.phase for each in reports[-4:]] == [
        *("screening", "certifying", "trial decryption", "done")
    ]
    assert [each.tried for each in reports] == sorted(each.tried for each in reports)
    assert reports[0].tried == 0 < reports[-1].tried
    assert str(CeremonyProgress("sieving", 1200, 3600)) == (
        "sieving: 1,200 candidates tried, about 3,600 expected"
    )


def test_a_key_size_out_of_range_is_refused():
    with pytest.raises(InputError, match="512 to 8192 bits"):
        Ceremony(None, 256, print)


async def test_a_cluster_too_large_for_frames_fails_at_once(autojump_clock):
    async with open_rig(MAX_MEMBERS + 1) as rig:
        [end] = await Run().start(rig.members[:1]).ended(rig.members[:1])
        assert "more than 384 members" in str(end)


async def test_silent_members_cost_one_broadcast_of_waiting(autojump_clock):
    async with open_rig(7, delay=(0.001, 0.002)) as rig:
        present = rig.leaders("test/ceremony/0/roll")[:4]
        assert await Run().start(present).working_key(present) == peers(present)
        assert trio.current_time() < 5 * DELTA
        assert rig.blamed() == set()


async def test_without_a_majority_the_ceremony_fails_in_bounded_time(autojump_clock):
    async with open_rig(5) as rig:
        for end in await Run().start(rig.members[:2]).ended(rig.members[:2]):
            assert isinstance(end, CeremonyFailed)
            assert "no majority" in str(end)
        assert trio.current_time() < 100 * DELTA


async def test_a_committee_that_shrinks_below_a_majority_makes_no_key(autojump_clock, monkeypatch):
    # Or the missing heartbeats would end it first.
    monkeypatch.setattr("tallyring.keys.ceremony.conduct.LATENESS_BUDGET", 0)
    async with open_rig(5) as rig:
        *left, third = rig.members[:3]
        run = Run().start(rig.members[:3])
        await until(lambda: "multiplying" in phases(run, third))
        third.crash()
        for end in await run.ended(left):
            assert isinstance(end, CeremonyFailed)
            assert "fewer than 3 of its 5 members are left" in str(end)
        assert rig.blamed() == set()


async def test_a_late_member_is_left_out_unblamed_and_learns_the_key(autojump_clock):
    async with open_rig(3) as rig:
        *prompt, late = rig.members
        rig.network.meddle = lambda sender, *_: 8 * DELTA * (sender == late.peer)
        run = Run().start(rig.members)
        assert await run.working_key(prompt) == peers(prompt)
        [end] = await run.ended([late])
        assert (end.key, end.share) == (run.ends[prompt[0]].key, None)
        assert end.holders == run.ends[prompt[0]].holders
        assert rig.blamed() == set()


async def test_a_broken_link_is_bypassed_and_costs_nobody_a_seat(autojump_clock, exchanges):
    async with open_rig(3) as rig:
        (dealer, receiver, relay), frames = rig.members, []

        def meddle(sender, to, data):
            is_note = (
                isinstance(Frame.decode(data).body, Note) and "/deal/" in Frame.decode(data).topic
            )
            frames.append(data)
            if is_note and sender == relay.peer:
                relayed.add(Frame.decode(data).body.signed.statement.view)
            return None if is_note and (sender, to) == (dealer.peer, receiver.peer) else 0

        rig.network.meddle, relayed = meddle, set()
        assert await Run().start(rig.members).working_key(rig.members) == peers(rig.members)
        assert rig.blamed() == set()
    assert 1 in relayed, "the deal from place 0 to place 1"
    assert exchanges[-1].committee.conduct.opponents == [{1}, {0}, set()]
    exchange = next(each for each in exchanges if each.committee.place == 0)
    group = exchange._transcript[1].step.groups[0]
    for shares in exchange.member.split(group, range(3)).values():
        plain = exchange.params.scheme.layout(group).write(shares)
        assert not any(plain[:40] in frame for frame in frames)


@pytest.mark.parametrize("kind", [Item, Note])
async def test_a_member_that_is_held_up_once_keeps_its_seat(autojump_clock, exchanges, kind):
    async with open_rig(3) as rig:
        slow, free_at = rig.members[0], []

        def meddle(sender, _, data):
            frame = Frame.decode(data)
            if sender == slow.peer and isinstance(frame.body, kind) and "/multiply/" in frame.topic:
                free_at.append(trio.current_time() + 30 * DELTA)
            return (
                max(free_at[0] - trio.current_time(), 0) if free_at and sender == slow.peer else 0
            )

        rig.network.meddle = meddle
        assert await Run().start(rig.members).working_key(rig.members) == peers(rig.members)
        assert rig.blamed() == set()
    missed = exchanges[-1].committee.conduct.missed
    assert missed[0] > 0 == missed[1] == missed[2]


async def test_nothing_but_a_mark_stays_in_the_journal(autojump_clock, exchanges):
    async with open_rig(3) as rig:
        member, batches = rig.members[0], []

        def meddle(*_):
            signed = member.journal.keys("epoch/0/test/ceremony/signed/")
            batches.append(len({key.partition("/")[0] for key in signed}))
            assert not member.journal.keys("epoch/0/payloads/")
            return 0

        rig.network.meddle = meddle
        await Run().start(rig.members).working_key(rig.members)
    assert len(exchanges) > 2 * 3, "choose seeds with which two batches lose"
    assert [*filter(None, batches)][-1] == 2, "until it has ended, perhaps before the others"
    assert max(batches) <= 3, "for a moment, as the next begins"
    # The mark that it has begun, and its signatures on the heartbeat and on the key.
    assert len(member.journal.keys("")) == 3


async def test_a_broadcast_is_forgotten_once_all_have_spoken_in_the_next(
    autojump_clock, lucky, exchanges
):
    """Cheaters can stretch one batch to thousands of them."""
    async with open_rig(3) as rig:
        kept = []

        def meddle(_, __, data):
            if isinstance(Frame.decode(data).body, Item):
                channel = exchanges[0].committee.channel
                payloads = channel.journal.keys(channel.payload_key(""))
                heard = [at for _, at, kind in channel.context.dispatcher._handlers if kind is Item]
                kept.extend([len(heard), len({key.partition("#")[0] for key in payloads})])
            return 0

        rig.network.meddle = meddle
        await Run().start(rig.members).working_key(rig.members)
    assert 2 <= max(kept) <= 3


async def test_a_committee_gives_up_when_its_whole_budget_is_spent(autojump_clock, monkeypatch):
    monkeypatch.setattr("tallyring.keys.ceremony.protocol.time_budget", lambda *_: 20 * DELTA)
    async with open_rig(3) as rig:
        *honest, slow = rig.members
        run = Run().start(honest).start([slow], CEREMONY_BEHAVIOURS["keygen-last-moment"])
        for end in await run.ended(honest):
            assert "longer than any minority can make it" in str(end)


async def test_a_restarted_member_is_absent_and_signs_nothing_twice(autojump_clock):
    async with open_rig(3) as rig:
        *steady, unlucky = rig.members
        run = Run().start(rig.members)
        await until(lambda: "multiplying" in phases(run, unlucky))
        run.progress.clear()
        unlucky.restart(run.protocol(unlucky))
        assert await run.working_key(steady) == peers(steady)
        [end] = await run.ended([unlucky])
        assert (end.key, end.share) == (run.ends[steady[0]].key, None)
        assert phases(run, unlucky) == ["waiting for the others", "done"]
        assert rig.blamed() == set()


async def test_a_minority_cannot_announce_a_key(autojump_clock):
    body = encode(AnnouncedKey(encode_key(deal(512, 3)[0]), b"\x07"))
    async with open_rig(5) as rig:
        (listener, *others), ends = rig.members, []

        async def listen(channel):
            ends.append(await KeyAnnouncement(channel).wait(DELTA))

        listener.run(listen)
        for cheater in others[:2]:
            cheater.send([listener], Note(cheater.sign(Kind.NOTE, body), body))
            cheater.send([listener], Attested(certify(others[:2], Kind.NOTE, body), body))
        elsewhere = certify(others, Kind.NOTE, body, instance="another ceremony")
        others[0].send([listener], Attested(elsewhere, body))
        await until(lambda: ends)
        assert ends == [None]
