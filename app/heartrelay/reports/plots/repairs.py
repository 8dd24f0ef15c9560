"""A beat series and its periodogram, before and after repair."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heartrelay.reports.plots.colours import BLUE, GREY, ORANGE, RED
from heartrelay.reports.plots.style import CROWDED, new_figure, time_axis
from heartrelay_client.repair.exponent import spectrum
from heartrelay_shared.basics.arrays import Floats

if TYPE_CHECKING:
    from heartrelay.api.repairing import Repair


def plot_repair(repair: "Repair", *, width: float = 9.0) -> Figure:
    """The two series on the same axes' limits, above their periodograms and fitted lines."""
    figure, (before, after, power) = new_figure(3, width=width, row_height=2.3, share_x=False)
    original, rr_ms = repair.original, repair.rr_ms
    start, span = original.elapsed_s[0], np.ptp(original.elapsed_s)
    seconds, time_label = time_axis(span)
    old_times, times = ((series.elapsed_s - start) / seconds for series in (original, repair))
    crowded = len(times) > CROWDED
    size = 1.0 if crowded else 3.0

    # One long dropout would flatten everything else, so it is drawn at the top edge.
    ceiling = 2.2 * np.nanquantile(rr_ms, 0.99)
    over = original.rr_ms > ceiling
    before.plot(
        old_times[~over], original.rr_ms[~over], ".", color=GREY, ms=size, rasterized=crowded
    )
    if over.any():
        label = f"over {ceiling:,.0f} ms"
        before.plot(old_times[over], np.full(over.sum(), ceiling), "^", color=RED, label=label)
    after.plot(times, rr_ms, ".", color=BLUE, ms=size, rasterized=crowded)
    if (new := repair.repaired).any():
        after.plot(
            times[new], rr_ms[new], ".", color=ORANGE, ms=2 * size, rasterized=crowded,
            label=f"{new.sum():,} replaced",
        )  # fmt: skip
    after.sharex(before)
    after.sharey(before)
    after.autoscale()
    for axes, title in ((before, "Before"), (after, f"After {repair.method}")):
        axes.set_title(title, loc="left", fontsize=10)
        axes.set(xlabel=time_label, ylabel="Interval (ms)")

    _periodogram(power, original.rr_ms, "before", GREY)
    _periodogram(power, rr_ms, "after", BLUE)
    power.set_title("Periodogram", loc="left", fontsize=10)
    if power.lines:
        power.set(xlabel="Frequency (cycles a beat)", ylabel="Power (ms² · beats)")
    else:
        power.text(0.5, 0.5, "Too short or too regular to have one", ha="center")
        power.set_axis_off()
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(
                loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, borderpad=0,
                ncols=2, frameon=False, fontsize=9,
            )  # fmt: skip
    return figure


def _periodogram(axes: Axes, rr_ms: Floats, name: str, colour: str) -> None:
    if found := spectrum(rr_ms):
        line = found.power_at_one * found.frequency**-found.exponent
        axes.loglog(found.frequency, found.power, color=colour, linewidth=0.6, alpha=0.5)
        axes.loglog(found.frequency, line, color=colour, label=f"{name}, α = {found.exponent:.2f}")
