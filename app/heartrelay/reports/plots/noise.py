"""A fit, and the size and lag-1 correlation of the noise about it."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heartrelay.reports.plots.colours import BLUE, GREY, INK, ORANGE, PURPLE, RED
from heartrelay.reports.plots.style import CROWDED, new_figure, time_axis
from heartrelay_client.noise.profile import NEIGHBOUR_STEPS, NoiseProfile, quick_profile
from heartrelay_shared.basics.arrays import Floats

if TYPE_CHECKING:
    from heartrelay.api.noise_fitting import NoiseFit


def plot_noise(fit: "NoiseFit", *, width: float = 9.0) -> Figure:
    figure, (top, *lower) = new_figure(3, width=width, row_height=1.9)
    top.get_gridspec().set_height_ratios([2, 1, 1])  # type: ignore[union-attr]
    seconds = _draw_profile(lower, fit.profile, fit.unit, in_seconds=fit.unit is None)
    times, values, fitted, sd = _broken(fit.profile, fit.values, fit.fitted, fit.profile.sd)
    times /= seconds
    crowded = len(times) > CROWDED
    top.plot(times, values, ".", color=INK, markersize=2, label="measured", rasterized=crowded)
    if fit.fitted.any():
        top.plot(times, fitted, color=RED, linewidth=1.2, label="model")
    edges = fitted - 2 * sd, fitted + 2 * sd
    top.fill_between(
        times, *edges, color=BLUE, alpha=0.2, linewidth=0, label="± 2 sd", rasterized=crowded
    )
    for number, misfit in enumerate(fit.misfits):
        span, label = (
            (misfit.start_s / seconds, misfit.end_s / seconds),
            "_" if number else "misfit",
        )
        top.axvspan(*span, color=ORANGE, alpha=0.25, linewidth=0, label=label)
    for number, time in enumerate(fit.changepoints_s or ()):
        for axes in (top, *lower):
            label = "new block" if axes is top and not number else "_"
            axes.axvline(time / seconds, color=GREY, linewidth=0.7, linestyle="--", label=label)
    bare = "Value" if fit.fitted.any() else "Residual"
    top.set_ylabel("Heart rate (bpm)" if fit.unit else bare)
    figure.legend(loc="outside upper center", ncols=int(width / 1.5), frameon=False, fontsize=9)
    figure.align_ylabels()
    return figure


def plot_noise_over_time(elapsed_s: Floats, residuals_bpm: Floats, *, width: float = 9.0) -> Figure:
    """The noise in a run's residuals, from sliding windows with nothing to fit. NaN is left out."""
    figure, panels = new_figure(2, width=width, row_height=1.5)
    _draw_profile(panels, quick_profile(elapsed_s, residuals_bpm), "bpm", in_seconds=False)
    figure.align_ylabels()
    return figure


def _draw_profile(
    panels: list[Axes], profile: NoiseProfile, unit: str | None, *, in_seconds: bool
) -> int:
    """Returns the seconds in a unit of the time axis."""
    span = 0 if in_seconds else np.ptp(profile.elapsed_s)
    seconds, time_label = time_axis(span)
    times, sd, correlation = _broken(profile, profile.sd, profile.lag1_correlation)
    size, persistence = panels
    size.plot(times / seconds, sd, color=BLUE)
    size.set(
        ylabel=f"Noise sd ({unit})" if unit else "Noise sd", ylim=(0, 1.1 * np.nanmax(sd) or 1)
    )
    persistence.plot(times / seconds, correlation, color=PURPLE)
    persistence.set(
        xlabel=time_label,
        ylabel=f"Correlation\nover {profile.step_s:.3g} s",
        ylim=(min(np.nanmin(correlation), 0) - 0.05, 1.05),
    )
    return seconds


def _broken(profile: NoiseProfile, *columns: Floats) -> Floats:
    """The times and these columns, with NaN in each pause so that no line crosses it."""
    times = profile.elapsed_s
    paused = np.diff(times) > max(NEIGHBOUR_STEPS * profile.step_s, np.ptp(times) / 200)
    return np.insert(np.array([times, *columns]), np.flatnonzero(paused) + 1, np.nan, axis=1)
