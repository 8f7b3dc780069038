"""Steps played by hands in one place, with no network, and winners that a test plants."""

import math
from random import Random

import gmpy2

from tallyring.keys.ceremony.biprime_search import DRAWS, OFFSETS, Candidate
from tallyring.keys.ceremony.member_secrets import Hand, Step, pledge_of
from tallyring.keys.ceremony.modulus_certification import Announce, Conclude, Respond
from tallyring.keys.ceremony.shared_arithmetic import Lot


def seat(plan, cheater=Hand, salt=0):
    """A committee's hands. The last is of the kind ``cheater``."""
    seeds = [b"seed %d %d" % (salt, place) for place in range(plan.members)]
    pledges, kinds = list(map(pledge_of, seeds)), [Hand] * (plan.members - 1) + [cheater]
    return [kind(plan, place, seeds[place], pledges) for place, kind in enumerate(kinds)]


def publish(step, hands):
    for dealer in hands if step.lots else ():
        for hand, deal in zip(hands, dealer.deal(step), strict=True):
            hand.take(step, dealer.place, deal)
    return list(zip(*(hand.publish(step) for hand in hands), strict=True))


def play(step, hands):
    return step.read(publish(step, hands))


class Share(Step):
    """Deals given contributions: by lot, a row for each member."""

    name = "share"

    def __init__(self, plan, rows):
        self.rows = rows
        bits, degree = plan.factor_bits[1], plan.scheme.factor_degree
        super().__init__(plan, [Lot(n, (bits,) * len(r[0]), degree) for n, r in rows.items()], [])

    def contribute(self, hand):
        return {name: rows[hand.place] for name, rows in self.rows.items()}

    def publish(self, hand):
        return []

    def read(self, sections):
        return None


def plant(plan, hands, p, q, n=None):
    """Leave the hands as a search would that found these factors. The last makes up any excess."""
    rows = {}
    for factor, floor, offsets, draws in zip((p, q), plan.floors, OFFSETS, DRAWS, strict=True):
        offset = (factor - floor) // 4
        honest = [max(offset, 0) // plan.members] * (plan.members - 1)
        rows[offsets] = [[part] for part in (*honest, offset - sum(honest))]
        rows[draws] = [[part % plan.sieve_modulus] for [part] in rows[offsets]]
    play(Share(plan, rows), hands)
    return Candidate(0, {0: 1}, n or p * q)


def certify(plan, hands, winner):
    answered = play(Respond(plan, play(Announce(plan, winner), hands)), hands)
    conclusion = Conclude(plan, answered)
    return play(conclusion, hands), [conclusion.key_share(hand) for hand in hands]


def numbers(plan, seed=0):
    """Numbers that honest contributions can add up to."""
    random = Random(seed)
    while True:
        yield plan.floors[0] + 4 * random.randrange(plan.members * plan.lifts * plan.sieve_modulus)


def primes(plan, seed=0):
    return filter(gmpy2.is_prime, numbers(plan, seed))


def is_sieved(plan, n):
    return math.gcd(n * (n - 1), plan.sieve_modulus) == 1


def partner(plan, p):
    return next(q for q in primes(plan, seed=1) if is_sieved(plan, p * q))
