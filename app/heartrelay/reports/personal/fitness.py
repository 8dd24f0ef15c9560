"""Fitness over time, in words and as a chart."""

from datetime import timedelta

import numpy as np

from heartrelay.reports.markup import Html
from heartrelay.reports.plots.colours import BLUE, GREY, SKY
from heartrelay.reports.sketch import Axis, Sketch
from heartrelay.reports.units import Units
from heartrelay_client.forecast.trend import Trend
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.model.spec import ModelSpec


def trend_in_words(trend: Trend, spec: ModelSpec, units: Units) -> list[str]:
    """The answer, then the figures behind it, then what else may explain them."""
    effort = units.effort(trend.effort, spec.channel(spec.effort).unit)
    runs = counted(len(trend.day), "ride" if "cycling" in spec.sports else "run")
    span = f"{runs} in {counted(round(trend.day[-1]), 'day')}" if trend.has_days else runs
    subject = f"Your heart rate at your usual {effort} on the flat"
    least, most = trend.change_interval_bpm
    if trend.has_changed:
        verb = "fallen" if trend.change_bpm < 0 else "risen"
        size = f"{abs(trend.change_bpm):.0f} bpm"
        answer = f"{subject} has {verb} by {size} over {span}, which is more than chance."
    else:
        answer = f"{subject} has not changed beyond chance over {span}."
    figures = (
        f"The change is {trend.change_bpm:+.1f} bpm (95% interval {least:+.1f} to {most:+.1f}), "
        f"and it now stands at {trend.trend_bpm[-1]:.0f} bpm ({trend.lower_bpm[-1]:.0f} to "
        f"{trend.upper_bpm[-1]:.0f})."
    )
    caution = "A fall usually means better fitness, but heat, sleep and a new sensor move it too."
    undated = (
        "" if trend.has_days else " The runs have no dates, so they are taken as evenly spaced."
    )
    return [answer, figures, caution + undated]


def trend_chart(trend: Trend) -> Html:
    first = trend.first_start if trend.has_days else None
    if first:
        days = np.linspace(0, trend.day[-1], 4)
        style = "{0.day} {0:%b}" if trend.day[-1] < 300 else "{0:%b %Y}"
        labels = [style.format(first + timedelta(days=day)) for day in days.tolist()]
        across = Axis("", days, labels)
    else:
        label = "Days since the first run" if trend.has_days else "Runs since the first"
        across = Axis.up_to(label, trend.day[-1], least_step=1)
    bpm = np.concatenate([trend.run_bpm, trend.lower_bpm, trend.upper_bpm])
    sketch = Sketch(across, Axis.spanning("Heart rate (bpm)", bpm))
    sketch.band(trend.day, trend.lower_bpm, trend.upper_bpm, f"{SKY}55")
    sketch.dots(trend.day, trend.run_bpm, GREY)
    sketch.line(trend.day, trend.trend_bpm, BLUE, 2)
    return sketch.drawn("Each run's heart rate at the usual effort, with the trend and its band")
