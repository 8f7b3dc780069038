from dataclasses import replace
from itertools import combinations
from random import Random

import pytest

from tallyring.crypto.fiat_shamir import digest
from tallyring.crypto.identity import Identity
from tallyring.crypto.pvss import (
    NEUTRAL,
    ORDER,
    CombinedSharing,
    Dealing,
    G,
    Reveal,
    Sharing,
    add,
    times,
)
from tallyring.errors import Malformed

MEMBERS = [Identity(bytes([index]) * 32) for index in range(6)]
KEYS = [member.peer for member in MEMBERS]
DEALER = KEYS[0]
ORDER_EIGHT = bytes.fromhex("c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a")
TORSION = [add([ORDER_EIGHT] * count) for count in range(1, 8)]


def scalar(value):
    return value.to_bytes(32, "little")


def number(data):
    return int.from_bytes(data, "little")


def polynomial(length, seed=0):
    random = Random(seed)
    return [random.randrange(ORDER) for _ in range(length)]


def prove(sharing, p, shares=None, seed=1):
    """A dealer's proof for `p`, whatever the shares are."""
    r, shares = polynomial(len(p), seed), shares or sharing.encrypt(p)
    challenge = sharing.challenge(DEALER, shares, sharing.encrypt(r))
    z = [(r_k + number(challenge) * p_k) % ORDER for r_k, p_k in zip(r, p, strict=True)]
    return Dealing(tuple(shares), challenge, tuple(map(scalar, z)))


@pytest.fixture
def sharing():
    return Sharing(b"a toss", KEYS)


@pytest.fixture
def combined(sharing):
    return CombinedSharing(sharing, [sharing.deal(key) for key in KEYS])


