"""One self-contained HTML report, in the look of the site page. Every string given here stays text."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from html import escape
from math import isfinite
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from ampwise.web.assets import asset
from forecasts.errors import InputError

Colour = Literal["green", "blue", "amber", "violet", "pink", "teal", "olive", "red", "grey", "yellow"]
Numbers = Iterable[float | None]  # None, NaN and infinity leave a gap

_DRAW = """
for (const node of document.querySelectorAll("[data-plot]")) {
  new Plot(node).show(JSON.parse(node.dataset.plot));
}"""


@dataclass(frozen=True)
class Heading:
    text: str

    def html(self) -> str:
        return f"<h2>{escape(self.text)}</h2>"


@dataclass(frozen=True)
class Text:
    text: str

    def html(self) -> str:
        return f'<p class="soft">{escape(self.text)}</p>'


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    note: str = ""
    tone: Literal["", "good", "warning", "error"] = ""


@dataclass(frozen=True)
class Figures:
    """A row of headline figures."""

    figures: Sequence[Figure]

    def html(self) -> str:
        cards = "".join(
            f'<section class="card figure {figure.tone}"><h2>{escape(figure.label)}</h2>'
            f'<strong>{escape(figure.value)}</strong><p class="soft">{escape(figure.note)}</p></section>'
            for figure in self.figures
        )
        return f'<div class="figures">{cards}</div>'


@dataclass(frozen=True)
class _Card:
    title: str
    note: str = field(default="", kw_only=True)
    half: bool = field(default=False, kw_only=True)  # two such cards stand side by side

    def _around(self, content: str) -> str:
        note = f'<p class="note">{escape(self.note)}</p>' if self.note else ""
        header = f"<header><h2>{escape(self.title)}</h2></header>"
        return f'<section class="card{" half" * self.half}">{header}{content}{note}</section>'


@dataclass(frozen=True)
class Table(_Card):
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    best: Collection[tuple[int, int]] = ()  # the (row, column) of cells to mark
    text_columns: int = 1  # the rest are set as numbers

    def html(self) -> str:
        def cells(tag: str, row: int, texts: Sequence[str]) -> str:
            kinds = (
                "number" * (column >= self.text_columns) + " best" * ((row, column) in self.best)
                for column in range(len(texts))
            )
            pairs = zip(kinds, texts, strict=True)
            return "".join(f'<{tag} class="{kind}">{escape(text)}</{tag}>' for kind, text in pairs)

        body = "".join(f"<tr>{cells('td', index, row)}</tr>" for index, row in enumerate(self.rows))
        table = f"<table><thead><tr>{cells('th', -1, self.columns)}</tr></thead><tbody>{body}</tbody></table>"
        return self._around(f'<div class="scroll" tabindex="0">{table}</div>')


@dataclass(frozen=True)
class Bars(_Card):
    """One horizontal bar for each name."""

    values: Mapping[str, float]
    spelling: str = "{:.2f}"
    colours: Mapping[str, Colour] = field(default_factory=dict)

    def html(self) -> str:
        values = {name: value for name, value in self.values.items() if isfinite(value)}
        low = min([0, *values.values()])
        span = (max([0, *values.values()]) - low) or 1
        rows = "".join(
            f'<span>{escape(name)}</span><div><i style="left:{(min(value, 0) - low) / span:.1%};'
            f'width:{abs(value) / span:.1%};background:var(--{self.colours.get(name, "green")})"></i></div>'
            f'<span class="number">{escape(self.spelling.format(value))}</span>'
            for name, value in values.items()
        )
        return self._around(f'<div class="bars">{rows}</div>')


@dataclass(frozen=True)
class Line:
    label: str
    y: Numbers  # one for each x; a step holds its value until the next x
    kind: Literal["line", "step", "area", "points"] = "line"
    colour: Colour | None = None
    dashed: bool = False
    faint: bool = False
    right: bool = False  # against the right axis


@dataclass(frozen=True)
class Span:
    """A shaded stretch of x, such as an event."""

    start: float
    end: float
    label: str = ""


@dataclass(frozen=True)
class Plot(_Card):
    x: Numbers  # ascending
    series: Sequence[Line]
    unit: str = ""
    right_unit: str = ""
    timezone: str | None = None  # with it, x is seconds since the epoch
    x_label: str = ""
    spans: Sequence[Span] = ()
    from_zero: bool = True
    height: int = 260
    group: str | None = None  # plots of a group share their cursor and zoom

    def html(self) -> str:
        series = [replace(line, y=_plain(line.y, ".5g")) for line in self.series]
        spec = json.dumps(asdict(replace(self, x=_plain(self.x, ".13g"), series=series)), default=float)
        return self._around(f'<div data-plot="{escape(spec)}"></div>')


Block = Heading | Text | Figures | Table | Bars | Plot


def _plain(numbers: Numbers, spelling: str) -> list[float | None]:
    return [float(format(n, spelling)) if n is not None and isfinite(n) else None for n in numbers]


def report_html(title: str, blocks: Iterable[Block], subtitle: str = "") -> str:
    logo = asset("logo.svg")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{escape(title)}</title><link rel="icon" href="data:image/svg+xml,{quote(logo)}">
<style>{asset("uplot.css")}{asset("base.css")}</style></head><body>
<header class="top">{logo}<div><h1>{escape(title)}</h1><p class="soft">{escape(subtitle)}</p></div></header>
<main>{"".join(block.html() for block in blocks)}</main>
<script>{asset("uplot.js")}</script><script type="module">{asset("plot.js")}{_DRAW}</script></body></html>
"""


def write_report(path: Path, title: str, blocks: Iterable[Block], subtitle: str = "") -> None:
    try:
        path.write_text(report_html(title, blocks, subtitle), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the report ({error.strerror}). Choose another place."
        ) from None
