"""How a life waits for its swarm."""

from collections.abc import Callable

import trio

PATIENCE = 3000
"""How many Δ a swarm gets to settle, or to answer a question."""


def patience() -> trio.CancelScope:
    return trio.move_on_after(PATIENCE)


async def poll(condition: Callable[[], object]) -> bool:
    """Ever less often, since a look costs more than the time that passes."""
    began = trio.current_time()
    while not condition():
        if (waited := trio.current_time() - began) >= PATIENCE:
            return False
        await trio.sleep(0.25 + waited / 20)
    return True
