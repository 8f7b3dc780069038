"""Finding an election's candidates, or the names of categories, in the answers."""

from collections import Counter
from collections.abc import Iterable, Sequence

from tallyring.plugin import (
    BLANK,
    InputError,
    Ranking,
    flaw_in_name,
    format_list,
    name_key,
    parse_ranking,
    tidy_name,
)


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
        spellings.update({name: counts[answer] for name in names if name_key(name) != BLANK})
    return _commonest(spellings)


def category_names(answers: Iterable[str]) -> str:
    """Likewise where each answer is one name, as the text of an option."""
    return format_list(_commonest(Counter(map(tidy_name, answers))))


def ranking_in(answer: str) -> Ranking:
    """An answer's places, where text that is no ranking, such as ``>65``, is one name."""
    try:
        return parse_ranking(answer)
    except InputError:
        return ((answer,),)


def _commonest(spellings: Counter[str]) -> list[str]:
    commonest: dict[str, str] = {}
    for name, _ in spellings.most_common():
        if not flaw_in_name(name):
            commonest.setdefault(name_key(name), name)
    return [commonest[key] for key in sorted(commonest)]
