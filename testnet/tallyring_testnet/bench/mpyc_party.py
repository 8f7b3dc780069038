"""One party of MPyC's sum. It takes MPyC's own options, and prints its CPU time and the total."""

import importlib
import time
from functools import partial
from typing import Any

LOOPBACK = "127.0.0.1"


async def add_up(mpc: Any) -> None:
    await mpc.start()
    integer = mpc.SecInt(32)
    await mpc.transfer(None, senders=0)
    began = time.process_time()
    total = await mpc.output(mpc.sum(mpc.input(integer(mpc.pid))))
    print(time.process_time() - began, total)
    await mpc.shutdown()


if __name__ == "__main__":
    runtime = importlib.import_module("mpyc.runtime").mpc
    # MPyC listens on every interface, and has no option against it.
    runtime._loop.create_server = partial(runtime._loop.create_server, host=LOOPBACK)
    runtime.run(add_up(runtime))
