"""What the command line and the web page say of a question in the same words. Quick to import."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sized
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tallyring.rounds.result import Result

BALLOTS = {
    True: "It takes cast ballots: anyone with an invite can answer, and then go offline.",
    False: "It takes live ballots: only seated peers can answer, and must run when it closes.",
}
"""By whether the question is cast."""
CALLED_OFF = {
    "asker": "called off by its asker",
    "left": "called off, as its asker left",
    "revoked": "called off, as its asker's invite was revoked",
    "recovery": "called off, as the swarm was recovered",
    "key_lost": "called off, as half of its key's holders had gone",
}
ANSWERS = {
    "none": "not answered",
    "kept": "answered",
    "cast": "answered",
    "counted": "answered, counted",
    "earlier-counted": "answered, but an earlier answer was counted",
    "not-counted": "answered, not counted",
    "unknown": "answered, perhaps counted",
}
"""By the key ``answer`` of a question or a result."""
TOOK_PART = {
    "counted": "Took part",
    "absent": "Silent or late",
    "withdrawn": "Withdrew",
    "revoked": "Left out, as revoked",
    "other_invites": "Other invites of this home",
}
REPEATS_REVEAL = (
    "Repeats can reveal it: when the other answers stay the same, the difference between a total "
    "with you and one without you is your answer. Who took part is no secret."
)


def turnout(result: Result) -> Iterator[str]:
    """How many were counted, and then whatever makes the result incomplete."""
    if result.question.is_cast:
        whose = "its invite was" if result.revoked == 1 else "their invites were"
        revoked = f"; {result.revoked} left out, as {whose} revoked" if result.revoked else ""
        yield f"Cast ballots: {result.contributors} counted{revoked}."
    else:
        verb = "was" if result.absent == 1 else "were"
        absent = f"; {result.absent} {verb} silent or late" if result.absent else ""
        peers = "peer" if result.contributors == 1 else "peers"
        yield f"Live ballots: {result.contributors} {peers} contributed{absent}."
    if result.lost:
        share = sum(span.last - span.first + 1 for span in result.lost) / 2**64
        yield f"Incomplete: a ballot box was lost, which was for {share:.1%} of all invites."
    if result.missing_clusters:
        yield f"Incomplete: clusters {', '.join(map(str, result.missing_clusters))} are missing."


def unnamed(found: Mapping[str, Sized], result: Result) -> str:
    """What an incomplete list of who took part lacks."""
    named, total, who = len(found["counted"]), result.contributors, "took part"
    if named == total:
        named, total, who = len(found["absent"]), result.absent, "were silent or late"
    return (
        f"This names {named:,} of the {total:,} who {who}. "
        "Only their own clusters knew the others, and those are out of reach or have changed."
    )


def own_part(result: Result, counted_me: bool | None, answer: str | None = None) -> str:
    """``answer`` is the reply's, which a peer of the first release leaves out."""
    if answer == "none":
        return "You did not answer."
    if answer == "earlier-counted":
        return "An earlier answer of yours was counted. Your last change was never acknowledged."
    if answer == "not-counted":
        cause = (
            "its ballot box did not have it at closing time, or your invite was revoked"
            if result.question.is_cast
            else "this peer was offline, late or without a seat at closing time, or cut off"
        )
        return f"Answered, not counted: {cause}."
    yours = {
        True: "was counted",
        False: "is not in it",
        None: "may be in it: only an audit of the record can tell"
        if result.question.is_cast
        else "was cast, but this peer was away",
    }
    return f"Your answer {yours[counted_me]}."
