"""What `answer` shows of an answer, and the options that `ask` leaves to a plugin."""

import pytest

from tallyring.cli.main import main
from tallyring.cli.options import parse_with_plugin
from tallyring.cli.parsing import Parser
from tallyring.node.question_wording import CALLED_OFF
from tallyring.plugin import parameter
from tallyring.questions.call_off import Cause
from tallyring_plugins.election import Election
from tallyring_plugins.sum import Sum

DRINKS = "Tea", "Coffee", "Milk"


@pytest.mark.parametrize(
    ("plugin", "answer", "read"),
    [
        (Sum(max="5000"), " 1e3 ", "1000"),
        (Election(candidates=DRINKS), "coffee > tea", "Coffee"),
        (Election(candidates=DRINKS, method="borda"), "coffee>tea", "Coffee > Tea"),
        (Election(candidates=DRINKS, overvotes="blank"), "Tea, Milk", "a blank ballot"),
    ],
)
def test_an_answer_is_restated_as_it_will_count(plugin, answer, read):
    assert plugin.restate(answer) == read


def test_a_plugin_with_a_parameter_named_live_keeps_its_option(monkeypatch):
    class Gig(Sum):
        live: str = parameter("where", default="")

    monkeypatch.setattr("tallyring.plugin.discovery.find_plugin", lambda name: Gig)
    parser = Parser()
    for option in "--cast", "--live":
        parser.add_argument(option, action="store_true")
    options, _ = parse_with_plugin(parser, ["sum", "--live", "hall", "--cast"], ["--live"])
    assert (getattr(options, "plugin.live"), options.cast, "live" in options) == (
        "hall",
        True,
        False,
    )


def test_an_asker_of_hidden_groups_is_told_what_light_clients_could_answer(tmp_path, capsys):
    ask = "ask groups --groups A,B --max 9 --title Pay --closes-in 1h --cast --home"
    assert main([*ask.split(), str(tmp_path)]) == 2
    assert "leave out --cast. For one step, give --min-group 1" in capsys.readouterr().err


def test_questions_has_words_for_every_cause_of_a_call_off():
    assert set(CALLED_OFF) == {cause.name.lower() for cause in Cause}
