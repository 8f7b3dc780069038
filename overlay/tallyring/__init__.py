"""Tallyring: exact aggregation of private inputs on a peer-to-peer network.

These names are the API for embedding a peer. Each is imported when it is first used, so that the
command line starts quickly. Plugins use :mod:`tallyring.plugin`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from tallyring.errors import InputError, TallyringError

if TYPE_CHECKING:
    from tallyring.membership.charter import Charter
    from tallyring.membership.invite import Invite
    from tallyring.node.home import Home
    from tallyring.node.network_settings import Reach
    from tallyring.node.run import run_peer
    from tallyring.peer.peer import Peer
    from tallyring.peer.seat_state import State
    from tallyring.plugin.process_isolation import in_place
    from tallyring.questions.call_off import CalledOff, Cause
    from tallyring.questions.plugin_calls import Answerer, decode_result
    from tallyring.questions.receipt_file import verify_receipt, write_receipt
    from tallyring.rounds.question import Question
    from tallyring.rounds.result import Result

__all__ = [
    "Answerer",
    "CalledOff",
    "Cause",
    "Charter",
    "Home",
    "InputError",
    "Invite",
    "Peer",
    "Question",
    "Reach",
    "Result",
    "State",
    "TallyringError",
    "decode_result",
    "in_place",
    "run_peer",
    "verify_receipt",
    "write_receipt",
]

_MODULES = {
    "Answerer": "questions.plugin_calls",
    "CalledOff": "questions.call_off",
    "Cause": "questions.call_off",
    "Charter": "membership.charter",
    "Home": "node.home",
    "Invite": "membership.invite",
    "Peer": "peer.peer",
    "Question": "rounds.question",
    "Reach": "node.network_settings",
    "Result": "rounds.result",
    "State": "peer.seat_state",
    "decode_result": "questions.plugin_calls",
    "in_place": "plugin.process_isolation",
    "run_peer": "node.run",
    "verify_receipt": "questions.receipt_file",
    "write_receipt": "questions.receipt_file",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'tallyring' has no attribute {name!r}")
    return getattr(import_module(f"tallyring.{_MODULES[name]}"), name)
