"""The signs that belong to a whole table: its rows' labels and shapes.

``among_numbers`` and ``among_names`` weigh them against one column's answers.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from tallyring_testnet.inputs.messages import bad_entry, skip_or_keep
from tallyring_testnet.inputs.numbers import looks_numeric
from tallyring_testnet.inputs.row_patterns import stand_out
from tallyring_testnet.inputs.row_splitting import Row
from tallyring_testnet.inputs.summaries.labels import Label, read_label
from tallyring_testnet.inputs.types import Entry, Lines


class RowSorter:
    """Gathers what each column says of the rows, which are numbered from 0."""

    def __init__(
        self,
        rows: Sequence[Row],
        name_column: int | None,
        number_columns: Collection[int],
        keep: Lines,
    ) -> None:
        """``name_column`` is the first that holds no answers."""
        self.rows, self.name_column, self._number_columns = rows, name_column, number_columns
        self.in_table = any(len(row.cells) > 1 for row in rows)
        self.kept = {index for index, row in enumerate(rows) if row.line in keep}
        found = {index: label for index in range(len(rows)) if (label := self._label(index))}
        uses = Counter(label.text for label in found.values())
        self.labels = {
            index: label
            for index, label in found.items()
            if index not in self.kept and (label.may_be_anywhere or uses[label.text] == 1)
        }
        self.summaries: set[int] = set()
        """The rows that are left out."""
        self._doubts: dict[int, tuple[Entry, str]] = {}
        self._remarks: dict[int, str] = {}

    def doubt(self, index: int, entry: Entry, cause: str) -> None:
        self._doubts.setdefault(index, (entry, cause))

    def remark(self, index: int, text: str) -> None:
        self._remarks.setdefault(index, text)

    def notices(self) -> list[str]:
        """For the rows that count despite a weak sign. Those in doubt are refused."""
        settled = self.summaries | self.kept
        if doubts := sorted(self._doubts.keys() - settled):
            entry, cause = self._doubts[doubts[0]]
            raise bad_entry(entry, f"{cause}; {skip_or_keep(self.rows[i].line for i in doubts)}")
        lines = {self.rows[i].line: text for i, text in self._remarks.items() if i not in settled}
        return [
            f"Line {line} {text}, and counts. If it is no answer, give --skip-lines {line}."
            for line, text in sorted(lines.items())[-3:]
        ]

    def stand_out(self, indexes: Collection[int]) -> bool:
        aside = {*indexes, *self.labels, *self.summaries}
        peers = [row for index, row in enumerate(self.rows[:1000]) if index not in aside]
        return stand_out([self.rows[index] for index in indexes], peers, self.name_column)

    def _label(self, index: int) -> Label | None:
        """In the row's first text, or alone after a number or a group: ``East, Total, 30``."""
        cells = self.rows[index].cells
        columns = [at for at, cell in enumerate(cells) if cell and at not in self._number_columns]
        for position, at in enumerate(columns[:3]):
            label = read_label(cells[at])
            if label and position == 0:
                return label
            if label and label.is_plain:
                before = [cells[each] for each in columns[:position]]
                if all(map(looks_numeric, before)):
                    return replace(label, is_sure=False) if label.statistic == "sum" else None
                is_group = index > 0 and set(before) <= set(self.rows[index - 1].cells)
                return replace(label, is_sure=False) if is_group else None
        return None
