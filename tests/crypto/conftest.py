import pytest

from tallyring_testnet.runner.trusted_dealer import conforming_primes, deal_from_primes


@pytest.fixture(scope="session")
def primes():
    return conforming_primes(512)


@pytest.fixture(scope="session")
def dealt(primes):
    return deal_from_primes(*primes, holders=5)


@pytest.fixture(scope="session")
def key(dealt):
    return dealt[0]


@pytest.fixture(scope="session")
def key_shares(dealt):
    return dealt[1]


@pytest.fixture(scope="session")
def public(key):
    return key.public
