"""The parser that every command uses, and the types of its arguments."""

import argparse
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn

from tallyring.durations import parse_duration
from tallyring.errors import InputError


class Parser(argparse.ArgumentParser):
    """Reports bad usage as any other bad input, in one line."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        """A command refuses leftovers itself, or the error would point to the wrong help."""
        options, rest = super().parse_known_args(args, namespace)
        # In `answer ID --home DIR VALUE`, argparse gives VALUE up when it meets the option.
        for each in self._get_positional_actions():
            is_unfilled = each.nargs == "?" and getattr(options, each.dest) is None
            if is_unfilled and rest and self._parse_optional(rest[0]) is None:
                setattr(options, each.dest, self._get_value(each, rest.pop(0)))
            while each.nargs == "*" and rest and self._parse_optional(rest[0]) is None:
                setattr(options, each.dest, [*getattr(options, each.dest), rest.pop(0)])
        if rest:
            self.error(f"unrecognized arguments: {' '.join(rest)}{self._hint(rest[0])}")
        return options, rest

    def _hint(self, stray: str) -> str:
        from difflib import get_close_matches

        if not stray.startswith("-"):
            return "; a value with spaces needs quotes"
        near = get_close_matches(stray.partition("=")[0], self._option_string_actions, 1, 0.75)
        return f"; did you mean {near[0]}?" if near else ""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def whole_number(low: int, high: int) -> Callable[[str], int]:

    def read(text: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 30 and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"must be a whole number from {low:,} to {high:,}")
        return int(text)

    return read


def duration(text: str) -> float:
    try:
        return parse_duration(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def minority(text: str) -> Fraction:
    """A share of the peers that leaves a majority honest."""
    if not 0 <= (share := real_number(text, such_as="0.3")) < 0.5:
        raise argparse.ArgumentTypeError("must be from 0 to below 0.5: a majority must be honest")
    return Fraction(str(share))


def real_number(text: str, *, such_as: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, such as {such_as}") from None


def swarm_id(text: str) -> bytes:
    return _digest(text, "`tallyring status` shows")


def tracker(text: str) -> str:
    return _digest(text, "`tallyring answer` showed").hex()


def _digest(text: str, source: str) -> bytes:
    if not re.fullmatch("[0-9a-fA-F]{64}", text.strip()):
        raise argparse.ArgumentTypeError(f"must be the 64 hex digits that {source}")
    return bytes.fromhex(text.strip())
