"""The words with which people label a row that sums up others."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from tallyring.plugin import name_key

Statistic = Literal[
    "sum", "mean", "median", "mode", "count", "minimum", "maximum", "range", "deviation", "variance"
]

_SUBTOTALS = (
    r"sub-? ?tota(?:ls?|le|al)|sous-total|zwischensumme|teilsumme|tussentotaal|delsumma|välisumma"
    r"|mezisoučet|ara toplam|подытог|小计|小計|소계"
)
_TOTALS = (
    r"totals?|sum|total général|total geral|total general|totale|totales|totaux|totaal|eindtotaal"
    r"|totalt|suma|summe|gesamt(?:summe|betrag|ergebnis)?|insgesamt|i alt|yhteensä|kokku|razem"
    r"|ogółem|łącznie|celkem|celkom|spolu|összesen|ukupno|skupaj|iš viso|kopā|toplam|jumlah|σύνολο"
    r"|итого?|всего|сумма|разом|всього|усього|общо|укупно|סה[\"״]כ|المجموع|الإجمالي|مجموع|جمع|कुल"
    r"|รวม|tổng cộng|합계|총계"
)
_UNSPACED_TOTALS = r"合计|合計|总计|總計|総計|总和|共计|汇总|集計"
_MEANS = (
    r"average|mean|avg|durchschnitt|mittelwert|moyenne|promedio|gemiddelde?|genomsnitt|medelvärde"
    r"|gennemsnit|gjennomsnitt|keskiarvo|średnia|průměr|átlag|ortalama|среднее|平均[值値]?|평균"
    r"|per (?:head|person|capita)"
)
# These are also names, or parts of names: Somme, All Saints.
_WEAK_TOTALS = r"somm[ae]|soma|summa|som|tot|ttl|σ|∑|計|计|tổng|ergebnis|totaled|combined|overall"
_EVERYONE = r"all|alle|alla|tous|toutes|tod[oa]s|tutti|everyone|ensemble|все|全体|全部"
_SURE_WORDS: dict[Statistic, str] = {
    "sum": f"{_SUBTOTALS}|{_TOTALS}",
    "mean": _MEANS,
    "median": r"median|médiane",
    "mode": r"^winners?(?=\W*$)",
    "count": r"^(?:(?:head)?count|anzahl)(?=\W*$| ?\()",
    "deviation": r"st(?:andar)?d?\.? ?dev(?:iation|p)?",
    "variance": r"variance",
}
# These are so often names or categories that they are labels only as the last word.
_LAST_WORDS: dict[Statistic, str] = {
    "mean": r"m[ée]dia|ø",
    "median": r"median[ae]",
    "mode": r"mode",
    "count": r"count|anzahl|nombre|^n|^number of .+",
    "minimum": r"m[íi]n|^(?:m[íi]nim(?:um|o)|lowest)(?: .+)?",
    "maximum": r"m[áa]x|^(?:m[áa]xim(?:um|o)|highest)(?: .+)?",
    "range": r"range",
    "deviation": r"sd",
}
_GRAND = r"(?:grand |gran |genel )"


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])")


_WORDS: tuple[tuple[re.Pattern[str], Statistic, bool], ...] = (
    *((_word(f"{_GRAND}?(?:{words})"), of, True) for of, words in _SURE_WORDS.items()),
    (re.compile(_UNSPACED_TOTALS), "sum", True),
    *((_word(f"^{_GRAND}(?:{words})$"), of, True) for of, words in _LAST_WORDS.items()),
    (_word(f"{_WEAK_TOTALS}|{_EVERYONE}"), "sum", False),
    *((_word(rf"(?:{words})(?=\W*$| ?\()"), of, False) for of, words in _LAST_WORDS.items()),
)
_ASIDE = re.compile(r"\(.*\)|\[.*\]|: ?[\d.,]+$")
_SUBTOTAL = re.compile(_SUBTOTALS)
_MAX_LENGTH = 80


@dataclass(frozen=True)
class Label:
    text: str
    statistic: Statistic
    rest: str
    """The key of what it says besides the word: ``east``, for ``East Total``."""
    is_sure: bool
    """Whether the word is nobody's name."""
    may_be_anywhere: bool
    """False for a word like ``Max``, which is believed only at a table's ends."""

    @property
    def is_plain(self) -> bool:
        return self.is_sure and not self.rest

    @property
    def is_subtotal(self) -> bool:
        return bool(_SUBTOTAL.search(name_key(self.text)))


@lru_cache(maxsize=1 << 12)
def read_label(text: str) -> Label | None:
    if len(text) > _MAX_LENGTH or text.isdigit():
        return None
    key = name_key(text)
    for pattern, statistic, is_sure in _WORDS:
        if pattern.search(key):
            rest = _ASIDE.sub("", pattern.sub("", key, count=1)).strip(" :*=-_.,")
            return Label(text, statistic, rest, is_sure, is_sure or statistic == "sum")
    return None
