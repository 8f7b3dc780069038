import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tallyring.storage.journal import FORMAT_VERSION, Journal
from tallyring.storage.secret_rows import padded
from tests.released.fixtures import unpack_homes

KILLED_HALFWAY = """
import os, pathlib, signal, sys
from tallyring.storage import journal

def destroy_and_die(execute):
    execute("PRAGMA cache_size = 1")  # So that the pages reach the disk.
    execute("DELETE FROM journal")
    os.kill(os.getpid(), signal.SIGKILL)

journal.MIGRATIONS.append(destroy_and_die)
journal.Journal(pathlib.Path(sys.argv[1])).migrate()
"""


@pytest.fixture
def released(tmp_path):
    return unpack_homes(tmp_path)["peer-2"].state_path


def contents(path):
    with closing(sqlite3.connect(path)) as database:
        [(version,)] = database.execute("PRAGMA user_version")
        return version, dict(database.execute("SELECT key, value FROM journal"))


def test_opening_a_journal_leaves_its_format_and_migrating_raises_it(released):
    _, before = contents(released)
    with closing(Journal(released)) as journal:
        assert contents(released) == (1, before)
        journal.migrate()
        journal.check()
        assert {key: journal.get(key) for key in journal.keys("")} == before
    stored = {key: padded(key, value) for key, value in before.items()}
    assert contents(released) == (FORMAT_VERSION, stored)


def test_a_migration_that_is_killed_halfway_loses_nothing(released):
    before = contents(released)
    ended = subprocess.run([sys.executable, "-c", KILLED_HALFWAY, released], timeout=60)
    assert ended.returncode == -signal.SIGKILL
    assert contents(released) == before


def test_a_migration_that_fails_loses_nothing(released, monkeypatch):
    def destroy_and_fail(execute):
        execute("DELETE FROM journal")
        raise OSError

    before = contents(released)
    monkeypatch.setattr("tallyring.storage.journal.MIGRATIONS", [destroy_and_fail])
    with closing(Journal(released)) as journal:
        with pytest.raises(OSError, match=r"^$"):
            journal.migrate()
        assert len(journal.keys("")) == len(before[1])
    assert contents(released) == before
