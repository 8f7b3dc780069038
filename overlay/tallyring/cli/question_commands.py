"""``tallyring questions`` and ``result``."""

from __future__ import annotations

import argparse
import json
import shlex
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tallyring.cli.options import (
    add_question_id,
    command,
)
from tallyring.cli.output import (
    if_slow,
    note,
    replacing,
    require_writable,
    show,
    show_json,
    write_file,
)
from tallyring.cli.parsing import whole_number
from tallyring.cli.result_text import result_fields, result_lines
from tallyring.durations import in_words
from tallyring.errors import InputError
from tallyring.node.narration import name_of, needs_peer
from tallyring.node.question_wording import (
    ANSWERS,
    CALLED_OFF,
    TOOK_PART,
    own_part,
    unnamed,
)

if TYPE_CHECKING:
    from tallyring.cli.options import Commands
    from tallyring.node.home_client import HomeClient
    from tallyring.rounds.result import Result

_CLOSING_SECONDS = 10


def register(commands: Commands) -> None:
    listing = command(
        commands, "questions", _questions, "list open and recent questions", json=True
    )
    about = "how many closed ones (default: 20)"
    listing.add_argument("--last", type=whole_number(0, 10**6), default=20, metavar="N", help=about)

    result = command(commands, "result", _result, "show a question's result", json=True)
    add_question_id(result)
    result.add_argument("--wait", action="store_true", help="wait until there is one")
    result.add_argument("--receipt", type=Path, metavar="FILE", help="write what `verify` checks")
    about = "put every header in the receipt, so that it takes no holder's word for one"
    result.add_argument("--full-chain", action="store_true", help=about)
    about = "write what `audit` checks: every entry of a cast question"
    result.add_argument("--record", type=Path, metavar="FILE", help=about)
    result.add_argument("--who", action="store_true", help="list who took part")


def _questions(options: argparse.Namespace) -> None:
    from tallyring.node.home_client import HomeClient

    questions = HomeClient(options.home, note).call("questions", results=options.last)
    for each in questions:
        with suppress(ValueError, RecursionError):
            # An asker's NaN or 1e999 must not make our own output invalid JSON.
            each["parameters"] = json.loads(each["parameters"], parse_float=str, parse_constant=str)
    if options.json:
        show_json({"questions": questions})
    else:
        show([line for each in questions for line in _listing(each)] or ["No questions yet."])


def _listing(question: dict[str, Any]) -> Iterator[str]:
    facts, parameters = [question["state"]], question["parameters"]
    if question["closes_at"] is not None:
        left = question["closes_at"] - time.time()
        late = "closing" if left > -_CLOSING_SECONDS else f"was due to close {in_words(-left)} ago"
        facts.append(f"closes in {in_words(left)}" if left >= 1 else late)
    if cause := question.get("called_off"):
        facts = [CALLED_OFF[cause]]
    else:
        # A peer of the first release does not say what has come of it.
        facts.append(
            ANSWERS[question.get("answer") or ("kept" if question["answered"] else "none")]
        )
    if question["times"] > 1:
        facts.append(f"repeat {question['occurrence']} of {question['times']}")
    facts.append("cast ballots" if question.get("cast") else "live ballots, from seats alone")
    if revoked := question.get("revoked"):
        facts.append(f"{revoked} revoked")
    if question["state"] == "done" and question.get("complete") is False:
        facts.append("incomplete")
    given = parameters.items() if isinstance(parameters, dict) else ()
    words = (
        f"--{name.replace('_', '-')} {shlex.quote(str(value))}" for name, value in given if value
    )
    yield f"{question['question']}  {question['title']}"
    yield f"    {' '.join([question['plugin'], *words])}"
    yield f"    {', '.join(facts)}"
    if until := question.get("online_until"):
        yield f"    your answer {needs_peer(until)}"
    if tracker := question.get("tracker"):
        yield f"    tracker {tracker}"


def _result(options: argparse.Namespace) -> None:
    from tallyring.node.home_client import HomeClient
    from tallyring.questions.receipt_file import write_receipt
    from tallyring.questions.result_store import StoredResult
    from tallyring.rounds.receipt import Receipt
    from tallyring.wire.codec import decode

    if options.full_chain and options.receipt is None:
        raise InputError("--full-chain is for a receipt: add --receipt FILE")
    if options.receipt is not None and options.wait:
        require_writable(options.receipt)
    if options.record is not None:
        require_writable(options.record)
        if options.receipt and options.receipt.resolve() == options.record.resolve():
            raise InputError("--receipt and --record need two files")
    client = HomeClient(options.home, note)
    reply = client.call("result", prefix=options.id, wait=options.wait)
    result = decode(StoredResult, bytes.fromhex(reply["conclusion"])).result
    ours = {name: reply.get(name) for name in ("counted_me", "answer", "tracker")}
    fields = result_fields(result) | ours
    if called_off := reply.get("called_off"):
        note(f"After this round, the question was {called_off}.")
    if options.receipt is not None:
        # A peer of the first release knows no such argument.
        chain = {"full_chain": True} if options.full_chain else {}
        evidence = client.call("receipt", prefix=result.question.id, **chain)
        receipt = decode(Receipt, bytes.fromhex(evidence))
        with replacing(options.receipt):
            write_file(options.receipt, write_receipt(receipt))
    if options.record is not None:
        _save_record(client, result.question.id, options.record)
    if options.who:
        from tallyring.node.took_part import who_took_part

        with if_slow("Waiting for every cluster to say who took part."):
            fields["took_part"] = who_took_part(client, result, options.record)
    if options.json:
        show_json(fields)
    else:
        show([*result_lines(result, fields), own_part(result, ours["counted_me"], ours["answer"])])
        if fields["tracker"]:
            show([f"Tracker: {fields['tracker']}"])
        if options.who:
            show(_took_part_lines(fields["took_part"], result))


def _save_record(client: HomeClient, question_id: str, path: Path) -> None:
    with replacing(path), if_slow("Fetching the record from every ballot box."):
        saved = client.call("record", prefix=question_id, path=str(path.absolute()))
    if saved["entries"] != saved["expected"]:
        note(
            f"The boxes supplied {saved['entries']:,} entries, and the total commits to "
            f"{saved['expected']:,}, so this record cannot confirm it: a box may have been lost."
        )
    audit = f"tallyring audit {shlex.quote(str(path))} --swarm {saved['swarm']}"
    note(f"To check it, and your own entry: {audit} --home {shlex.quote(str(client.path))}")


def _took_part_lines(found: dict[str, Any], result: Result) -> Iterator[str]:
    for kind, heading in TOOK_PART.items():
        if found[kind]:
            yield from ("", f"{heading}: {len(found[kind]):,}")
            yield from (f"  {name_of(each)}" for each in found[kind])
    if not found["complete"]:
        yield from ("", unnamed(found, result))
