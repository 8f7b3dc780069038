"""Which separators are inside names, where the user has not listed the names.

The evidence is how a piece behaves in the whole column. One that starts some answer and ends some
answer is *free*: a name of its own. ``Ann, Bo`` is two names if both are free, and ``Lee, Ann`` is
one if neither is. Anything between is in doubt.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise

from tallyring.plugin import name_key
from tallyring_testnet.inputs.messages import quote
from tallyring_testnet.inputs.names.pieces import Piece, joined, rejoin, runs
from tallyring_testnet.inputs.types import Kind

_QUANTITY = re.compile(r"[$€£¥]? ?\d[\d.,]*(?:k|\b)")
_JOINERS = re.compile(r" ?[/&+<>=~|,;]+ ?| - ")
_JOINERS_OF_LISTS = re.compile(rf"{_JOINERS.pattern}| (?:and|then) ")
_NUMBERED = re.compile(r"\d{1,2}(?:st|nd|rd|th)?[.):] ?(\D.*)")
_NUMBERED_LIST = re.compile(r"1([.)]) ?\D+ 2\1 ?\D")
_ONE_OR_SEVERAL = "it could be one name or several"


class NameGuess:
    """Each cell's names, and the cells that could be read in another way."""

    def __init__(self, cells: Mapping[str, list[Piece]], kind: Kind) -> None:
        self.cells = dict(cells)
        self.doubts: dict[str, str] = {}
        """These are read as several names, which stands if the plugin takes them so."""
        self.refusals: dict[str, str] = {}
        self._join_comparisons(kind)
        used = Counter(piece.separator for pieces in self.cells.values() for piece in pieces)
        between = {">"}
        are_lists = 2 * sum(len(pieces) > 1 for pieces in self.cells.values()) > len(cells)
        if kind == "choices" or (kind == "ranking" and are_lists and not used[">"]):
            between.add(";" if used[";"] else max(",\n", key=used.__getitem__))
        elif any(re.search(r";(\S|$)", cell) for cell in cells):  # No sentence is written so.
            between.add(";")
        elif is_one_set_reordered([p.key for p in run] for run in self._lists().values()):
            between.add(",")
        self._join_items(between)
        if "," in between:
            self._check_comma_lists()
        if kind == "vote":
            self._check_paths()
        self._check_names(kind)

    def _rejoin(self, keys: Collection[str]) -> None:
        self.cells = {cell: rejoin(cell, pieces, keys) for cell, pieces in self.cells.items()}

    def _join_comparisons(self, kind: Kind) -> None:
        """``Age > 65`` and ``> 65`` are names, unless 65 is a name that is also ranked first."""
        firsts = {pieces[0].key for pieces in self.cells.values()}
        self._rejoin(
            {
                joined(cell, [left, right]).key
                for cell, pieces in self.cells.items()
                for left, right in pairwise(pieces)
                if left.separator == ">" and _QUANTITY.match(right.key)
                if not left.name or (kind != "ranking" and not _QUANTITY.match(left.key))
                if right.key not in firsts or (not left.name and kind != "ranking")
            }
        )

    def _join_items(self, between: Collection[str]) -> None:
        """Settle the separators that are not this column's own."""
        items = [
            (cell, run) for cell, pieces in self.cells.items() for run in runs(pieces, between)
        ]
        free = _free(run for _, run in items)
        several = [(cell, run, joined(cell, run).key) for cell, run in items if len(run) > 1]
        bound = Counter(key for _, run, key in several if not free & {p.key for p in run})
        # In a ranking, A, B is a tie until such a pair is seen to move as one.
        pairs_are_names = max(bound.values(), default=0) > 1
        names = set()
        for cell, run, key in several:
            separators = {piece.separator for piece in self.cells[cell]}
            count = sum(piece.key in free or piece.is_quoted for piece in run)
            if key in free:
                names.add(key)
            elif count == len(run) or (">" in separators and run[0].separator == "="):
                continue
            elif (
                all(p.key not in free and _continues(run[0], p) for p in run[1:])
                or (";" in separators and ";" in between and ">" not in separators)
                or (count == 0 and (">" not in separators or pairs_are_names))
            ):
                names.add(key)
            else:
                self.doubts[cell] = _ONE_OR_SEVERAL
        self._rejoin(names)

    def _check_comma_lists(self) -> None:
        """Google Forms puts commas between ticked names, and does not quote those inside them."""
        lists = self._lists()
        if size := _period(lists.values()):
            self._rejoin({joined(c, part).key for c in lists for part in _chunks(lists[c], size)})
            return
        self._rejoin({joined(c, pair).key for c, pair in _couples(lists) if _continues(*pair)})

        lists = self._lists()
        firsts, lasts = ({run[end].key for run in lists.values()} for end in (0, -1))
        are_pairs = _are_pairs(lists.values())
        for cell, pair in _couples(lists):
            self.refusals[cell] = f"{quote(joined(cell, pair).name)} could be one name or two"
        loose = {
            cell: [(a, b) for a, b in pairwise(run) if a.key not in lasts and b.key not in firsts]
            for cell, run in lists.items()
        }
        dated = {b.key for pairs in loose.values() for a, b in pairs if _form(b) > _form(a)}
        for cell, run in lists.items():
            is_prose = ", " in cell and not any(piece.is_quoted for piece in run)
            is_joined = any(
                _continues(a, b) or (len(dated) > 1 and b.key in dated) for a, b in loose[cell]
            )
            if is_prose and (are_pairs or is_joined):
                self.refusals.setdefault(cell, _ONE_OR_SEVERAL)
            elif len({piece.key for piece in run}) < len(run):
                self.doubts[cell] = "a name is in it twice, unless a name has a comma"

    def _lists(self) -> dict[str, list[Piece]]:
        named = {cell: [p for p in pieces if p.name] for cell, pieces in self.cells.items()}
        return {cell: run for cell, run in named.items() if run}

    def _check_paths(self) -> None:
        """``Home > Garden`` and ``Home > Tools`` are rankings only if a name ever changes place."""
        places: dict[str, set[int]] = defaultdict(set)
        ranked = {}
        for cell, pieces in self.cells.items():
            if len(found := runs(pieces, ">")) > 1:
                ranked[name_key(cell)] = cell, found[0][0].key
            for place, run in enumerate(found):
                for piece in run:
                    places[piece.key].add(place)
        firsts = [first for _, first in ranked.values()]
        alone = {run[0].key for run in self._lists().values() if len(run) == 1}
        is_tree = len(set(firsts)) < len(firsts) and all(len(at) == 1 for at in places.values())
        if is_tree and not alone.intersection(firsts):
            for cell, _ in ranked.values():
                self.refusals[cell] = "it could be one name or a ranking"

    def _check_names(self, kind: Kind) -> None:
        """A name that looks like a piece of a ballot is a sign of a notation that is not known."""
        names = {p.key: (cell, p) for cell, run in reversed(self._lists().items()) for p in run}
        cores = Counter(_core(key, kind) for key in names)
        joiners = _JOINERS if kind == "vote" else _JOINERS_OF_LISTS
        for key, (cell, piece) in names.items():
            parts = [part.strip("()[]{}'\" ") for part in joiners.split(key)]
            if not piece.is_quoted and (
                (len(parts) > 1 and all(part in names for part in parts))
                or any(key.count(left) != key.count(right) for left, right in ("[]", "{}"))
                or (piece.separator == ">" and bool(re.search("<[/a-z]", key)))
                or _NUMBERED_LIST.match(key)
                or cores[_core(key, kind)] > 1
            ):
                self.refusals[cell] = (
                    f"{quote(piece.name)} looks like a piece of a ballot"
                    " (if it is, write the ballot as A > B or as A, B)"
                )


