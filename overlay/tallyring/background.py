"""A nursery for tasks that serve the body of an ``async with`` and end with it."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import trio

from tallyring.errors import TallyringError


@asynccontextmanager
async def open_background() -> AsyncIterator[trio.Nursery]:
    """Cancel the tasks when the body ends. The body's own error comes out as itself, ungrouped."""
    failure: BaseException | None = None
    async with trio.open_nursery() as nursery:
        try:
            yield nursery
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            failure = error
        nursery.cancel_scope.cancel()
    if failure is not None:
        raise failure


@contextmanager
def ungrouped() -> Iterator[None]:
    """Raise an expected failure of some task as itself, and not inside exception groups."""
    try:
        yield
    except BaseExceptionGroup as group:
        first: BaseException | None = group.subgroup((KeyboardInterrupt, TallyringError))
        if first is None:
            raise
        while isinstance(first, BaseExceptionGroup):
            first = first.exceptions[0]
        raise first from None
