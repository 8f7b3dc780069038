"""An election's candidates: checking the list, matching names to it, and finding it in answers."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

from tallyring.plugin import BLANK, InputError, Ranking, name_key, parse_ranking, tidy_name

MAX_CANDIDATES = 100
MAX_NAME_LENGTH = 100


class Candidates:
    """Names that differ by more than case, spaces or Unicode form, numbered from 0."""

    def __init__(self, names: Sequence[str]) -> None:
        if not 1 <= len(names) <= MAX_CANDIDATES:
            raise InputError(
                f"an election takes 1 to {MAX_CANDIDATES} candidates, not {len(names):,}"
            )
        self._names = names
        self._numbers: dict[str, int] = {}
        for number, name in enumerate(names):
            if flaw := _flaw(name):
                raise InputError(f"the name of candidate {number + 1} {flaw}")
            first = self._numbers.setdefault(name_key(name), number)
            if first != number:
                raise InputError(f"{names[first]!r} and {name!r} are one name; change one of them")

    def __len__(self) -> int:
        return len(self._names)

    def rank(self, answer: str) -> list[list[int]]:
        """The candidates in each place of an answer. A blank answer has no places."""
        key = name_key(answer)
        if key in ("", BLANK):
            return []
        if key in self._numbers:
            return [[self._numbers[key]]]
        places = [[self._number(name) for name in place] for place in parse_ranking(answer)]
        named = [number for place in places for number in place]
        if len(set(named)) < len(named):
            raise InputError("a candidate is named twice")
        return places

    def _number(self, name: str) -> int:
        number = self._numbers.get(name_key(name))
        if number is None:
            names = ", ".join(map(repr, self._names))
            raise InputError(f"not a candidate; choose from {names}, or answer {BLANK}")
        return number


def names_in(answers: Sequence[str], *, lists: bool) -> list[str]:
    """The names that the answers use, in alphabetical order, each in its commonest spelling.

    Unless the answers are known to be ``lists``, ``Soup, cold`` is one name where neither of its
    parts turns up in another answer.
    """
    counts = Counter(map(tidy_name, answers))
    rankings = {answer: ranking_in(answer) for answer in counts}
    parts = {
        name_key(answer): {name_key(name) for place in ranking for name in place}
        for answer, ranking in rankings.items()
    }
    uses = Counter(key for keys in parts.values() for key in keys)

    spellings: Counter[str] = Counter()
    for answer, ranking in rankings.items():
        names = [name for place in ranking for name in place]
        alone = all(uses[key] == 1 for key in parts[name_key(answer)])
        if not lists and len(ranking) == 1 and len(names) > 1 and alone:
            names = [answer]
        spellings.update({name: counts[answer] for name in names if not _flaw(name)})

    commonest: dict[str, str] = {}
    for name, _ in spellings.most_common():
        commonest.setdefault(name_key(name), name)
    return [commonest[key] for key in sorted(commonest)]


def ranking_in(answer: str) -> Ranking:
    """An answer's places, where text that is no ranking, such as ``>65``, is one name."""
    try:
        return parse_ranking(answer)
    except InputError:
        return ((answer,),)


def flaw_in_name(name: str) -> str | None:
    """Why the text cannot name a choice, if it cannot."""
    if len(name) > MAX_NAME_LENGTH:
        return f"is longer than {MAX_NAME_LENGTH} characters"
    if any(unicodedata.category(character) == "Cc" for character in name):
        return "has a control character"
    if not any(character.isprintable() for character in name_key(name)):
        return "is empty"
    return None


def _flaw(name: str) -> str | None:
    if name_key(name) == BLANK:
        return f"cannot be {BLANK!r}, which is the vote for nobody"
    return flaw_in_name(name)