def is_one_set_reordered(answers: Iterable[Sequence[str]]) -> bool:
    """Whether all have the same names, in more than one order, as only rankings do."""
    orders = set(map(tuple, answers))
    return len(orders) > 1 and len(set(map(frozenset, orders))) == 1


def _free(items: Iterable[Sequence[Piece]]) -> set[str]:
    ends = [(run[0].key, run[-1].key) for run in items]
    return {first for first, _ in ends} & {last for _, last in ends}


def _continues(first: Piece, later: Piece) -> bool:
    """As in ``Soup, cold``, ``Ann Lee, Jr.`` and ``May 5, 2026``."""
    if later.is_quoted or not first.name[0].isupper():
        return False
    is_year = bool(re.fullmatch(r"\d{4}", later.key))
    return (
        is_year or later.key in ("jr", "sr", "inc", "ltd", "llc") or later.name.split()[0].islower()
    )


def _form(piece: Piece) -> tuple[bool, bool]:
    return any(map(str.isdigit, piece.key)), piece.key.isdigit()


def _chunks(run: Sequence[Piece], size: int) -> list[Sequence[Piece]]:
    return [run[start : start + size] for start in range(0, len(run), size)]


def _are_pairs(lists: Collection[Sequence[Piece]]) -> bool:
    """Whether every piece could be a surname or a first name, and none has to be both."""
    alone = {run[0].key for run in lists if len(run) == 1}
    longer = [run for run in lists if len(run) > 1]
    left, right = ({piece.key for run in longer for piece in run[side::2]} for side in (0, 1))
    if len(longer) < 2 or any(len(run) % 2 for run in longer) or any(map(str.isdigit, left)):
        return False
    return not left & right and not alone & (left | right)


def _period(lists: Collection[Sequence[Piece]]) -> int | None:
    """How many pieces make a name, if all answers repeat one pattern, as ``Mon, Jan 5`` has."""
    for size in (2, 3) if len(lists) > 1 else ():
        chunks = {tuple(map(_form, chunk)) for run in lists for chunk in _chunks(run, size)}
        if len(chunks) == 1 and len(forms := chunks.pop()) == size and len(set(forms)) > 1:
            return size
    return None


def _couples(lists: Mapping[str, Sequence[Piece]]) -> list[tuple[str, tuple[Piece, Piece]]]:
    """The neighbours that are in several different answers, and never one without the other."""
    distinct = {tuple(piece.key for piece in run) for run in lists.values()}
    uses = Counter(key for keys in distinct for key in keys)
    pairs = Counter(pair for keys in distinct for pair in pairwise(keys))
    return [
        (cell, (a, b))
        for cell, run in lists.items()
        for a, b in pairwise(run)
        if 1 < pairs[a.key, b.key] == uses[a.key] == uses[b.key]
        if cell[a.end : b.start] == ", " and not (a.is_quoted or b.is_quoted or a.key.isdigit())
    ]


def _core(key: str, kind: Kind) -> tuple[str, ...]:
    """What ``1. Ann`` shares with ``2. Ann``, and ``Ann Bo Cy`` with ``Bo Ann Cy``."""
    if numbered := _NUMBERED.fullmatch(key):
        return "", numbered[1]
    words = re.findall(r"\w+", key)
    is_list = len(words) > (2 if kind == "vote" else 1) and all(map(str.isalpha, words))
    return tuple(sorted(words)) if is_list else (key,)
