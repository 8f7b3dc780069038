"""An invite or an answer from standard input, which keeps it out of the shell's history."""

import getpass
import os
import select
import sys
import termios
from collections.abc import Callable

from tallyring.errors import InputError

_MAX_SECRET_BYTES = 1 << 20
_PASTE_SECONDS = 0.2


def read_secret(what: str, is_whole: Callable[[str], bool] | None = None) -> str:
    """From standard input, which a terminal does not echo. With ``is_whole``, of several lines."""
    try:
        if sys.stdin is None:
            data = b""
        elif sys.stdin.isatty() and is_whole:
            data = _read_paste(
                f"{what.capitalize()} (not shown; an empty line ends it): ", is_whole
            )
        elif sys.stdin.isatty():
            data = getpass.getpass(f"{what.capitalize()} (not shown): ").encode()
        else:
            data = sys.stdin.buffer.read(_MAX_SECRET_BYTES + 1)
        text = data.decode("utf-8-sig").strip()
    except EOFError:
        data, text = b"", ""
    except UnicodeError:
        raise InputError(f"the {what} on standard input is not UTF-8 text") from None
    if len(data) > _MAX_SECRET_BYTES:
        raise InputError(
            f"the {what} on standard input is too long: {_MAX_SECRET_BYTES >> 20} MiB at most"
        )
    if not text:
        raise InputError(f"no {what} came on standard input")
    return text


def _read_paste(prompt: str, is_whole: Callable[[str], bool]) -> bytes:
    """All of it, since a shell would take the rest of a quoted mail for commands."""
    terminal, data = sys.stdin.fileno(), b""
    before, quiet = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
    quiet[3] &= ~termios.ECHO
    termios.tcsetattr(terminal, termios.TCSADRAIN, quiet)
    try:
        print(prompt, end="", file=sys.stderr, flush=True)
        while len(data) <= _MAX_SECRET_BYTES and (line := os.read(terminal, _MAX_SECRET_BYTES)):
            data += line
            is_pausing = not select.select([terminal], [], [], _PASTE_SECONDS)[0]
            if is_pausing and (not line.strip() or is_whole(data.decode(errors="replace"))):
                break
    finally:
        termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
        print(file=sys.stderr)
    return data
