"""What must happen, while enough peers are honest and prompt."""

from collections.abc import Iterator

from tallyring_testnet.lives.checker.record import Record, name
from tallyring_testnet.lives.checker.tally import Tally
from tallyring_testnet.lives.checker.threat_model import Finding, Model, Promise, is_majority

BRIEF = 20
"""A peer whose troubles all lie within so many Δ is far from the end of its grace period."""


ANNOUNCED_WITHIN = 60
"""Δ, if nobody cheats or is late, and frames take a small part of Δ."""
ANNOUNCED_AT_WORST = 600
"""Δ, otherwise, for the clusters that lives have."""
ANNOUNCED_WITH_ONE_DOWN = 1000
"""Δ. Deadlines then run out in each change of epoch, and eight may come first."""
SEATED_WITHIN = 600


def questions_are_announced(record: Record, model: Model) -> Iterator[Finding]:
    """Whatever else is asked of the swarm, and however often its epochs change."""
    for asking in model.owed_announcements():
        bound = ANNOUNCED_WITHIN if record.is_calm else ANNOUNCED_AT_WORST
        down = (t for t in record.troubles if t.start < asking.announced <= t.end)
        if record.cheaters and not all(t.has_left for t in down):
            bound = ANNOUNCED_WITH_ONE_DOWN
        if (wait := asking.announced - asking.start) > bound:
            what = f"the question asked at {asking.start:.0f} waited {wait:.0f}Δ, over {bound}Δ"
            yield Finding(Promise.FAIR, model.last, what)


def joiners_are_seated(record: Record, model: Model) -> Iterator[Finding]:
    """Whatever members and strangers ask of the swarm meanwhile."""
    for joiner, start in record.joiners.items():
        end = start + SEATED_WITHIN
        is_seated = any(each.peer == joiner and each.time <= end for each in record.seatings)
        if not is_seated and all(
            model.is_timely(epoch, start, end) and joiner not in model.unreliable(epoch, start, end)
            for epoch in model.epochs_between(start, end)
        ):
            what = f"{name(joiner)} waited over {SEATED_WITHIN}Δ for a seat"
            yield Finding(Promise.FAIR, model.last, what)


def rounds_end(record: Record, model: Model, tally: Tally) -> Iterator[Finding]:
    """Every honest, prompt member's input counts, and each of them gets the whole result."""
    for asking in filter(model.is_owed, record.askings):
        totals = tally.of(asking.question) if asking.question else []
        if not totals:
            what = f"the question asked at {asking.start:.0f} came to no total"
            yield Finding(Promise.ROBUST, model.last, what)
            continue
        if asking.is_unfinished and asking.asker not in model.unreliable(
            model.last, asking.start, asking.end
        ):
            yield Finding(
                Promise.ROBUST, model.last, f"the last round of {asking.question} never ended"
            )
        total, epoch = totals[0], totals[0].epoch
        owed = model.members(epoch) - model.unreliable(epoch, asking.start, asking.end)
        results = {each.peer: each for each in record.results if each.question == total.question}
        answers = {e.peer: e.answer for e in record.votes if e.question == total.question}
        for peer in sorted(owed.difference(peer for peer in answers if answers[peer] is None)):
            who, result = f"{name(peer)} in {total.question}", results.get(peer)
            if peer not in (total.inputs or ()):
                yield Finding(Promise.ROBUST, epoch, f"the input of {who} was left out")
            elif result is None or peer not in asking.informed:
                yield Finding(Promise.ROBUST, epoch, f"the round never ended for {who}")
            elif len(owed) >= record.min_contributors and not (
                result.is_complete and peer in result.counted
            ):
                yield Finding(Promise.ROBUST, epoch, f"the result of {who} falls short")


def seats_are_kept(record: Record, model: Model) -> Iterator[Finding]:
    """Nobody who is honest, and prompt or only briefly away, loses its seat unless it asks to."""
    brief = _briefly_away(record)
    for epoch in range(model.last):
        start, end = model.span(epoch)
        if model.is_timely(epoch, start, end) and model.is_whole(epoch + 1):
            excused = (model.unreliable(epoch, start, end) - brief) | record.leavers
            for peer in sorted(model.members(epoch) - excused - model.members(epoch + 1)):
                yield Finding(Promise.SEATS, epoch, f"{name(peer)} lost its seat")


def silence_unseats_few(record: Record, model: Model) -> Iterator[Finding]:
    """A third of the swarm in a day, which no life outlasts. Cheaters may have asked to leave."""
    seated: set[bytes] = set()
    for epoch in range(model.last + 1):
        seated |= model.members(epoch)
        unseated = seated.difference(
            model.members(epoch), record.leavers, *record.cheaters.values()
        )
        if model.is_whole(epoch) and 3 * len(unseated) > len(seated):
            what = f"silence has unseated {len(unseated)} of {len(seated)}"
            yield Finding(Promise.SEATS, epoch, what)


def recovers(record: Record, model: Model) -> Iterator[Finding]:
    """Once the trouble is over, the swarm seats everyone again, if its root has a majority.

    A cluster that has lost its own is dissolved, unless its cheaters keep it half alive, or it
    holds so many seats that the swarm says that it waits for it.
    """
    clusters, root = model.clusters[model.last].values(), model.roster(model.last, 0)
    for time in record.unsettled:
        if any(model.is_strained(e, time, time) or model.is_awaited(e, time) for e in clusters):
            continue
        if not root or is_majority(set(root) - model.unreliable(model.last, time, time), root):
            yield Finding(Promise.ROBUST, model.last, f"the swarm had not settled by {time:.0f}")


def _briefly_away(record: Record) -> set[bytes]:
    """Not those who ever cheated, whose silence then may still count against them."""
    began: dict[bytes, float] = {}
    for each in record.troubles:
        began.setdefault(each.peer, each.start)
    long = {each.peer for each in record.troubles if each.end > began[each.peer] + BRIEF}
    return set(began).difference(long, *record.cheaters.values())
