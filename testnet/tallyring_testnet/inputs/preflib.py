"""PrefLib's files of rankings (soc, soi, toc, toi) and of categories (cat).

Comment lines hold ``KEY: value`` pairs. Every other line is ``count: preference``, where a
preference lists numbered alternatives from best to worst, with braces around those that tie.
"""

import re

from tallyring.errors import InputError
from tallyring.plugin import format_ranking, tidy_name
from tallyring_testnet.inputs.messages import bad_line, check_readable, quote, too_many_rows
from tallyring_testnet.inputs.types import MAX_CELL_LENGTH, MAX_ROWS, Entry, InputFile

_TYPES = ("soc", "soi", "toc", "toi", "cat")
_COMPLETE_TYPES = ("soc", "toc")
_DECLARED_TYPE = re.compile(r"^# *DATA TYPE *: *(\w+)", re.IGNORECASE | re.MULTILINE)
_NAME_KEY = re.compile(r"ALTERNATIVE NAME (\d{1,9})")
_PLACE = r"\s*+(?:\d{1,9}|\{\s*+(?:\d{1,9}\s*+(?>(?:,\s*+\d{1,9}\s*+)*))?\})\s*+"
_BALLOTS = re.compile(rf"(\d{{1,30}})\s*+:((?:{_PLACE}(?>(?:,{_PLACE})*))?)[,;\s]*+")


def preflib_type(text: str, suffix: str) -> str | None:
    """The type that the file declares or that its suffix gives, if it is one of PrefLib's."""
    declared = _DECLARED_TYPE.search(text)
    claims = (declared[1].lower() if declared else "", suffix.removeprefix("."))
    return next((claim for claim in claims if claim in _TYPES), None)


def read_preflib(text: str, data_type: str) -> InputFile:
    lines = [Entry(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    metadata = _metadata([line for line in lines if line.text.startswith("#")])
    names = {
        int(match[1]): value.text
        for key, value in metadata.items()
        if (match := _NAME_KEY.fullmatch(key))
    }
    if not names:
        raise InputError(
            "it has no '# ALTERNATIVE NAME 1: ...' lines; get it in PrefLib's current format"
        )
    _check_count(metadata.get("NUMBER ALTERNATIVES"), len(names), "alternatives")

    entries: list[Entry] = []
    for line in lines:
        if line.text and not line.text.startswith("#"):
            count, answer = _ballots(line, names, data_type)
            if len(entries) + count > MAX_ROWS:
                raise too_many_rows(line.line)
            entries += [Entry(line.line, answer, cells=(line.text,))] * count
    _check_count(metadata.get("NUMBER VOTERS"), len(entries), "voters")

    return InputFile(
        tuple(entries),
        title=metadata["TITLE"].text if "TITLE" in metadata else "",
        choices=tuple(names[number] for number in sorted(names)),
        form="approvals" if data_type == "cat" else "rankings",
    )


def _metadata(comments: list[Entry]) -> dict[str, Entry]:
    metadata: dict[str, Entry] = {}
    for comment in comments:
        key, _, value = comment.text.removeprefix("#").partition(":")
        key = tidy_name(key).upper()
        if _NAME_KEY.fullmatch(key):
            check_readable(comment)
            if key in metadata:
                raise bad_line(comment.line, f"{key} is given twice; remove or renumber one")
        metadata[key] = Entry(comment.line, tidy_name(value))
    return metadata


def _check_count(declared: Entry | None, found: int, things: str) -> None:
    if declared and declared.text != str(found):
        raise bad_line(
            declared.line,
            f"the file declares {quote(declared.text)} {things} but holds {found};"
            " get the whole file, or correct this line",
        )


def _ballots(line: Entry, names: dict[int, str], data_type: str) -> tuple[int, str]:
    """How many voters a line stands for, and their answer."""
    if len(line.text) > MAX_CELL_LENGTH:
        raise bad_line(line.line, f"longer than the limit of {MAX_CELL_LENGTH:,} characters")
    match = _BALLOTS.fullmatch(line.text)
    if not match:
        raise bad_line(line.line, f"{quote(line.text)} is not of the form '12: 3,{{1,4}},2'")
    places = [
        [int(number) for number in re.findall(r"\d+", place)]
        for place in re.findall(r"\{[^}]*\}|\d+", match[2])
    ]
    listed = [number for place in places for number in place]
    if unknown := set(listed) - names.keys():
        raise bad_line(line.line, f"alternative {min(unknown)} has no ALTERNATIVE NAME line")
    if len(set(listed)) < len(listed):
        raise bad_line(line.line, "an alternative is listed twice; remove one")
    if data_type in _COMPLETE_TYPES and len(listed) < len(names):
        raise bad_line(
            line.line,
            f"a {data_type} file ranks every alternative; complete the line,"
            f" or make the file's type {data_type[:2]}i",
        )
    counted = places[:1] if data_type == "cat" else places
    return int(match[1]), format_ranking([names[n] for n in place] for place in counted if place)
