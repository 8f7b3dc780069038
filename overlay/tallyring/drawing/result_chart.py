"""Any plugin's result as a chart, chosen by the shape of its JSON."""

import math
from collections.abc import Iterator, Mapping
from importlib.resources import files
from itertools import chain
from xml.etree.ElementTree import Element

from tallyring.drawing.markup import tag
from tallyring.plugin import Plugin, Result, fields_of
from tallyring.plugin.text_charts import readable

_HEADLINE_CHARS = 40


def chart_styles() -> str:
    return files(__package__).joinpath("charts.css").read_text()


def draw_result(plugin: Plugin, result: Result, contributors: int) -> Iterator[Element]:
    """Bars for each series of numbers, a scale for a sum or an average, and the rest as text.

    A result that has a part under each field's name gets a section for each.
    """
    fields = fields_of(plugin)
    if len(result) != len(fields) or not all(isinstance(result.get(f.name), dict) for f in fields):
        yield from _draw(result, contributors, *map(plugin.options().get, ("min", "max")))
        return
    for field in fields:
        part, bounds = result[field.name], (getattr(field, end, None) for end in ("min", "max"))
        drawn = _draw({field.name: part} if _is_counts(part) else part, contributors, *bounds)
        yield tag("section", tag("h3", field.label or field.name, dir="auto"), *drawn)


def _is_counts(part: Result) -> bool:
    return all(isinstance(each, int) for each in part.values())


def _draw(result: Result, contributors: int, *bounds: object) -> Iterator[Element]:
    charts = {key: _charts(key, value, result) for key, value in result.items()}
    # Who won comes first, even if nobody did. Any other empty list is not worth a headline.
    keys = sorted((key for key in result if not charts[key]), key=lambda key: key != "winners")
    shown = (key for key in keys if result[key] != [] or key == "winners")
    yield tag("dl", *(_figure(key, result[key]) for key in shown), class_="figures")
    yield from chain.from_iterable(charts.values())
    for key, times in (("average", 1), ("sum", contributors)):
        match _number(result.get(key)), *map(_number, bounds):
            case float(value), float(low), float(high) if low < high and times:
                yield _scale(key, value, low * times, high * times)
                break


def _figure(key: str, value: object) -> Element:
    text = readable(value)
    if key == "winners" and isinstance(value, list) and len(value) < 2:
        key = "winner"
    elif key in ("average", "variance") and "." in text:
        text = text.rstrip("0").removesuffix(".")
    size = "long" if len(text) > _HEADLINE_CHARS else "short"
    return tag("div", tag("dt", key.replace("_", " ")), tag("dd", text, dir="auto"), class_=size)


def _charts(key: str, value: object, result: Result) -> list[Element]:
    """One for a series, one for each in a list of them, as a runoff's rounds are, or else none."""
    if found := _series(value, result):
        return [_bars(key, found, result.get("winners"))]
    if isinstance(value, dict) and value and all(isinstance(row, dict) for row in value.values()):
        averages = _series({n: r["average"] for n, r in value.items() if r.get("average")}, result)
        return [*([_bars(f"{key}: average", averages)] if averages else []), _grid(key, value)]
    several = [_series(each, result) for each in value] if isinstance(value, list) else []
    if not all(several):
        return []
    return [_bars(f"{key}: {number}", each) for number, each in enumerate(several, start=1)]


def _bars(caption: str, values: Mapping[str, tuple[str, float]], winners: object = None) -> Element:
    numbers = [0, *(value for _, value in values.values())]
    low, span = min(numbers), max(numbers) - min(numbers) or 1
    rows = (
        tag(
            "tr",
            tag("th", name, dir="auto", scope="row"),
            tag("td", track((min(value, 0) - low) / span, abs(value) / span)),
            tag("td", text),
            class_="winner" if isinstance(winners, list) and name in winners else None,
        )
        for name, (text, value) in values.items()
    )
    return tag("table", tag("caption", caption), *rows, class_="bars")


def _grid(caption: str, rows: Mapping[str, Result]) -> Element:
    """Pairs, whose rows and columns have the same names, show which of each two is ahead."""
    used = dict.fromkeys(name for row in rows.values() for name in row)
    is_pairs = used.keys() == rows.keys()
    columns = list(rows if is_pairs else used)

    def cell(name: str, column: str) -> Element:
        value = rows[name].get(column, "")
        ours, theirs = _number(value), _number(rows[column].get(name)) if is_pairs else None
        is_ahead = ours is not None and theirs is not None and ours > theirs
        return tag("td", readable(value), class_="ahead" if is_ahead else None)

    head = tag("tr", tag("td"), *(tag("th", str(c), dir="auto", scope="col") for c in columns))
    body = (
        tag(
            "tr",
            tag("th", str(name), dir="auto", scope="row"),
            *(cell(name, column) for column in columns),
        )
        for name in rows
    )
    caption += ": each row against each column" * is_pairs
    # It may scroll, which a keyboard can do only to what it can reach.
    table = tag("table", tag("caption", caption), head, *body)
    return tag("div", table, class_="grid", tabindex=0)


def _scale(key: str, value: float, low: float, high: float) -> Element:
    ends = (f"{low:,.12g}", f"the {key}, within its possible range", f"{high:,.12g}")
    caption = tag("figcaption", *(tag("span", text) for text in ends))
    return tag("figure", track(0, (value - low) / (high - low)), caption, class_="scale")


def track(start: float, length: float) -> Element:
    """SVG, since a strict Content-Security-Policy allows no ``style`` attribute."""
    bar = tag("rect", x=f"{start:.2%}", width=f"{length:.2%}", height="100%", rx=4)
    return tag("svg", bar, class_="track", aria_hidden="true")


def _series(value: object, result: Result) -> dict[str, tuple[str, float]]:
    """Labelled numbers, each as written and as a float. Empty for any other value."""
    if isinstance(value, list):
        # A list of names, such as an election's winners, can look like numbers.
        names = {name for each in result.values() if isinstance(each, dict) for name in each}
        value = {} if names.issuperset(map(str, value)) else dict(enumerate(value, start=1))
    if not isinstance(value, dict):
        return {}
    numbers = {
        str(name): (str(each), found)
        for name, each in value.items()
        if (found := _number(each)) is not None
    }
    return numbers if len(numbers) == len(value) else {}


def _number(value: object) -> float | None:
    try:
        found = float(str(value))
    except ValueError:
        return None
    return found if math.isfinite(found) else None
