"""What shows that a cheater has acted on a ballot box, and has met its check."""

import re

import trio

from tallyring.boxes import box, intake
from tallyring.boxes.batch import QuestionStage, Submission
from tallyring.boxes.client import BoxClient
from tallyring.boxes.verdicts import Judge
from tallyring.cluster.fetcher import Fetcher
from tallyring.errors import Malformed
from tallyring.light.results import LearntResults
from tallyring.messaging.dispatcher import Dispatcher
from tallyring.wire.codec import decode
from tallyring_testnet.behaviours import BEHAVIOURS
from tallyring_testnet.behaviours.adversary import Adversary, CorruptiblePeer
from tallyring_testnet.behaviours.topics import is_of_box_log
from tallyring_testnet.lives.election_plan import Habit, VoterPlan
from tests.testnet.elections import election, live_soundly

SEATS_SIGNS = {
    "drop-casts": ["changed in the log: Item", "asked again"],
    "false-acknowledgement": [
        "changed in the log: Item",
        "refused: a certificate lacks a majority",
        "refused: a signature is not",
        "refused: a verdict is not in its batch",
    ],
    "withhold-box": ["held back: Acknowledgement", "held back in the log: Note", "asked again"],
    "false-submission": ["outvoted: seal", "outvoted: closing", "outvoted: loss", "outvoted: time"],
    "replay-casts": ["verdict: SUPERSEDED"],
    "false-rows": ["refused: a row is not of its file"],
    "false-question": ["refused: a document is not the one", "told of a call-off"],
    "false-key": ["changed: FetchReply", "refused: a document is not the one"],
    "stale-chain": ["changed: ChainHead", "asked under an old header"],
    "silent": ["held back in the log: Item", "held back: Acknowledgement"],
    "invalid-ballot": ["verdict: INVALID", "fault: invalid-ballot"],
    "equivocate": ["changed in the log: Item|changed in the log: Proposal"],
    "censor": ["changed in the log: ItemReport"],
    "stall": ["held back in the log: Item", "held back in the log: Vote"],
    "late-equivocate": ["held back in the log: Proposal"],
    "selective": ["held back in the log"],
}
"""What shows that a seat's behaviour has acted, and has met the check that it is meant for."""

CLIENTS_VERDICTS = {
    "cast-twice": {"ACCEPTED", "SUPERSEDED"},
    "two-clusters": {"ACCEPTED", "UNANSWERED"},
    "two-keys": {"ACCEPTED", "USED"},
    "across-epochs": {"ACCEPTED", "STALE", "SUPERSEDED"},
    "too-late": {"ACCEPTED", "CLOSED"},
    "invalid-cast": {"INVALID", "EXHAUSTED"},
    "copy-cast": {"INVALID"},
    "replay-replaced": {"ACCEPTED", "SUPERSEDED", "INVALID"},
    "flood-box": set(),
}


def spy(monkeypatch, seen, owner, name, describe):
    original = getattr(owner, name)

    def call(*args):
        result = original(*args)
        seen.update(filter(None, describe(result, *args)))
        return result

    monkeypatch.setattr(owner, name, call)


def watch_checks(monkeypatch):
    seen = set()

    def outvoted(batch, delivered, *_):
        stated = [
            decode(Submission, each.body) for each in delivered.items.values() if each.body[1:]
        ]
        closed = {q.id for e in stated for q in e.questions if q.stage is QuestionStage.CLOSED}
        yield any(each.seals for each in stated) and not batch.seals and "outvoted: seal"
        yield closed - batch.closing and "outvoted: closing"
        yield any(e.unobtainable for e in stated) and not batch.unobtainable and "outvoted: loss"
        yield any(each.clock > batch.time + 1000 for each in stated) and "outvoted: time"

    for owner, name, describe in (
        (Malformed, "__init__", lambda _, error, complaint: [f"refused: {complaint}"]),
        (Judge, "_conclude", lambda _, judge, request, outcome, *__: [f"verdict: {outcome.name}"]),
        (box, "count_batch", outvoted),
        (intake.Intake, "_make_room", lambda has_room, *_: [not has_room and "no room"]),
        (Dispatcher, "_may_send", lambda may, _: [not may and "no budget"]),
    ):
        spy(monkeypatch, seen, owner, name, describe)
    return seen


def meet_cheaters_first(monkeypatch, seen):
    """Bad luck, and no more: whoever has a choice turns to a cheater before anyone else."""
    cheaters, fetch, request, check = set(), Fetcher.fetch, BoxClient.request, LearntResults._check
    spy(monkeypatch, cheaters, Adversary, "pick", lambda picked, *_: picked)

    def in_order(client, members):
        return sorted(members, key=lambda member: (member.peer not in cheaters, member.peer))

    async def unlucky_fetch(fetcher, key, sources, accept, first=None, *rest):
        first = next((each for each in sources if each.peer in cheaters), first)
        return await fetch(fetcher, key, sources, accept, first, *rest)

    async def noted_request(client, at, *args, **options):
        began, answer = trio.current_time(), await request(client, at, *args, **options)
        seen.add("asked again" if trio.current_time() > began + 8 else "asked once")
        seen.add("asked under an old header" if answer is None else "answered")
        return answer

    async def noted_check(results, question, ending, roster):
        seen.add("told of a call-off" if ending.called_off else "told of a total")
        return await check(results, question, ending, roster)

    monkeypatch.setattr(BoxClient, "in_order", in_order)
    monkeypatch.setattr(BoxClient, "request", noted_request)
    monkeypatch.setattr(Fetcher, "fetch", unlucky_fetch)
    monkeypatch.setattr(LearntResults, "_check", noted_check)


def check_seats_cheat_in_vain(monkeypatch, *names):
    """Several at once must each be after other frames."""
    seen, corrupt = watch_checks(monkeypatch), CorruptiblePeer._corrupt
    meet_cheaters_first(monkeypatch, seen)

    def rewritten(body, behaviour, to, frame):
        verb, where = "held back" if body is None else "changed", is_of_box_log(frame.topic)
        yield (
            body is not frame.body and f"{verb}{' in the log' * where}: {type(frame.body).__name__}"
        )

    def only_these(peer, me):
        mixed = corrupt(peer, me)
        kinds = [e for e in (*mixed._all, *mixed._against_voters) if e.name in names]
        mixed._active, mixed.is_restless = lambda topic: kinds, False
        return mixed

    monkeypatch.setattr(CorruptiblePeer, "_corrupt", only_these)
    for method in "rewrite", "rewrite_lobby":
        spy(monkeypatch, seen, BEHAVIOURS["mixed"], method, rewritten)
    others = [VoterPlan("copy-cast", delay=20)] * ("false-rows" in names)
    # Enough batches for a cheater to lead one.
    others += [VoterPlan(Habit.CHANGES, delay=30)] * ("late-equivocate" in names)
    habit = (
        Habit.CHANGES if {"replay-casts", "stall", "late-equivocate"} & {*names} else Habit.ANSWERS
    )
    record, judgement = live_soundly(election(habit, *others, open_seconds=90, behaviour="mixed"))
    assert judgement.acknowledgement_waits
    events = "\n".join([*seen, *(f"fault: {each.offence}" for each in record.convictions)])
    signs = (sign for name in names for sign in SEATS_SIGNS[name])
    assert [sign for sign in signs if not re.search(sign, events)] == [], events
