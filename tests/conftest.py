import gc
import os
import sys
from pathlib import Path

import pytest

from tallyring.transport.unused_modules import leave_out_unused_modules
from tests.shared_work import sharing_pure_work

_IDLING = "tests/cli/", "tests/released/", "tests/web/"
"""Their real peers wait for real deadlines."""


def pytest_configure():
    leave_out_unused_modules()
    # A swarm's objects live until its test ends, so collecting before then finds little.
    gc.set_threshold(500_000, 2, 2)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since one is nearly always waiting for real peers."""
    return None if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ else _cores() + 1


def _cores():
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()


def pytest_collection_modifyitems(items):
    """One worker begins with those that idle, so that the run does not end by waiting."""
    items.sort(key=lambda item: not item.nodeid.startswith(_IDLING))


def pytest_collection_finish():
    """Modules and test items live to the end, so the collector need never walk them."""
    gc.freeze()


def pytest_runtest_logfinish():
    if gc.get_count()[0] > 20_000:
        gc.collect(1)


@pytest.fixture
def shared_work():
    """For simulated peers that a command starts. Those of `open_swarm` need not ask."""
    with sharing_pure_work():
        yield


@pytest.fixture
def shared_data():
    """Public data sets with known answers. Their licences keep them out of this repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not beside the checkout")
    return folder


@pytest.fixture(autouse=True)
def no_contained_bugs(caplog):
    """A peer survives a bug in a handler and logs it. A test must not."""
    yield
    guards = "tallyring.messaging.dispatcher", "tallyring.boxes.verdicts"
    records = [r for r in caplog.get_records("call") if r.name in guards]
    assert not [r.exc_info[1] for r in records if r.exc_info]
