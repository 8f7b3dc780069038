"""An answer as a person gives it: in arguments, on standard input, or field by field."""

import getpass
import sys
from collections.abc import Sequence
from typing import Any

from tallyring.cli.output import note
from tallyring.cli.secret_input import read_secret
from tallyring.errors import InputError
from tallyring.escaping import plain
from tallyring.plugin import Field, Plugin, fields_of, join_fields
from tallyring.plugin.field_plugin import usage


def typed_answer(plugin: Plugin, arguments: Sequence[str]) -> str:
    fields = fields_of(plugin)
    if list(arguments) in ([], ["-"]):
        if not (fields and sys.stdin is not None and sys.stdin.isatty()):
            return read_secret("answer")
        if len(fields) == 1:
            note(f"An answer is {fields[0].hint}.")
            return read_secret("answer")
        return join_fields({field.name: _ask_for(field) for field in fields})
    if len(arguments) == 1:
        return arguments[0]
    if len(fields) < 2:
        raise InputError("this answer is one VALUE; a value with spaces needs quotes")
    if not all("=" in each for each in arguments):
        raise InputError(f"write the answer as {usage(fields)}, with quotes around any spaces")
    return "".join(f"{' '.join(each.split())}\n" for each in arguments)


def _ask_for(field: Field[Any]) -> str:
    note(f"{field.label or field.name}: {field.hint}")
    while True:
        try:
            text = getpass.getpass(plain(f"{field.name} (not shown): "))
        except (EOFError, UnicodeError):
            raise InputError(f"no {field.name} was given, so nothing was answered") from None
        try:
            field.read(text)
        except InputError as error:
            note(f"Try again: {error}")
        else:
            return text
