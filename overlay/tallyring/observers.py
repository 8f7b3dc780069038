"""Events by which a part tells those built on it, without knowing them."""

from collections.abc import Callable
from typing import Generic, TypeVarTuple

import trio

Args = TypeVarTuple("Args")


class Signal(Generic[*Args]):
    def __init__(self) -> None:
        self._listeners: list[Callable[[*Args], object]] = []

    def connect(self, listener: Callable[[*Args], object]) -> Callable[[], None]:
        """Returns the call that disconnects it."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    async def wait(self) -> None:
        """For the next time that it is emitted."""
        emitted = trio.Event()
        disconnect = self.connect(lambda *_: emitted.set())
        try:
            await emitted.wait()
        finally:
            disconnect()

    def emit(self, *args: *Args) -> None:
        for listener in self._listeners:
            listener(*args)
