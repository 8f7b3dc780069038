"""The entry point. Other packages add commands through the group ``tallyring.commands``."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib.metadata import entry_points, version

from tallyring.cli import (
    answer_command,
    ask_commands,
    audit_commands,
    peer_commands,
    question_commands,
    status_commands,
    swarm_commands,
    verify_command,
    web_command,
)
from tallyring.cli.output import complain, note
from tallyring.cli.parsing import Parser
from tallyring.errors import InputError, TallyringError
from tallyring.plugin.error_handling import interrupting
from tallyring.process_limits import forbid_core_dumps
from tallyring.transport.unused_modules import leave_out_unused_modules

COMMANDS = "tallyring.commands"
INTERRUPTED = 130
_MODULES = (
    swarm_commands,
    peer_commands,
    status_commands,
    ask_commands,
    answer_command,
    question_commands,
    verify_command,
    audit_commands,
    web_command,
)
"""In the order of ``--help``."""


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="tallyring",
        description="Exact sums, averages and elections over private inputs, with no server.",
    )
    parser.add_argument("--version", action="version", version=version("tallyring"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _MODULES:
        module.register(commands)
    for entry in sorted(entry_points(group=COMMANDS), key=lambda entry: entry.name):
        try:
            entry.load()(commands)
        except Exception as error:
            # Another package's broken command must not take ours with it.
            note(f"tallyring: the command {entry.name} from {entry.value} is broken: {error!r}")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    forbid_core_dumps()
    if argv is None:  # Otherwise a program has called us, and the process is not ours alone.
        leave_out_unused_modules()
        # Or Python would spend a quarter of a short command's time at exit, taking modules apart.
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    try:
        if arguments and (option := arguments[0].partition("=")[0]) in ("--home", "--json"):
            raise InputError(f"{option} goes after the command's name")
        options = build_parser().parse_args(arguments)
        with interrupting():
            options.run(options)
        sys.stdout.flush()
    except TallyringError as error:
        complain(error, as_json="--json" in arguments)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        complain(error, as_json="--json" in arguments)
        return 1
    return 0
