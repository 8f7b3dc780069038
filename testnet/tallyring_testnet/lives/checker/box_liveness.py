"""What must happen to cast ballots, while enough peers are honest and prompt."""

import math
from collections.abc import Iterator

from tallyring.wire.v1 import statement_pb2
from tallyring_testnet.lives.checker.box_frames import registrar_of
from tallyring_testnet.lives.checker.frame_log import FrameLog
from tallyring_testnet.lives.checker.record import Record, Reply, Vote, name
from tallyring_testnet.lives.checker.tally import Tally
from tallyring_testnet.lives.checker.threat_model import Finding, Model, Promise, is_majority

ACKNOWLEDGED_WITHIN = 30
"""Δ, if no seat cheats or is late, and frames take a small part of Δ."""
ACKNOWLEDGED_AT_WORST = 150
"""Δ, otherwise, for the clusters that lives have. A box's wait for new rosters comes on top."""

_CENSUS = "door/census"


def findings(record: Record, model: Model, frame_log: FrameLog, tally: Tally) -> Iterator[Finding]:
    yield from clients_are_acknowledged(record, model, frame_log)
    yield from last_answers_count(record, model, tally)
    yield from clients_learn_results(record, model)
    yield from lost_keys_are_told(record, model, frame_log)


def owed_votes(record: Record, model: Model) -> Iterator[Vote]:
    """Inside the model, of a light client that was not killed or revoked and had a contact."""
    for vote in record.votes:
        times, epochs = (vote.start, vote.end), model.epochs_between(vote.start, vote.end)
        if (
            vote.reply is not Reply.NONE
            and record.revocations.get(vote.serial, vote.end) >= vote.end
            and all(model.is_timely(epoch, *times) for epoch in epochs)
            and all(set(vote.contacts) - model.unreliable(epoch, *times) for epoch in epochs)
        ):
            yield vote


def clients_are_acknowledged(
    record: Record, model: Model, frame_log: FrameLog
) -> Iterator[Finding]:
    """In time, whatever seats and other clients do. Only a question's end is a reason to refuse."""
    bound = ACKNOWLEDGED_WITHIN if record.is_calm else ACKNOWLEDGED_AT_WORST
    open_until = {
        each.question: each.start + each.open_seconds - 1 - record.clock_error
        for each in record.askings
        if each.key and model.has_holders(each.key, each.start, each.end)
    }
    for vote in owed_votes(record, model):
        who = f"{name(vote.peer)}, which answered at {vote.start:.0f},"
        if vote.reply is Reply.UNREACHABLE or (
            vote.reply is Reply.REFUSED and vote.end < open_until.get(vote.question, 0)
        ):
            yield Finding(Promise.ROBUST, model.last, f"{who} was told: {vote.why}")
        elif (wait := vote.end - vote.start) > bound:
            allowed = bound + (0 if record.is_calm else _time_sealed(vote, model, frame_log))
            if wait > allowed:
                what = f"{who} waited {wait:.0f}Δ, over {allowed:.0f}Δ"
                yield Finding(Promise.FAIR, model.last, what)


def last_answers_count(record: Record, model: Model, tally: Tally) -> Iterator[Finding]:
    """A prompt seat's, acknowledged before closing time or not."""
    for asking in (each for each in record.askings if each.key and model.is_owed(each)):
        last = {e.peer: e.answer for e in record.votes if e.question == asking.question}
        for total in tally.of(asking.question or ""):
            epoch = total.epoch
            prompt = model.members(epoch) - model.unreliable(epoch, asking.start, asking.end)
            for peer, value in (total.inputs or {}).items():
                if peer in prompt and value != last.get(peer) and not record.ever_cheats(peer):
                    what = f"{total.question} counts another answer than the last of {name(peer)}"
                    yield Finding(Promise.ROBUST, epoch, what)


def clients_learn_results(record: Record, model: Model) -> Iterator[Finding]:
    """An honest client that comes back reads the result, and that its ballot is in it."""
    for asking in (each for each in record.askings if each.key and model.is_owed(each)):
        results = {each.peer: each for each in record.results if each.question == asking.question}
        last = {e.peer: e for e in record.votes if e.question == asking.question and e.contacts}
        for peer, vote in last.items():
            if vote.reply is not Reply.ACKNOWLEDGED or vote.serial in record.revocations:
                continue
            if (result := results.get(peer)) is None:
                what = f"{name(peer)} could not read the result of {asking.question}"
                yield Finding(Promise.ROBUST, model.last, what)
            elif result.is_complete and (peer in result.counted) != (vote.answer is not None):
                what = f"{name(peer)} is mistaken about its ballot in {asking.question}"
                yield Finding(Promise.ROBUST, model.last, what)


def lost_keys_are_told(record: Record, model: Model, frame_log: FrameLog) -> Iterator[Finding]:
    """A question fails once half of its key's holders have gone, and every prompt seat says so."""
    for asking in record.askings:
        if not asking.key or asking.question in frame_log.started:
            continue
        epochs = model.epochs_between(asking.start, asking.end)
        last, holders = epochs[-1], model.holders(model.epoch_with(asking.key))
        is_lost = model.is_whole(last) and not is_majority(model.members(last), holders)
        if is_lost and model.is_timely(last, model.span(last)[0], asking.end):
            prompt = model.members(last) - model.unreliable(last, asking.start, asking.end)
            failed = (
                e for e in record.results if e.question == asking.question and e.total is None
            )
            for peer in sorted(
                prompt.intersection(model.members(epochs[0])) - {e.peer for e in failed}
            ):
                what = f"{name(peer)} does not say that {asking.question} has lost its key"
                yield Finding(Promise.ROBUST, last, what)


def _time_sealed(vote: Vote, model: Model, frame_log: FrameLog) -> float:
    """How much of a voter's wait fell between its box's seal and the next header."""
    total = 0.0
    for epoch in model.epochs_between(vote.start, vote.end):
        cluster = registrar_of(vote.serial, model.header(epoch).clusters)
        start = max(_sealed_at(epoch, cluster, frame_log), vote.start)
        total += max(min(model.span(epoch)[1], vote.end) - start, 0)
    return total


def _sealed_at(epoch: int, cluster: int, frame_log: FrameLog) -> float:
    """With its cluster's census, or any batch of that epoch which follows. Never, without one."""
    censuses = (
        frame_log.certified_at(said)
        for said in frame_log.said.values()
        if (said.kind, said.epoch, said.cluster) == (statement_pb2.KIND_COMMIT, epoch, cluster)
        and said.instance == _CENSUS
    )
    batches = (
        frame_log.certified_at(said)
        for statement, (_, state) in frame_log.boxes.checkpoints.items()
        if state.epoch == epoch and (said := frame_log.said[statement]).cluster == cluster
    )
    return max([min(censuses, default=math.inf), *(each for each in batches if each < math.inf)])
