import pytest

from tallyring.crypto.fiat_shamir import digest
from tallyring.keys.ceremony.batch_exchange import Table


@pytest.fixture(autouse=True)
def tables(monkeypatch):
    """Every table that a test sets up. Their seeds are fixed, so each search has a known length."""
    made, set_up = [], Table.__init__

    def seeded(table, channel, plan, lag):
        set_up(table, channel, plan, lag)
        table.seed = digest(b"test seed", 2, channel.topic.encode(), channel.seat.index)
        made.append(table)

    monkeypatch.setattr(Table, "__init__", seeded)
    return made
