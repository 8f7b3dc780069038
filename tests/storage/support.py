"""A journal's files as bytes, and another process that reads them."""

import subprocess
import sys
from contextlib import contextmanager

_READER = """
import sqlite3, sys
database = sqlite3.connect(f"file:{sys.argv[1]}?mode=ro", uri=True, isolation_level=None)
database.execute("BEGIN")
print(*database.execute("SELECT count(*) FROM journal").fetchone(), flush=True)
sys.stdin.read()
"""

_SEARCH = """
import pathlib, sys
path, secret = pathlib.Path(sys.argv[1]), bytes.fromhex(sys.argv[2])
print(any(secret in each.read_bytes() for each in path.parent.glob(f"{path.name}*")))
"""

_PYTHON = sys.executable, "-I", "-S", "-c"


@contextmanager
def reading(path):
    """It may not write, so it cleans nothing up when it ends."""
    pipe = subprocess.PIPE
    with subprocess.Popen([*_PYTHON, _READER, path], stdin=pipe, stdout=pipe) as reader:
        assert int(reader.stdout.readline()) > 0
        yield


def is_on_disk(path, secret):
    """In another process, since closing a file here would drop the locks that SQLite has on it."""
    said = subprocess.run([*_PYTHON, _SEARCH, path, secret.hex()], capture_output=True, check=True)
    return said.stdout.strip() == b"True"
