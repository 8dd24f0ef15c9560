"""A forest plot: each effect with its interval, on one axis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from heartrelay.reports.charts import round_ticks
from heartrelay.reports.markup import Html, tag
from heartrelay.reports.plots.colours import BLUE, GREY

_WIDTH, _ROW, _LETTER, _LONGEST_LABEL = 440, 26, 7.6, 26


def forest_plot(effects: Sequence[Mapping[str, Any]], label: str) -> Html:
    names = [_shortened(row["term"]) for row in effects]
    ticks = round_ticks(
        min(0, *(r["lower"] for r in effects)), max(0, *(r["upper"] for r in effects))
    )
    left, bottom = 24 + _LETTER * max(map(len, names)), _ROW * len(effects) + 8

    def across(value: float) -> float:
        return round(float(np.interp(value, ticks[[0, -1]], (left, _WIDTH - 20))), 1)

    marks = []
    for tick in ticks.tolist():
        x = across(tick)
        marks.append(tag("line", x1=x, x2=x, y1=0, y2=bottom, stroke="#E6E6E6" if tick else GREY))
        marks.append(tag("text", f"{tick:,g}", x=x, y=bottom + 15, text_anchor="middle"))
    for place, (name, row) in enumerate(zip(names, effects, strict=True)):
        y, ends = _ROW * place + 17, {"x1": across(row["lower"]), "x2": across(row["upper"])}
        marks.append(tag("text", name, x=left - 12, y=y + 4, text_anchor="end"))
        marks.append(tag("line", y1=y, y2=y, stroke=BLUE, stroke_width=2, **ends))
        marks.append(tag("circle", cx=across(row["estimate"]), cy=y, r=4, fill=BLUE))
    caption = f"{label}, with 95% intervals"
    marks.append(tag("text", caption, x=_WIDTH - 8, y=bottom + 35, text_anchor="end"))
    box = f"0 0 {_WIDTH} {bottom + 42}"
    return tag("svg", *marks, viewBox=box, class_="chart", role="img", aria_label=caption)


def standalone(plot: Html) -> str:
    """As a file of its own, for a paper."""
    style = 'xmlns="http://www.w3.org/2000/svg" font-family="sans-serif" font-size="12"'
    return plot.replace("<svg", f'<svg {style} width="660" style="background: white"', 1) + "\n"


def _shortened(name: str) -> str:
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"