@pytest.mark.parametrize("size", range(1, 7))
def test_every_majority_opens_the_sum_of_the_secrets(size):
    sharing = Sharing(b"a toss", KEYS[:size])
    polynomials = [polynomial(size // 2 + 1, seed) for seed in (10, 11, 12)]
    dealings = [prove(sharing, p) for p in polynomials]
    for dealing in [*dealings, sharing.deal(DEALER)]:
        sharing.check(DEALER, dealing)
    combined = CombinedSharing(sharing, dealings)
    reveals = {member.peer: combined.reveal(member) for member in MEMBERS[:size]}
    for holder, reveal in reveals.items():
        combined.check(holder, reveal)
    opened = {combined.open(dict(some)) for some in combinations(reveals.items(), size // 2 + 1)}
    secret = times(sum(p[-1] for p in polynomials), G)
    assert opened == {digest(b"pvss secret", sharing.name, secret)}


def test_half_of_the_members_cannot_open(sharing, combined):
    reveals = {member.peer: combined.reveal(member) for member in MEMBERS}
    secret, half = combined.open(reveals), dict(list(reveals.items())[:3])
    with pytest.raises(ValueError, match="majority"):
        combined.open(half)
    sharing.threshold = 3
    assert combined.open(half) != secret


def test_a_copied_dealing_fails(sharing):
    dealing = sharing.deal(DEALER)
    for elsewhere, dealer in [(sharing, KEYS[1]), (Sharing(b"another toss", KEYS), DEALER)]:
        with pytest.raises(Malformed, match="proof fails"):
            elsewhere.check(dealer, dealing)


def test_a_dealing_that_cancels_another_fails(sharing):
    p, honest = polynomial(4), sharing.deal(KEYS[1])
    pairs = zip(sharing.encrypt(p), honest.shares, strict=True)
    shares = [add((ours, times(-1, theirs))) for ours, theirs in pairs]
    with pytest.raises(Malformed, match="proof fails"):
        sharing.check(DEALER, prove(sharing, p, shares))


def test_shares_cannot_be_chosen_after_the_challenge(sharing):
    announced, z = [times(k, G) for k in polynomial(6, seed=2)], polynomial(4)
    challenge = sharing.challenge(DEALER, [G] * 6, announced)
    inverse = pow(number(challenge), -1, ORDER)
    pairs = zip(sharing.encrypt(z), announced, strict=True)
    shares = tuple(times(inverse, add((answer, times(-1, first)))) for answer, first in pairs)
    with pytest.raises(Malformed, match="proof fails"):
        sharing.check(DEALER, Dealing(shares, challenge, tuple(map(scalar, z))))


def test_a_polynomial_of_too_high_a_degree_fails(sharing):
    with pytest.raises(Malformed, match="degree"):
        sharing.check(DEALER, prove(sharing, polynomial(5)))


@pytest.mark.parametrize("torsion", TORSION, ids=range(1, 8))
def test_a_share_with_a_part_of_small_order_fails(sharing, torsion):
    p = polynomial(4)
    first, *rest = sharing.encrypt(p)
    tries = (prove(sharing, p, [add((first, torsion)), *rest], seed) for seed in range(1, 200))
    hidden = next(each for each in tries if -number(each.challenge) % ORDER % 8 == 0)
    with pytest.raises(Malformed, match="prime order"):
        sharing.check(DEALER, hidden)


@pytest.mark.parametrize("point", [b"", G + b"\0", NEUTRAL, b"\xff" * 32, scalar(2), *TORSION])
@pytest.mark.parametrize("factor", [0, 8])
def test_only_points_of_prime_order_are_multiplied(point, factor):
    with pytest.raises(Malformed, match="prime order"):
        times(factor, point)


def test_a_dealing_has_one_form(sharing):
    dealing = sharing.deal(DEALER)
    first, *rest = dealing.response
    for change, complaint in [
        ({"shares": dealing.shares[1:]}, "one share for each"),
        ({"shares": (*dealing.shares, G)}, "one share for each"),
        ({"challenge": dealing.challenge + b"\0"}, "wrong length"),
        ({"challenge": bytes(16)}, "proof fails"),
        ({"response": (bytes(32),) * 4}, "proof fails"),
        ({"response": (scalar(number(first) + ORDER), *rest)}, "not reduced"),
        ({"response": (first + b"\0", *rest)}, "not reduced"),
    ]:
        with pytest.raises(Malformed, match=complaint):
            sharing.check(DEALER, replace(dealing, **change))


@pytest.mark.parametrize("key", [NEUTRAL, ORDER_EIGHT, add((KEYS[5], TORSION[3]))])
def test_a_member_with_a_weak_key_gets_no_share_and_stops_nothing(key):
    sharing = Sharing(b"a toss", [key, *KEYS[:2]])
    dealing = sharing.deal(DEALER)
    sharing.check(DEALER, dealing)
    combined = CombinedSharing(sharing, [dealing])
    reveals = {member.peer: combined.reveal(member) for member in MEMBERS[:2]}
    assert (len(dealing.shares), len(combined.open(reveals))) == (2, 32)
    with pytest.raises(Malformed, match="no share"):
        combined.check(key, reveals[DEALER])


def test_a_reveal_holds_for_one_share_of_one_holder(combined):
    reveal = combined.reveal(MEMBERS[0])
    for holder, forged in [
        (KEYS[1], reveal),
        (DEALER, replace(reveal, share=add((reveal.share, G)))),
        (DEALER, replace(reveal, share=add((reveal.share, TORSION[3])))),
        (DEALER, replace(reveal, response=scalar(number(reveal.response) + ORDER))),
        (DEALER, replace(reveal, response=bytes(32))),
    ]:
        with pytest.raises(Malformed):
            combined.check(holder, forged)


@pytest.mark.parametrize("trick", ["another key", "any share", "a share chosen afterwards"])
def test_a_holder_cannot_prove_a_false_share(trick):
    a, w = polynomial(2, seed=3)
    holder = times(a, G)
    sharing = Sharing(b"a toss", [holder])
    dealing = sharing.deal(holder)
    combined, [encrypted] = CombinedSharing(sharing, [dealing]), dealing.shares
    if trick == "another key":
        share = times(pow(a + 1, -1, ORDER), encrypted)
        challenge = combined.challenge(holder, share, (times(w, G), times(w, share)))
        z = (w + number(challenge) * (a + 1)) % ORDER
    elif trick == "any share":
        share = G
        challenge = combined.challenge(holder, share, (times(w, G), times(w, share)))
        z = (w + number(challenge) * a) % ORDER
    else:
        challenge = combined.challenge(holder, G, (times(w, G), G))
        z = (w + number(challenge) * a) % ORDER
        share = times(pow(z, -1, ORDER), add((G, times(number(challenge), encrypted))))
    with pytest.raises(Malformed, match="proof fails"):
        combined.check(holder, Reveal(combined.name, share, challenge, scalar(z)))


def test_a_nonce_is_used_for_one_combined_sharing_alone(sharing):
    """Two answers to one nonce would give away the signing key."""
    both = [CombinedSharing(sharing, [sharing.deal(DEALER)]) for _ in range(2)]
    reveals = [each.reveal(MEMBERS[0]) for each in [*both, *both]]
    nonces = {
        add((times(number(each.response), G), times(-number(each.challenge), DEALER)))
        for each in reveals
    }
    assert len(nonces) == len(set(reveals)) == 2
