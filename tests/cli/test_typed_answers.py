"""How `answer` takes an answer of several fields."""

import argparse
import io

import pytest

from tallyring.cli import answer_command
from tallyring.cli.parsing import Parser
from tallyring.cli.typed_answers import typed_answer
from tallyring.errors import InputError
from tallyring_plugins.groups import Groups
from tallyring_plugins.sum import Sum

PAY = Groups(groups=["Eng", "Front desk"], max=100)
READ = "group=Front desk; number=7"


@pytest.fixture
def terminal(monkeypatch):
    """The lines that a person will type."""
    typed = []

    def getpass(prompt):
        if not typed:
            raise EOFError
        return typed.pop(0)

    monkeypatch.setattr("sys.stdin", argparse.Namespace(isatty=lambda: True))
    monkeypatch.setattr("getpass.getpass", getpass)
    return typed


@pytest.mark.parametrize(
    "arguments",
    [
        ["ID", "group=front desk", "number=7", "--json"],
        ["ID", "--json", "number=7", "group=front desk"],
        ["ID", "number=7", "--json", "group=front desk"],
        ["ID", "number=7 group=front desk"],
    ],
)
def test_fields_may_stand_anywhere_among_the_options(arguments):
    parser = Parser()
    answer_command.register(parser.add_subparsers())
    options = parser.parse_args(["answer", *arguments])
    assert PAY.restate(typed_answer(PAY, [options.value, *options.more])) == READ


def test_stray_words_are_refused_with_the_remedy():
    with pytest.raises(InputError, match="group=VALUE number=VALUE, with quotes"):
        typed_answer(PAY, ["group=Front", "desk", "number=7"])
    with pytest.raises(InputError, match="needs quotes"):
        typed_answer(Sum(max=9), ["1", "2"])


def test_standard_input_has_a_line_for_each_field(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"number=7\ngroup=front desk\n")))
    assert PAY.restate(typed_answer(PAY, ["-"])) == READ


def test_a_terminal_asks_for_each_field_until_it_is_valid(terminal, capsys):
    terminal += ["Legal", "front desk", "101", "7"]
    assert PAY.restate(typed_answer(PAY, [])) == READ
    shown = capsys.readouterr().err
    assert "group: one of Eng, Front desk" in shown
    assert "number: a whole number from 0 to 100" in shown
    assert shown.count("Try again") == 2


def test_giving_up_at_a_terminal_answers_nothing(terminal):
    terminal.append("Eng")
    with pytest.raises(InputError, match="no number was given"):
        typed_answer(PAY, [])
