"""Where heavy arithmetic runs."""

from collections.abc import Callable
from typing import Protocol, TypeVar, TypeVarTuple

import trio

from tallyring.crypto.arithmetic import release_gil

T = TypeVar("T")
Args = TypeVarTuple("Args")


class Compute(Protocol):
    async def __call__(self, work: Callable[[*Args], T], /, *args: *Args) -> T: ...


class Threads:
    """Off the event loop, so that heartbeats and deadlines keep running."""

    def __init__(self, threads: int = 2) -> None:
        self._limiter = trio.CapacityLimiter(threads)

    async def __call__(self, work: Callable[[*Args], T], /, *args: *Args) -> T:
        def job() -> T:
            release_gil()
            return work(*args)

        return await trio.to_thread.run_sync(job, limiter=self._limiter, abandon_on_cancel=True)


async def inline(work: Callable[[*Args], T], /, *args: *Args) -> T:
    """On the event loop. A virtual clock would jump ahead while a thread worked."""
    await trio.lowlevel.checkpoint()
    return work(*args)
