"""Instant runoff, with one secret count for each elimination. No ranking is ever revealed."""

from collections.abc import Callable, Sequence

from tallyring.plugin import Swarm
from tallyring_plugins.random_draws import RandomDraws
from tallyring_plugins.voting_methods import Places, Plurality

SecretCount = dict[int, int]
"""The votes of each candidate who still stands, by number."""


async def run_off(
    swarm: Swarm, rank: Callable[[str], Places], draws: RandomDraws | None
) -> list[SecretCount]:
    """Every count, until one candidate has most of the votes or all who have any are level."""
    counts = [dict(enumerate(swarm.totals))]
    while not _is_decided(counts[-1]):
        # Those without a vote have none to pass on, so they go out with no count of their own.
        standing = [candidate for candidate, votes in counts[-1].items() if votes]
        standing.remove(await _loser(standing, counts, draws))
        counts.append(await _count(swarm, rank, standing))
    return counts


def _is_decided(count: SecretCount) -> bool:
    votes = count.values()
    return 2 * max(votes) > sum(votes) or len(set(votes) - {0}) <= 1


async def _loser(
    standing: Sequence[int], counts: Sequence[SecretCount], draws: RandomDraws | None
) -> int:
    """A tie for last is settled by the latest count that differs, then by the coin or the list."""
    records = {each: [count[each] for count in reversed(counts)] for each in standing}
    last = [each for each in standing if records[each] == min(records.values())]
    return (await draws.order(last) if draws and len(last) > 1 else last)[-1]


async def _count(
    swarm: Swarm, rank: Callable[[str], Places], standing: Sequence[int]
) -> SecretCount:
    plurality = Plurality(len(standing))

    def encode(answer: str) -> list[int]:
        # The only tie that a valid ranking has is of the unranked.
        ranked = (place[0] for place in rank(answer) if len(place) == 1)
        return plurality.encode([[standing.index(each)] for each in ranked if each in standing])

    return dict(zip(standing, await swarm.aggregate(plurality.schema(), encode), strict=True))
