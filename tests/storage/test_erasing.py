"""What is erased is gone from the bytes of the journal's files, whoever reads them meanwhile."""

import re
import sqlite3
import time
from contextlib import closing
from random import Random

import pytest

from tallyring.storage.journal import Journal
from tests.released.fixtures import connect_unsynced
from tests.storage.support import is_on_disk, reading

SECRET = b"a secret of the owner's"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr("sqlite3.connect", connect_unsynced)
    return tmp_path / "state.db"


def shred(journal):
    journal.shred("answer/a")


def replace(journal):
    journal.put("answer/a", b"another")


@pytest.mark.parametrize("erase", [shred, replace])
def test_a_reader_delays_erasing_and_blocks_nothing(path, erase):
    with closing(Journal(path)) as journal:
        journal.put("answer/a", SECRET)
        with reading(path):
            began = time.monotonic()
            erase(journal)
            assert not journal.scrub()
            assert time.monotonic() - began < 2
            assert journal.get("answer/a") != SECRET
            assert is_on_disk(path, SECRET)
        assert journal.scrub()
        assert not is_on_disk(path, SECRET)


@pytest.mark.parametrize("erase", [shred, replace])
def test_without_a_reader_it_is_gone_at_once(path, erase):
    with closing(Journal(path)) as journal:
        journal.put("answer/a", SECRET)
        assert is_on_disk(path, SECRET)
        erase(journal)
        assert not is_on_disk(path, SECRET)


def churn(put, erase, prefix):
    """Rows come and go around secrets, so that SQLite moves them. Gives the secrets' keys."""
    random, secrets, others = Random(2), [], []
    for number in range(1000):
        if random.random() < 0.3:
            secrets.append(f"{prefix}{number:06}")
            put(secrets[-1], b"SECRET%06d" % number)
        else:
            others.append(f"other/{number:06}")
            put(others[-1], b"x" * random.choice([3, 32, 200, 900]))
    for key in random.sample(others, len(others) * 3 // 4):
        erase(key)
    return secrets


def stray_copies(path):
    found = re.findall(rb"SECRET\d{6}", path.read_bytes())
    return len(found) - len(set(found))


@pytest.mark.parametrize("prefix", ["key/share/", "answer/", "standing/", "answer-in-use/"])
def test_moving_rows_leaves_no_copy_of_a_secret_that_erasing_would_miss(path, prefix):
    with closing(Journal(path)) as journal:
        secrets = churn(journal.put, journal.erase, prefix)
        assert all(journal.get(key).startswith(b"SECRET") for key in secrets)
        journal.check()
    assert stray_copies(path) == 0


def test_migrating_removes_the_stray_copies_that_format_1_has(path):
    Journal(path).close()
    with closing(sqlite3.connect(path, isolation_level=None)) as old:
        old.execute("PRAGMA secure_delete = ON")
        old.execute("PRAGMA user_version = 1")
        churn(
            lambda *row: old.execute("REPLACE INTO journal VALUES (?, ?, 0)", row),
            lambda key: old.execute("DELETE FROM journal WHERE key = ?", [key]),
            "answer/",
        )
    if not stray_copies(path):
        pytest.skip("this SQLite leaves no stray copies")
    with closing(Journal(path)) as journal:
        journal.migrate()
        journal.shred("answer/")
        assert not is_on_disk(path, b"SECRET")


def test_a_commit_asks_for_the_flush_that_makes_it_durable_on_macos(tmp_path):
    with closing(Journal(tmp_path / "state.db")) as journal:
        assert journal._execute("PRAGMA fullfsync") == [(1,)]
