"""Haynes et al.'s Figs. 3 and 4: the elbow, and the run coloured by each phase's zone."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from heartrelay.api.segmenting import Segments
from heartrelay.reports.plots.colours import (
    BLUE,
    GREY,
    INK,
    RED,
    SKY,
    ZONE_TINTS,
)
from heartrelay.reports.plots.style import new_figure, time_axis
from heartrelay_client.recordings.pauses import spans_of_pauses
from heartrelay_client.segment.terrain import without_spikes
from heartrelay_client.segment.zones import ZONE_NAMES, zone_starts_bpm
from heartrelay_shared.basics.arrays import Floats

_ZONE_COLOURS = dict(zip(ZONE_NAMES, map(to_rgba, ZONE_TINTS), strict=True))
_NO_ZONE = to_rgba(SKY, 0.25)


def plot_segments(result: Segments, *, width: float = 9.0, with_elbow: bool = True) -> Figure:
    """The elbow is drawn where the result has a path."""
    recording = result.recording
    tracks = {
        "Heart rate (bpm)" if result.is_heart_rate else "Value": result.values,
        "Speed (m/s)": without_spikes(recording.speed_mps),
        "Altitude (m)": recording.altitude_m,
    }
    tracks = {label: track for label, track in tracks.items() if np.isfinite(track).any()}
    has_elbow = with_elbow and len(result.segmentations) > 1
    rows = len(tracks) + has_elbow
    figure, panels = new_figure(rows, width=width, row_height=2.0 + 1 / rows, share_x=False)
    if has_elbow:
        _draw_elbow(panels.pop(0), result)

    unit_s, time_label = time_axis(np.ptp(recording.elapsed_s))
    for axes, (label, track) in zip(panels, tracks.items(), strict=True):
        _shade_phases(axes, result, unit_s)
        times, values = _broken_at_pauses(recording.elapsed_s, track)
        axes.plot(times / unit_s, values, color=INK, linewidth=0.8)
        axes.set_ylabel(label)
        axes.tick_params(labelbottom=axes is panels[-1])
    panels[-1].set_xlabel(time_label)
    for phase in result.phases:
        if phase.mean is not None:
            span = (phase.start_s / unit_s, phase.end_s / unit_s)
            panels[0].plot(span, (phase.mean, phase.mean), color=BLUE, linewidth=1.6, zorder=1.2)
    if result.max_hr_bpm is not None:
        _name_zones(figure, result.max_hr_bpm, columns=4 if width >= 8 else 2)
    return figure


def _draw_elbow(axes: Axes, result: Segments) -> None:
    path = result.segmentations
    costs = {len(step.changepoints): step.cost for step in path}
    axes.plot(list(costs), list(costs.values()), "o-", color=GREY, markersize=3, linewidth=1)
    kept = len(result.changepoints)
    axes.axvline(kept, color=RED, linewidth=1, label=f"changes shown: {kept}")
    for step in path:
        if result.penalty is not None and step.penalty_from <= result.penalty <= step.penalty_to:
            changes = len(step.changepoints)
            label = f"best at penalty {result.penalty:.4g}: {changes}"
            axes.plot(changes, step.cost, "o", color=BLUE, markersize=8, label=label)
            break
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Number of changes", ylabel="Cost")
    axes.legend(frameon=False, loc="upper right")


def _shade_phases(axes: Axes, result: Segments, unit_s: float) -> None:
    spans = [(p.start_s / unit_s, (p.end_s - p.start_s) / unit_s) for p in result.phases]
    colours = [_ZONE_COLOURS.get(phase.zone or "", _NO_ZONE) for phase in result.phases]
    full_height = axes.get_xaxis_transform()
    axes.broken_barh(spans, (0, 1), transform=full_height, facecolors=colours)
    starts = [start for start, _ in spans[1:]]
    axes.vlines(starts, 0, 1, transform=full_height, color="white", linewidth=1.5)
    axes.grid(visible=False)
    times = result.recording.elapsed_s
    if result.is_heart_rate:  # a pause is no phase
        pauses = [(start, end - start) for start, end in spans_of_pauses(times) / unit_s]
        axes.broken_barh(pauses, (0, 1), transform=full_height, facecolors="white", zorder=1.5)
    axes.set_xlim(times.min() / unit_s, result.phases[-1].end_s / unit_s)


def _broken_at_pauses(elapsed_s: Floats, track: Floats) -> tuple[Floats, Floats]:
    """The track in order of time, with a NaN in each pause so that no line crosses it."""
    present = np.isfinite(track)
    rows = np.flatnonzero(present)[np.argsort(elapsed_s[present], kind="stable")]
    times = elapsed_s[rows]
    resumes = np.searchsorted(times, spans_of_pauses(times)[:, 1])
    return np.insert(times, resumes, np.nan), np.insert(track[rows], resumes, np.nan)


def _name_zones(figure: Figure, max_hr_bpm: float, columns: int) -> None:
    starts = zone_starts_bpm(max_hr_bpm)
    ranges = [f"under {starts[0]:.0f}", *(f"from {start:.0f}" for start in starts)]
    handles = [
        Patch(facecolor=colour, label=f"{zone}, {bpm} bpm")
        for (zone, colour), bpm in zip(_ZONE_COLOURS.items(), ranges, strict=True)
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
