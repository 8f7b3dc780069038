"""A home's peer as `tallyring start` runs it, but with a dealt key and a callback that answers.

Its standard input holds a pickle of the home's path, the answer and the key.
"""

import pickle
import sys
from functools import partial
from pathlib import Path

from tallyring.background import open_background
from tallyring.cli.logs_and_signals import serve_until_stopped, start_logging
from tallyring.node.home import Home
from tallyring.node.peer_log import narrate
from tallyring.node.run import prepare_process, run_peer
from tallyring.process_limits import forbid_core_dumps
from tallyring.rounds.question import Question
from tallyring_testnet.runner.trusted_dealer import Dealer, Dealt


async def serve(home: Path, answer: str | None, dealt: Dealt) -> None:
    async def answerer(question: Question) -> str | None:
        return answer

    async with (
        run_peer(Home(home), answerer, ceremony=Dealer(dealt).ceremony) as peer,
        open_background() as nursery,
    ):
        nursery.start_soon(narrate, peer)
        await peer.departure()


if __name__ == "__main__":
    forbid_core_dumps()
    start_logging("text", "info")
    prepare_process()
    serve_until_stopped(partial(serve, *pickle.load(sys.stdin.buffer)))
