from copy import copy
from functools import lru_cache
from itertools import tee

import pytest

from tallyring.crypto.arithmetic import power, secret_power
from tallyring.crypto.fiat_shamir import digest
from tallyring.keys.ceremony import biprime_search, distributed_proofs, modulus_certification
from tallyring.keys.ceremony.batch_exchange import BatchExchange
from tallyring.keys.ceremony.biprime_search import bases

_power, _secret_power = map(lru_cache(1 << 15), (power, secret_power))


@lru_cache(1 << 12)
def _unread_bases(n, label):
    return tee(bases(n, label), 1)[0]


@pytest.fixture(autouse=True)
def shared_arithmetic(monkeypatch):
    """With fixed seeds, members and tests would compute the same powers and bases over and over."""
    for module in biprime_search, distributed_proofs:
        monkeypatch.setattr(module, "bases", lambda n, label: copy(_unread_bases(n, label)))
    for module in biprime_search, distributed_proofs, modulus_certification:
        monkeypatch.setattr(module, "secret_power", _secret_power)
    monkeypatch.setattr(distributed_proofs, "power", _power)


@pytest.fixture(autouse=True)
def exchanges(monkeypatch):
    """A test's batch exchanges. Their seeds are fixed, so each search has a known length."""
    made, set_up = [], BatchExchange.__init__

    def seeded(exchange, committee, deadlines, number):
        set_up(exchange, committee, deadlines, number)
        channel = committee.channel
        exchange.seed = digest(b"test seed", 2, channel.topic.encode(), channel.context.index)
        made.append(exchange)

    monkeypatch.setattr(BatchExchange, "__init__", seeded)
    return made


@pytest.fixture
def lucky(monkeypatch, exchanges):
    """Each committee's first batch has a winner, if its first places deal. That saves time."""
    salts, firsts, set_up = {2: 3, 3: 0, 4: 0, 5: 0}, {}, BatchExchange.__init__

    def seeded(exchange, committee, deadlines, number):
        set_up(exchange, committee, deadlines, number)
        if firsts.setdefault(size := len(committee.places), number) == number:
            exchange.seed = digest(b"lucky seed", salts[size], committee.place)

    monkeypatch.setattr(BatchExchange, "__init__", seeded)
