"""What the swarm is waiting for, as far as one peer can tell, in words for its owner."""

from collections.abc import Iterator

from tallyring.epochs.eviction import may_unseat, silent_members
from tallyring.membership.chain_sync import ChainSync
from tallyring.peer.epoch_session import EpochSession
from tallyring.ring.chord import ROOT


def reasons_to_wait(session: EpochSession | None, sync: ChainSync, time: float) -> Iterator[str]:
    awaited = sync.header.awaited if sync.header else ()
    if awaited:
        runs = (
            f"{r.start}-{r.stop - 1}" if r.stop - r.start > 1 else str(r.start) for r in awaited
        )
        yield (
            f"the swarm waits for cluster {', '.join(runs)}, with more seats than silence may "
            "empty today; nobody joins or leaves meanwhile: start those peers, or have the "
            "authority revoke them"
        )
    if session is None:
        return
    epoch = session.epoch
    for cluster in () if awaited else sorted(session.watch.dead):
        yield f"the swarm waits for cluster {cluster}, of which no majority answers"
    silent = len(silent_members(epoch, sync))
    if silent and not may_unseat(epoch, max(time, epoch.header.time)):
        yield (
            f"the swarm waits for {silent} of this cluster's {len(epoch.roster)} members, since "
            "silence may empty no more seats today: start those peers, or have the authority "
            "revoke them"
        )
    if session.key is not None and session.key.is_too_small(epoch.rosters[ROOT]):
        yield (
            f"rounds wait for a new key, since this one's {len(session.key.holders)} holders are "
            f"fewer than a majority of the root's {len(epoch.rosters[ROOT])} members"
        )
