"""An invite as it comes out of a mail or a chat."""

import os
import pty
import sys
import textwrap
import threading

import pytest

from tallyring.cli.peer_commands import _is_whole_invite
from tallyring.cli.secret_input import read_secret
from tallyring.crypto.identity import Identity
from tallyring.errors import InputError
from tallyring.escaping import unquoted
from tallyring.membership.charter import Charter
from tallyring.membership.invite import Invite

AUTHORITY = Identity(bytes(32))
CHARTER = Charter(AUTHORITY.peer, 3, 3, 1000, 3, 2048)
INVITE, OTHER = (Invite.issue(CHARTER, AUTHORITY, 1 << 31, []) for _ in range(2))


def quoted(text, mark="> ", width=60):
    return textwrap.indent(textwrap.fill(text, width), mark)


@pytest.mark.parametrize(
    "form",
    [
        '"{}"'.format,
        "'{}'".format,
        "\u201c{}\u201d.".format,
        "<{}>".format,
        "```\n{}\n```".format,
        quoted,
        lambda text: quoted(text, ">> ", 12).replace("\n", "\r\n"),
        lambda text: f"On Monday you wrote:\n> Run tallyring join\n{quoted(text)}\n> Regards\n",
        "{0}\n\n> {0}".format,
    ],
)
def test_an_invite_is_found_in_quotes_and_in_a_quoted_mail(form):
    assert Invite.parse(form(INVITE.text)) == INVITE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{INVITE.text}\n{OTHER.text}", "more than one invite"),
        (quoted(INVITE.text[:-9]) + "\n> Regards", "damaged or cut short"),
        (f'"{INVITE.text}x"', "damaged or cut short"),
        ('"tallyring-invite-9:abc"', "another version"),
        ("> Regards", "must begin with"),
    ],
)
def test_no_invite_is_guessed_at(text, cause):
    with pytest.raises(InputError, match=cause):
        Invite.parse(text)


def test_a_serial_or_a_swarms_address_loses_its_quotes_too():
    assert unquoted('> "tallyring-swarm-1:ab\n> cd@/ip4/x"\n') == "tallyring-swarm-1:abcd@/ip4/x"


def test_a_terminal_takes_all_the_lines_of_a_paste_and_echoes_none(monkeypatch):
    keyboard, terminal = pty.openpty()
    prompted = threading.Event()

    def paste():
        prompted.wait(600)
        os.write(keyboard, f"> Hello\n{quoted(INVITE.text)}\n".encode())

    monkeypatch.setattr(
        "tallyring.cli.secret_input.print", lambda *a, **k: prompted.set(), raising=False
    )
    threading.Thread(target=paste, daemon=True).start()
    with open(terminal) as stdin, open(keyboard, "rb", buffering=0) as screen:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert Invite.parse(read_secret("invite", _is_whole_invite)) == INVITE
        os.set_blocking(keyboard, False)
        assert screen.read() is None
