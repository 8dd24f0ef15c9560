"""Phases and times in words and rows, the same for the terminal and for the reports."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from heartrelay_shared.basics.durations import clock

if TYPE_CHECKING:
    from heartrelay.api.segmenting import Segments


def phase_columns(result: "Segments") -> dict[str, list[str]]:
    formats: dict[str, tuple[str, Callable[..., str]]] = {
        "start": ("start_s", clock),
        "end": ("end_s", clock),
        "mean": ("mean", "{:.4g}".format),
        "mean bpm": ("mean_heart_rate_bpm", "{:.0f}".format),
        "zone": ("zone", str),
        "pace /km": ("pace_s_per_km", clock),
        "climb m": ("climb_m", "{:.0f}".format),
        "descent m": ("descent_m", "{:.0f}".format),
    }
    columns = {}
    for header, (name, as_text) in formats.items():
        cells = [getattr(phase, name) for phase in result.phases]
        if any(cell is not None for cell in cells):
            columns[header] = ["-" if cell is None else as_text(cell) for cell in cells]
    if result.is_heart_rate:
        del columns["mean"]
    return columns


def time_in_zones(seconds_in_each: Mapping[str, float]) -> str:
    times = (f"{zone} {clock(seconds)}" for zone, seconds in seconds_in_each.items())
    return f"Time in each zone: {', '.join(times)}."
