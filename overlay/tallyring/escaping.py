"""Making other people's text safe to print, and pasted text bare."""

import re
import unicodedata

# Controls, format characters (bidi overrides among them) and lone surrogates.
_UNSAFE = ("Cc", "Cf", "Cs")
# These format characters are part of ordinary spelling in Persian, in Indic scripts and in emoji.
_JOINERS = "\u200c\u200d"
_BREAKS = "\t\n\r\u2028\u2029"
_QUOTES = "\"'`<>\u00ab\u00bb\u2018\u2019\u201a\u201c\u201d\u201e\u2039\u203a"


def unquoted(pasted: str) -> str:
    """One word, as it was before a mail quoted and wrapped it, or someone put it in quotes."""
    return "".join(re.sub(r"(?m)^[>| \t]+", "", pasted).split()).strip(_QUOTES)


def plain(text: str) -> str:
    """The text on one line, with whatever could steer a terminal spelled out, as in ``\\x1b``."""
    return "".join(map(_harmless, text))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _harmless(character: str) -> str:
    if character in _BREAKS:
        return " "
    if unicodedata.category(character) in _UNSAFE and character not in _JOINERS:
        return character.encode("unicode_escape").decode()
    return character
