"""A route's profile, the speeds for it, and the heart rate that they should give."""

import numpy as np
from matplotlib.figure import Figure

from heartrelay.reports.plots.colours import GREEN, GREY, INK, RED
from heartrelay.reports.plots.forecast import draw_forecast
from heartrelay.reports.plots.style import new_figure
from heartrelay_client.forecast.pacing.splits import Pacing


def plot_pacing(pacing: Pacing, *, width: float = 9.0) -> Figure:
    figure, (profile, speed, heart_rate) = new_figure(3, width=width, row_height=1.9)
    splits, route = pacing.splits, pacing.route
    edges_min = np.append(0, splits.elapsed_s) / 60
    minutes = np.interp(route.distance_m, np.append(0, splits.end_m), edges_min)
    profile.fill_between(minutes, route.altitude_m, route.altitude_m.min(), color=GREY, alpha=0.4)
    profile.set(ylabel="Altitude (m)")
    speed.stairs(splits.speed_mps, edges_min, baseline=None, color=INK, linewidth=1.3)
    if pacing.speeds_seen_mps:
        speed.axhspan(*pacing.speeds_seen_mps, color=GREEN, alpha=0.15, lw=0, label="speeds seen")
    speed.set(ylabel="Speed (m/s)")
    draw_forecast(heart_rate, pacing.forecast, "expected")
    heart_rate.axhline(pacing.target_bpm, color=RED, linewidth=1, linestyle="--", label="target")
    heart_rate.set(xlabel="Time (minutes)", ylabel="Heart rate (bpm)")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel(pacing.disclaimer, fontsize=8, color=GREY)
    return figure
