"""Turning whatever goes wrong in a plugin's code into one line that quotes no answer."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

from tallyring.errors import TallyringError

PATIENCE_SECONDS = 10.0
"""For one call of a plugin's code."""

_may_interrupt: ContextVar[bool] = ContextVar("may_interrupt", default=False)


class PluginFailure(TallyringError):
    """A plugin's code raised, exited or hung."""

    @classmethod
    def of(cls, name: str, what: str) -> Self:
        return cls(f"the plugin {name[:40]} {what}; `tallyring plugin check` may tell why")


class _Overdue(BaseException):
    """Passes through a plugin's ``except Exception``."""


@contextmanager
def interrupting() -> Iterator[None]:
    """Let time limits use the alarm signal. For a program that owns its process."""
    token = _may_interrupt.set(True)
    try:
        yield
    finally:
        _may_interrupt.reset(token)


@contextmanager
def time_limit() -> Iterator[None]:
    """Under :func:`interrupting`, end a hung block with ``TimeoutError``. Never await in it."""

    def interrupt(*_: object) -> None:
        raise _Overdue

    if not _may_interrupt.get() or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGALRM, interrupt)
    timer = signal.setitimer(signal.ITIMER_REAL, PATIENCE_SECONDS)
    try:
        yield
    except _Overdue:
        raise TimeoutError(f"no end after {PATIENCE_SECONDS:g} s") from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)


@contextmanager
def contained(name: str) -> Iterator[None]:
    """A refusal passes. Of anything else only the type is told, as it might quote an answer."""
    try:
        with time_limit():
            yield
    except TallyringError:
        raise
    except TimeoutError:
        raise PluginFailure.of(name, "did not finish in time") from None
    except (Exception, SystemExit) as error:
        raise PluginFailure.of(name, f"raised {type(error).__name__}") from None
