"""Exact decimal numbers.

``Decimal`` only carries values here. Its arithmetic rounds to the thread's context, so all
arithmetic is done on integers and fractions. No message quotes a number, which may be private.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from tallyring.errors import InputError

MAX_DIGITS = 30
"""The most digits that a number may have on each side of its point."""

_MAX_LENGTH = 100
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?(?P<exponent>\d+))?")
_TYPOGRAPHY = str.maketrans("−‐‑‒–﹣－＋．", "-------+.")


def parse_decimal(text: str) -> Decimal:
    """Read a number such as ``-12.5`` or ``1.2e3``."""
    text = text.strip()
    too_long = InputError(f"a number may have at most {MAX_DIGITS} digits each side of the point")
    match = _NUMBER.fullmatch(text[:_MAX_LENGTH].translate(_TYPOGRAPHY))
    if not match:
        raise InputError("not a number; write it like -1234.5, with no unit or thousands separator")
    if len(text) > _MAX_LENGTH or int(match["exponent"] or 0) > _MAX_LENGTH:
        raise too_long
    number = Decimal(match[0])
    if number.copy_abs() >= 10**MAX_DIGITS or decimal_places(number) > MAX_DIGITS:
        raise too_long
    return number


def decimal_places(number: Decimal) -> int:
    """How many places ``number`` needs, which is 1 for 2.50."""
    return len(f"{number:f}".partition(".")[2].rstrip("0"))


def format_decimal(number: Decimal) -> str:
    """The one spelling of ``number``: no exponent, trailing zero or negative zero."""
    scale = FixedPoint(decimal_places(number))
    return scale.format(scale.units(number))


@dataclass(frozen=True)
class FixedPoint:
    """Numbers as whole units of ``10 ** -places``, which is how a slot holds them."""

    places: int

    def units(self, number: Decimal) -> int:
        """The number in units. One that would have to be rounded is refused."""
        units = Fraction(number) * self._units_in_one
        if units.denominator != 1:
            allowed = f"at most {self.places}" if self.places else "none"
            raise InputError(f"too many decimal places; the question allows {allowed}")
        return units.numerator

    def value(self, units: int) -> Fraction:
        return Fraction(units, self._units_in_one)

    def format(self, units: int) -> str:
        """The number that ``units`` stands for, with exactly ``places`` places."""
        whole, part = divmod(abs(units), self._units_in_one)
        sign = "-" if units < 0 else ""
        return f"{sign}{whole}.{part:0{self.places}}" if self.places else f"{sign}{whole}"

    def format_rounded(self, value: Fraction) -> str:
        """``value`` to exactly ``places`` places, with a half rounded to the even digit."""
        return self.format(round(value * self._units_in_one))

    @property
    def _units_in_one(self) -> int:
        return int(10**self.places)
