"""The rows that a column of numbers shows to be no peers.

Labels are held against the arithmetic first, and those that it bears out are left out. What
remains is searched for totals with no label. Last come the labels that nothing bore out.
"""

from collections.abc import Collection, Sequence

from tallyring.plugin import BLANK, name_key
from tallyring_testnet.inputs.messages import quote
from tallyring_testnet.inputs.numbers import looks_numeric
from tallyring_testnet.inputs.summaries.arithmetic import Amounts, Cover, Peers
from tallyring_testnet.inputs.summaries.sorter import RowSorter
from tallyring_testnet.inputs.types import Entry

_FIRST_NAMES = ("min", "max")


def weigh_numbers(sorter: RowSorter, entries: Sequence[Entry]) -> None:
    _NumberColumn(sorter, entries).weigh()


class _NumberColumn:
    def __init__(self, sorter: RowSorter, entries: Sequence[Entry]) -> None:
        self._sorter, self._labels, self._entries = sorter, sorter.labels, entries
        self._amounts = Amounts.of([entry.text for entry in entries])
        self._plain = {i for i, each in sorter.labels.items() if each.is_plain or self._is_group(i)}
        """The rows whose labels are nobody's name."""

    def weigh(self) -> None:
        sorter, numbered = self._sorter, self._amounts.values.keys()
        if self._has_stray_text():
            sorter.summaries |= self._plain
            return  # The entry that is no number is the one to report.
        sorter.summaries |= self._plain - numbered
        sorter.summaries |= self._closing_statistics()

        # A label may be a peer's name, so what finds no match is tried again as a peer.
        totals = self._plain | {i for i, label in self._labels.items() if label.may_be_anywhere}
        covers = self._covers(totals & numbered, aside=totals)
        self._weigh_unlabelled(self._peers({*self._plain, *covers}))
        covers |= self._covers((totals & numbered) - covers.keys(), aside={*self._plain, *covers})
        covers = self._without_chance(covers, totals & numbered)
        sorter.summaries |= covers.keys()

        peers = self._peers(self._plain)
        self._weigh_rows_under(covers, peers)
        for index in (self._labels.keys() & numbered) - sorter.summaries:
            if index in totals:
                self._weigh_unmatched_total(index, peers)
            else:
                self._weigh_lone_statistic(index, peers)

    def _peers(self, aside: Collection[int]) -> Peers:
        return Peers(self._amounts, {*aside, *self._sorter.summaries})

    def _doubt(self, index: int, cause: str) -> None:
        self._sorter.doubt(index, self._entries[index], cause)

    def _has_stray_text(self) -> bool:
        return any(
            not entry.missing and name_key(entry.text) != BLANK
            for index, entry in enumerate(self._entries)
            if index not in self._amounts.values and index not in self._labels
        )

    def _is_group(self, index: int) -> bool:
        """Whether the label names a group, as ``East Total`` does near the rows of ``East``."""
        label = self._labels[index]
        if not label.rest:
            return False
        if not label.may_be_anywhere:  # East Max must follow East, or it may be a person.
            column = self._sorter.rows[index].cells.index(label.text)
            return index > 0 and name_key(self._sorter.rows[index - 1].cell(column)) == label.rest
        near = self._sorter.rows[max(index - 50, 0) : index + 2]
        cells = {cell for row in near for cell in row.cells[:3] if not looks_numeric(cell)}
        return label.rest in map(name_key, cells)

    # Labels that the arithmetic bears out

    def _closing_statistics(self) -> set[int]:
        """``Min``, ``Max`` and the like are also names, so it takes several, or an odd shape."""
        labels, start = self._labels, len(self._entries)
        while start - 1 in labels:
            start -= 1
        if not (block := range(start, len(self._entries))):
            return set()
        peers = Peers(self._amounts, {*block, *(i for i in labels if labels[i].is_plain)})
        figures = (i for i in block if not labels[i].may_be_anywhere and not labels[i].rest)
        found = {index for index in figures if self._fits_all(index, peers)}
        has_company = len(found) > 1 or any(labels[index].is_plain for index in block)
        return found if has_company or self._sorter.stand_out(block) else set()

    def _fits_all(self, index: int, peers: Peers) -> bool:
        statistic = self._labels[index].statistic
        return index in self._amounts.values and bool(peers.cover(index, statistic, of_all=True))

    def _covers(self, rows: set[int], *, aside: set[int]) -> dict[int, Cover]:
        if not rows:
            return {}
        peers = self._peers(aside)
        found = ((index, peers.cover(index, self._labels[index].statistic)) for index in rows)
        return {index: cover for index, cover in found if cover}

    def _without_chance(self, covers: dict[int, Cover], tried: set[int]) -> dict[int, Cover]:
        """Most weak labels must match, and a plain one must match wherever it is used."""
        weak = tried - self._plain
        matched = [covers[index].count for index in weak if index in covers]
        if 2 * len(matched) < len(weak) or max(matched, default=0) < 2:
            covers = {index: cover for index, cover in covers.items() if index not in weak}
        failed = {self._labels[index].text for index in tried - weak - covers.keys()}
        return {i: cover for i, cover in covers.items() if self._labels[i].text not in failed}

    # Rows with no label

    def _weigh_unlabelled(self, peers: Peers) -> None:
        totals = peers.unlabelled_totals()
        if totals and not self._sorter.kept.intersection(totals):
            self._weigh_unlabelled_totals(totals, peers)
        elif len(peers.rows) > 3:
            for index in {peers.rows[0], peers.rows[-1]} - self._labels.keys():
                if self._sorter.stand_out([index]):
                    self._weigh_odd_end(index, peers)

    def _weigh_unlabelled_totals(self, totals: list[int], peers: Peers) -> None:
        is_telling = peers.is_telling(totals, in_table=self._sorter.in_table)
        is_odd = self._sorter.stand_out(totals)
        others = "the lines above" if totals == peers.rows[-1:] else "other lines"
        for index in totals:
            if is_telling and is_odd:
                self._sorter.summaries.add(index)
            elif is_telling or is_odd:
                self._doubt(index, f"this is the sum of {others.replace('lines', 'rows')}")
            elif len(totals) > 1 or index in (peers.rows[0], peers.rows[-1]):
                self._sorter.remark(index, f"is the sum of {others}")

    def _weigh_odd_end(self, index: int, peers: Peers) -> None:
        """It may be a mean, a total that is out of date, or a year under the header."""
        values = self._amounts.values
        others = [values[row] for row in peers.rows if row != index]
        low, high = min(others), max(others)
        if low < high and peers.cover(index, "mean", of_all=True):
            self._doubt(index, "this is the mean of the other rows")
        elif not 2 * low - high <= values[index] <= 2 * high - low:
            self._doubt(index, "the row and its number are unlike the others")
        else:
            self._sorter.remark(index, "is unlike the other lines")

    def _weigh_rows_under(self, covers: dict[int, Cover], peers: Peers) -> None:
        """What follows the last total, and is in none, may be more figures about the table."""
        if not covers or any(cover.reaches_end for cover in covers.values()):
            return
        last, label = max(covers), self._labels[max(covers)]
        if label.is_subtotal or self._is_group(last):
            return
        under = {index for index in peers.rows if index > last}
        if not label.is_plain and under - self._labels.keys():
            self._sorter.summaries.remove(last)
            self._doubt(last, "this sums up some of the rows above")
            return
        self._sorter.summaries |= under & self._labels.keys()
        cause = f"the row is under {quote(label.text)} on line {self._entries[last].line}"
        for index in under:
            self._doubt(index, cause)

    # Labels that nothing bore out

    def _weigh_unmatched_total(self, index: int, peers: Peers) -> None:
        label, values = self._labels[index], self._amounts.values
        total = peers.total_without(index)
        is_like_total = _is_at_end(index, peers) and (
            self._sorter.stand_out([index])
            or values[index] >= (max(peers.values) if label.is_sure else total)
        )
        if index not in self._plain and not is_like_total:
            self._sorter.remark(index, f"is labelled {quote(label.text)}")
            return
        cause = f"the row is labelled {quote(label.text)} but is not the {label.statistic}"
        cause += f" of the others, which add up to {self._amounts.text(total)}"
        if label.statistic == "sum" and total > values[index]:
            cause += " (some of them may be no answers either)"
        self._doubt(index, cause)

    def _weigh_lone_statistic(self, index: int, peers: Peers) -> None:
        if not _is_at_end(index, peers):
            return
        label = self._labels[index]
        fits = self._fits_all(index, self._peers({*self._plain, index}))
        may_be_person = bool(label.rest) or name_key(label.text) in _FIRST_NAMES
        if self._sorter.stand_out([index]) or (fits and not may_be_person):
            self._doubt(index, f"the row is labelled {quote(label.text)}")
        elif fits:
            self._sorter.remark(index, f"is labelled {quote(label.text)}")


def _is_at_end(index: int, peers: Peers) -> bool:
    return len(peers.rows) > 2 and index in (peers.rows[0], peers.rows[-1])
