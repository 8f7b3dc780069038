import pytest

from tallyring_testnet.behaviours import COLLUDING_BEHAVIOURS
from tallyring_testnet.lives.command import life_reports
from tests.testnet.test_behaviours import check_exact

pytestmark = pytest.mark.soak


@pytest.mark.parametrize("first", range(0, 2000, 100))
def test_a_hundred_lives(first):
    """`tallyring testnet life --seed S` replays one."""
    lives = list(life_reports(range(first, first + 100)))
    assert {life.seed: life.violations for life in lives if life.violations} == {}
    assert sum(life.rounds_owed for life in lives) >= 140


@pytest.mark.parametrize("behaviour", COLLUDING_BEHAVIOURS)
def test_colluders_on_libp2p(tmp_path, capfd, behaviour):
    check_exact(tmp_path, capfd, behaviour, 11, "--joins=1")
