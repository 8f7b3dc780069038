"""Tallyring: exact aggregation of private inputs on a peer-to-peer network.

These names are the API for embedding a peer. Each is imported when it is first used, so that the
command line starts quickly. Plugins use :mod:`tallyring.plugin`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from tallyring.errors import InputError, TallyringError

if TYPE_CHECKING:
    from tallyring.peer.answers import Answerer, decode_result
    from tallyring.peer.home import Home
    from tallyring.peer.node import run_peer
    from tallyring.peer.peer import Peer, State
    from tallyring.peer.reach import Reach
    from tallyring.peer.receipts import verify_receipt, write_receipt
    from tallyring.peer.runner import in_place
    from tallyring.ring.charter import Charter
    from tallyring.ring.invite import Invite
    from tallyring.rounds.call_off import CalledOff, Cause
    from tallyring.rounds.outcome import Result
    from tallyring.rounds.question import Question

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
    "Answerer": "peer.answers",
    "CalledOff": "rounds.call_off",
    "Cause": "rounds.call_off",
    "Charter": "ring.charter",
    "Home": "peer.home",
    "Invite": "ring.invite",
    "Peer": "peer.peer",
    "Question": "rounds.question",
    "Reach": "peer.reach",
    "Result": "rounds.outcome",
    "State": "peer.peer",
    "decode_result": "peer.answers",
    "in_place": "peer.runner",
    "run_peer": "peer.node",
    "verify_receipt": "peer.receipts",
    "write_receipt": "peer.receipts",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'tallyring' has no attribute {name!r}")
    return getattr(import_module(f"tallyring.{_MODULES[name]}"), name)
