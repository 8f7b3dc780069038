"""How commands talk: results on standard output, everything else on standard error."""

import json
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from tallyring.errors import InputError, TallyringError
from tallyring.escaping import plain

_LOG_INTERVAL_SECONDS = 5


def show(lines: Iterable[str]) -> None:
    for line in lines:
        print(plain(line))


def show_json(value: Mapping[str, object]) -> None:
    print(json.dumps(value))


def require_writable(path: Path) -> None:
    """Before a long run, whose result would otherwise be lost."""
    if os.path.isdir(path):
        raise InputError(f"cannot write {path}: it is a folder")
    if not os.path.isdir(path.parent):
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


def write_file(path: Path, contents: str | bytes) -> None:
    """Whole or not at all, so that a full disk does not cost the file that was there."""
    data = contents.encode() if isinstance(contents, str) else contents
    draft = path.parent / f".{path.name}.{os.getpid()}"
    try:
        # A link, a pipe or a device is written to, and not replaced.
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_bytes(data)
            return
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise TallyringError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[None]:
    """Say so if the block, which writes ``path``, has replaced a file."""
    existed = os.path.isfile(path)
    yield
    if existed:
        note_replaced(path)


def note_replaced(path: Path) -> None:
    note(f"Replaced {path}, which existed.")


def note(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


@contextmanager
def if_slow(text: str) -> Iterator[None]:
    """Say why the block is taking long, if it does."""
    timer = threading.Timer(_LOG_INTERVAL_SECONDS, note, [text])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def complain(error: Exception, *, as_json: bool) -> None:
    note(f"tallyring: {error}")
    if as_json:
        show_json({"error": str(error)})


class Progress:
    """One line for each phase: rewritten in place on a terminal, and kept sparse in a log."""

    def __init__(self) -> None:
        self._began = self._last_shown = time.monotonic()
        self._phase = self._line = ""
        self._is_terminal = sys.stderr.isatty()

    def __call__(self, phase: str, detail: str = "") -> None:
        now, line = time.monotonic(), plain(f"{phase}: {detail}" if detail else phase)
        is_new = phase != self._phase
        if is_new:
            self.end()
        if self._is_terminal:
            print(
                f"\r\x1b[K[{now - self._began:5.1f} s] {line}", end="", file=sys.stderr, flush=True
            )
        elif is_new or (line != self._line and now - self._last_shown > _LOG_INTERVAL_SECONDS):
            note(f"[{now - self._began:5.1f} s] {line}")
            self._last_shown = now
        self._phase, self._line = phase, line

    def end(self) -> None:
        if self._is_terminal and self._phase:
            print(file=sys.stderr)
        self._phase = ""
