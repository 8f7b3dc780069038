"""``tallyring ask`` and ``call-off``."""

from __future__ import annotations

import argparse
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from tallyring.cli.options import (
    add_home,
    add_json,
    add_question_id,
    command,
    parse_with_plugin,
    plugin_command,
)
from tallyring.cli.output import if_slow, note, show, show_json
from tallyring.cli.parsing import Parser, duration, whole_number
from tallyring.durations import in_words, local_time
from tallyring.errors import InputError, TallyringError
from tallyring.node.question_wording import BALLOTS

if TYPE_CHECKING:
    from tallyring.cli.options import Commands


def register(commands: Commands) -> None:
    plugin_command(commands, "ask", _ask, "put a question to the swarm")
    about = "end a question that this peer asked, with all its repeats"
    add_question_id(command(commands, "call-off", _call_off, about, json=True))


def _ask(command: argparse.Namespace) -> None:
    from tallyring.cli.plugin_options import given_options
    from tallyring.node.home_client import HomeClient
    from tallyring.node.requests import ask_request, configured
    from tallyring.plugin.base import or_in_one_step
    from tallyring.rounds.question import Question
    from tallyring.wire.codec import decode

    parser = Parser(
        prog="tallyring ask", description="Put a question to the swarm.", allow_abbrev=False
    )
    add = parser.add_argument
    add("--title", required=True, metavar="TEXT", help="what members see")
    add("--closes-in", required=True, type=duration, metavar="TIME", help="such as 30s, 5m or 2d")
    add("--every", type=duration, default=0, metavar="TIME", help="repeat it at this interval")
    about = "with --every: how often in all (default: 100)"
    add("--times", type=whole_number(2, 1_000_000), metavar="N", help=about)
    about = (
        "ballots go into boxes while it is open, from light clients too (default: the charter's)"
    )
    add("--cast", action="store_true", help=about)
    add("--live", action="store_true", help="seated peers make their ballots when it closes")
    add_home(parser)
    add_json(parser)
    options, plugin_class = parse_with_plugin(parser, command.arguments, ("--cast", "--live"))
    cast, live = (getattr(options, name, False) for name in ("cast", "live"))
    if cast and live:
        raise InputError("a question is --cast or --live, and not both")
    given = given_options(options, plugin_class)
    request = ask_request(
        plugin_class,
        given,
        title=options.title,
        closes_in=options.closes_in,
        every=options.every,
        times=options.times,
        cast=cast if cast or live else None,
    )
    client = HomeClient(options.home, note)
    with if_slow("Waiting for the root to announce the question."):
        question_id = client.call("ask", **request)
    if options.json:
        show_json({"question": question_id})
    else:
        show([question_id])
    # The question has been asked, whatever becomes of the peer now.
    with suppress(TallyringError):
        listed = client.call("questions", results=0)
        ours: dict[str, Any] = next(
            (each for each in listed if each["question"] == question_id), {}
        )
        if (closes_at := ours.get("closes_at")) and (left := closes_at - time.time()) >= 1:
            how = client.command(f"answer {question_id[:8]} VALUE")
            note(f"Open for {in_words(left)}, until {local_time(closes_at)}: {how}")
        else:
            note(f"It is closing already: {client.command(f'result {question_id[:8]} --wait')}")
        question = decode(Question, bytes.fromhex(client.call("question", prefix=question_id)))
        advice = "" if live or options.every else or_in_one_step(configured(plugin_class, given))
        note(f"{BALLOTS[question.is_cast].removesuffix('.')}{advice}.")


def _call_off(options: argparse.Namespace) -> None:
    from tallyring.node.home_client import HomeClient

    with if_slow("Waiting for the swarm, which first ends any round that has started."):
        question = HomeClient(options.home, note).call("call_off", prefix=options.id)
    if options.json:
        show_json(
            {name: question[name] for name in ("question", "called_off", "occurrence", "times")}
        )
    elif question["times"] > 1:
        repeat = f"repeat {question['occurrence']} of {question['times']}"
        show([f"Called off from {repeat} on. Earlier results stay, and peers erase their answers."])
    else:
        show(["Called off. Nothing is counted, and peers erase their answers."])
