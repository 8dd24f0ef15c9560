"""Small SVG charts. Every training draws them, and Matplotlib would take longer than training."""

import math

import numpy as np

from heartrelay.reports.markup import Html, tag
from heartrelay.reports.plots.colours import BLUE, GREY, SKY
from heartrelay_shared.basics.arrays import Floats

_WIDTH, _HEIGHT = 380, 230
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 368, 10, 188
_MOST_TICKS = 6
_MOST_DOTS = 60


def line_chart(x: Floats, y: Floats, *, x_label: str, y_label: str) -> Html:
    x_ticks = round_ticks(x.min(), x.max(), least_step=1)
    y_ticks = round_ticks(y.min(), y.max())

    def across(values: Floats) -> Floats:
        return np.interp(values, x_ticks[[0, -1]], (_LEFT, _RIGHT)).round(1)

    def up(values: Floats) -> Floats:
        return np.interp(values, y_ticks[[0, -1]], (_BOTTOM, _TOP)).round(1)

    marks = []
    for value, at in zip(y_ticks, up(y_ticks), strict=True):
        marks.append(tag("line", x1=_LEFT, x2=_RIGHT, y1=at, y2=at, stroke="#E6E6E6"))
        marks.append(tag("text", f"{value:,g}", x=_LEFT - 6, y=at + 4, text_anchor="end"))
    for value, at in zip(x_ticks, across(x_ticks), strict=True):
        marks.append(tag("text", f"{value:,g}", x=at, y=_BOTTOM + 17, text_anchor="middle"))
    dots = list(zip(across(x), up(y), strict=True))
    points = " ".join(f"{a},{b}" for a, b in dots)
    marks.append(tag("polyline", points=points, fill="none", stroke=BLUE, stroke_width=2))
    if len(x) <= _MOST_DOTS:
        marks += [tag("circle", cx=a, cy=b, r=2.5, fill=BLUE) for a, b in dots]
    middle = {"text_anchor": "middle"}
    return tag(
        "svg",
        *marks,
        tag("text", x_label, x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 5, **middle),
        tag("text", y_label, x=-(_TOP + _BOTTOM) / 2, y=12, transform="rotate(-90)", **middle),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        class_="chart",
        role="img",
        aria_label=f"{y_label} against {x_label}",
    )


def interval_mark(centre: float, inner: float, outer: float) -> Html:
    """Two half-widths about a centre, on a scale of their own with zero in the middle."""
    scale = 48 / ((abs(centre) + max(inner, outer)) or 1)

    def bar(half_width: float, colour: str) -> Html:
        half = max(half_width * scale, 1)
        left = round(50 + centre * scale - half, 1)
        return tag("rect", x=left, y=2, width=round(2 * half, 1), height=6, fill=colour)

    return tag(
        "svg",
        bar(outer, f"{SKY}66"),
        bar(inner, BLUE),
        tag("line", x1=50, x2=50, y1=0, y2=10, stroke=GREY, stroke_width=0.7),
        viewBox="0 0 100 10",
        preserveAspectRatio="none",
        class_="interval",
        aria_hidden="true",
    )


def round_ticks(low: float, high: float, least_step: float = 0.0) -> Floats:
    """Multiples of 1, 2 or 5 times a power of ten that span the range."""
    if high - low <= 1e-9 * max(abs(low), 1):
        low, high = low - 1, high + 1
    rough = max((high - low) / _MOST_TICKS, least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=np.float64)
