"""Most peers join, and some leave, before the round: through the whole command."""

import csv

import pytest

from tallyring_testnet.behaviours import ROUND_BEHAVIOURS
from tests.soak.test_known_answers import STATES, run

pytestmark = pytest.mark.soak

CHEATING = [
    f"--transport sim --byzantine {share} --behaviour {behaviour}"
    for behaviour in ROUND_BEHAVIOURS
    for share in (0.3, 0.49)
]


@pytest.mark.parametrize("options", ["--transport libp2p", *CHEATING])
def test_every_honest_row_that_stays_counts(shared_data, options):
    with (shared_data / STATES).open() as file:
        values = [int(row["hurricanes"]) for row in csv.DictReader(file)]
    options += " --column hurricanes --joins 36 --leaves 6"
    report = run("sum", shared_data / STATES, options)
    counted, cheaters, left = (set(report["rows"][k]) for k in ("counted", "byzantine", "left"))
    assert (len(left), counted & left) == (6, set())
    assert counted | cheaters | left == set(range(len(values)))
    assert report["result"]["sum"] == str(sum(values[row] for row in counted))
    assert report["agreeing_peers"] == len(values) - len(left | cheaters)
