"""A result as `result`, `verify` and `audit` print it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from tallyring.cli.output import (
    note,
)
from tallyring.errors import InputError, TallyringError
from tallyring.node.question_wording import turnout

if TYPE_CHECKING:
    from tallyring.rounds.result import Result


def result_fields(result: Result) -> dict[str, Any]:
    from tallyring.questions.plugin_calls import decode_result

    question = result.question
    if result.totals is None:
        raise TallyringError(f"the question has no result: {result.failure}")
    try:
        decoded = decode_result(result)
    except InputError as error:
        note(f"Only the raw totals can be shown: {error}")
        decoded = None
    return {
        "question": question.id,
        "title": question.title,
        "plugin": question.plugin,
        "result": decoded,
        "totals": [str(total) for total in result.totals],
        "steps": 1 + len(result.findings),
        "contributors": result.contributors,
        "complete": result.complete,
        "absent": result.absent,
        "missing_clusters": list(result.missing_clusters),
        "epoch": result.epoch,
        "cast": question.is_cast,
        "revoked": result.revoked,
        "lost": [[f"{span.first:016x}", f"{span.last:016x}"] for span in result.lost],
    }


def result_lines(result: Result, fields: dict[str, Any]) -> Iterator[str]:
    from tallyring.plugin.error_handling import contained
    from tallyring.questions.plugin_calls import plugin_for

    yield from (result.question.title, "")
    if fields["result"] is None:
        yield f"  totals: {', '.join(fields['totals'])}"
    else:
        with contained(result.question.plugin):
            lines = [f"  {line}" for line in plugin_for(result.question).render(fields["result"])]
        yield from lines
    yield ""
    yield from turnout(result)
