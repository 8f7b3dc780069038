"""Questions of several steps through the whole command, on public data."""

from fractions import Fraction
from statistics import median_low

import pytest

from tests.soak.test_plugins import result_of
from tests.testnet.inputs import debian, penguins

pytestmark = pytest.mark.soak


def test_instant_runoff_in_the_debian_election(shared_data):
    result = result_of("election", shared_data / debian.FILE, "--method", "runoff")
    assert result["rounds"] == debian.runoff(shared_data)
    assert result["winners"] == ["Bdale Garbee"]


def test_the_median_of_the_penguins_mass(shared_data):
    options = ["--column", "body_mass_g", "--radix", "16"]
    result = result_of("quantile", shared_data / "penguins.csv", *options)
    assert Fraction(result["quantile"]) == median_low(penguins.masses(shared_data))
    assert result["count"] == 342
