"""Outcomes that a physiologist knows, a number for each run. NaN where a run cannot tell."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from heartrelay_client.analysis.measures.run import MeasurableRun
from heartrelay_client.data.cache import Cache
from heartrelay_client.data.person import Files
from heartrelay_client.data.runs import read_files
from heartrelay_client.readers import files_in, select_runs
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.segment.zones import ZONE_NAMES
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.model.channels import BUILT_IN, POWER, SPEED

Measure = Callable[[MeasurableRun], float]
_AT_EFFORT = re.compile(r"bpm_at_(\d+(?:\.\d+)?)(mps|w)")
_MEASURES: dict[str, Measure] = {
    "bpm_per_mps": lambda run: run.response(SPEED.name).slope(),
    "bpm_per_w": lambda run: run.response(POWER.name).slope(),
    "drift_bpm_per_h": lambda run: run.response().drift_bpm_per_h(),
    "response_time_s": lambda run: run.response().time_constant_s(),
    "recovery_bpm": MeasurableRun.recovery_bpm,
    **{f"{zone}_zone_min": partial(MeasurableRun.minutes_in, zone=zone) for zone in ZONE_NAMES},
    "phases": MeasurableRun.phases,
    "fractal_exponent": MeasurableRun.fractal_exponent,
    "rejected_share": MeasurableRun.rejected_share,
    "duration_min": lambda run: len(run.series) / 60,
    **{
        f"mean_{name}": partial(MeasurableRun.mean, channel=name)
        for name in BUILT_IN
        if name not in ("altitude_m", "distance_m")
    },
}
USUAL_MEASURES = ("bpm_at_2.5mps", "bpm_at_3mps", "bpm_at_200w", *_MEASURES)


class MeasuredRun(NamedTuple):
    file: str
    sport: str | None
    values: dict[str, float]


def measure_named(name: str) -> Measure | None:
    if found := _AT_EFFORT.fullmatch(name):
        channel = SPEED.name if found[2] == "mps" else POWER.name
        return lambda run: run.response(channel).bpm_at(float(found[1]))
    return _MEASURES.get(name)


def measured_runs(
    files: Files, names: Sequence[str], sports: Sequence[str], max_hr: float | None = None
) -> tuple[list[MeasuredRun], list[str]]:
    """One person's recordings of these sports, oldest first, and a line for each left out."""
    files_of: dict[str, str] = {}
    recordings, notices = [], []
    for path in files_in(files.path):
        found, unreadable = read_files([path], files.options, files.cache)
        files_of |= {recording.source: path.name for recording in found}
        recordings += found
        notices += unreadable
    rows, left_out = measured(recordings, names, sports, files.cache, max_hr)
    return [row._replace(file=files_of[row.file]) for row in rows], notices + left_out


def measured(
    recordings: list[Recording],
    names: Sequence[str],
    sports: Sequence[str],
    cache: Cache,
    max_hr: float | None,
) -> tuple[list[MeasuredRun], list[str]]:
    """Likewise for recordings that have been read. Each row's `file` is its recording's source."""
    measures = {name: measure for name in names if (measure := measure_named(name))}
    selected, left_out = select_runs(recordings, sports)
    rows = []
    for recording in selected:
        run = MeasurableRun(recording, cache, max_hr)
        try:
            values = {name: float(measure(run)) for name, measure in measures.items()}
        except InputError as error:
            left_out.append(f"skipped {error}")
            values = dict.fromkeys(measures, np.nan)
        rows.append(MeasuredRun(recording.source, recording.sport, values))
    return rows, left_out
