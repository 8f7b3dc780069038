"""The ``lottery`` plugin."""

from collections.abc import Sequence
from random import Random

from tallyring.plugin import (
    InputError,
    MultiStepPlugin,
    Result,
    Schema,
    Slot,
    Swarm,
    parameter,
    tidy_name,
)
from tallyring_plugins.random_draws import RandomDraws

MAX_NAME_LENGTH = 64


class Lottery(MultiStepPlugin):
    """Draw winners among all who enter a name, with one ticket for each peer."""

    name = "lottery"
    version = "1"
    reveals = "the name that each peer entered"

    prizes: int = parameter("how many winners to draw", default=1)

    def check(self) -> None:
        if self.prizes < 1:
            raise InputError("--prizes must be at least 1")

    def max_steps(self) -> int:
        return 3

    def schema(self) -> Schema:
        return Schema((Slot(1, 1),))

    def encode(self, answer: str) -> Sequence[int]:
        name = tidy_name(answer)
        if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
            raise InputError(f"enter a name of 1 to {MAX_NAME_LENGTH} printable characters")
        return [1]

    async def run(self, swarm: Swarm) -> Result:
        entries = {each.sender: each.text for each in await swarm.broadcast(tidy_name)}
        # The entries are fixed before the coin exists, and a ticket is a key, not a chosen name.
        draws = RandomDraws(swarm)
        drawn = (await draws.order(entries))[: self.prizes]
        return {
            "winners": [entries[peer] for peer in drawn],
            "winning_peers": drawn,
            "entries": entries,
            "coin": draws.coin.hex(),
        }

    def render(self, result: Result) -> list[str]:
        winners = enumerate(zip(result["winners"], result["winning_peers"], strict=True), 1)
        lines = [f"{place}. {name} (peer {peer[:8]})" for place, (name, peer) in winners]
        return [*lines, f"entries: {len(result['entries'])}", f"coin: {result['coin']}"]

    def random_answer(self, random: Random) -> str:
        return f"Ticket {random.randrange(10_000):04}"
