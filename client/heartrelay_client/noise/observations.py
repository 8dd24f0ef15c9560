"""Finding what to fit in a file, a recording or an array."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from heartrelay_client.noise.fitting import ParameterEstimate
from heartrelay_client.noise.signals import Parameter, SignalFunction
from heartrelay_client.readers import read_column, read_recording
from heartrelay_client.readers.frames import Readable, is_readable, name_of
from heartrelay_client.recordings.columns import float_column, time_column, times_in_index
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_client.recordings.series import FASTEST_MPS
from heartrelay_shared.basics.arrays import Floats, Ints
from heartrelay_shared.basics.errors import InputError

FEWEST_VALUES = 10
SIZES = (1e-100, 1e100)
"""Beyond these, squares of the values and of their differences leave floating point."""
READING_SPACING_S, ENOUGH_READINGS = 5, 200
"""Devices smooth and round heart rate, so closer readings show that filter and not the runner."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Known values at strictly rising times."""

    times: Floats
    values: Floats
    rows: Ints
    """Where each value stood in the source."""
    run: Recording | None = None
    """The recording, if the values are its heart rates."""
    warnings: tuple[str, ...] = ()


def load(
    source: Readable | Recording | ArrayLike,
    elapsed_s: ArrayLike | None,
    column: str | None,
    **reading: Unpack[ReadOptions],
) -> Observations:
    if isinstance(source, Recording) or is_readable(source):
        if elapsed_s is not None:
            raise InputError("elapsed_s goes with bare values; a recording has its own times")
        return _in_run(source, column, reading)
    if column is not None:
        raise InputError(f"an array has no column {column!r}")
    given = times_in_index(source) if elapsed_s is None else elapsed_s
    times = None if given is None else time_column("elapsed_s", given)
    return _observed(times, float_column("the values", cast(ArrayLike, source)), "the given values")


def _in_run(source: Readable | Recording, column: str | None, reading: ReadOptions) -> Observations:
    if isinstance(source, Recording):
        if column is not None:
            raise InputError("column goes with a table's file; a recording's heart rate is fitted")
        return _heart_rates(source)
    if found := read_column(source, column or "residual", **reading):
        return _observed(*found, name_of(source))
    if column is not None:
        raise InputError(f"{name_of(source)}: is not a table with a column {column!r}")
    try:
        run = read_recording(source, **reading)
    except InputError:
        if found := read_column(source, None, **reading):
            return _observed(*found, name_of(source))
        raise
    return _heart_rates(run)


def heart_model(
    observed: Observations, run: Recording
) -> tuple[Observations, SignalFunction, Mapping[str, Parameter]]:
    """The readings to fit, and the heart-rate ODE under this run's speed and climb."""
    from heartrelay_client.noise.heart_ode import MOVING_MPS, HeartOde  # loads numba

    rows = run.in_time_order()
    if not ((rows.speed_mps >= MOVING_MPS) & (rows.speed_mps <= FASTEST_MPS)).any():
        raise InputError(
            f"{run.source}: has no running speeds to drive the heart-rate model, and no "
            "`residual` column"
        )
    ode = HeartOde.of(rows.elapsed_s, rows.speed_mps, rows.altitude_m)
    times = observed.times
    spacing_s = min(READING_SPACING_S, np.ptp(times) / ENOUGH_READINGS)
    stride = max(round(spacing_s / np.median(np.diff(times))), 1)
    thinned = replace(
        observed,
        times=times[::stride].copy(),
        values=observed.values[::stride].copy(),
        rows=observed.rows[::stride],
    )
    return thinned, ode, ode.parameters(thinned.values)


def speed_warnings(estimates: Mapping[str, ParameterEstimate]) -> list[str]:
    if estimates["bpm_per_mps"].lower > 0:
        return []
    return [
        "heart rate does not clearly rise with speed in this run, so its parameters say little "
        "of the runner. A run with changes of pace tells more"
    ]


def _heart_rates(run: Recording) -> Observations:
    bpm = np.where(is_plausible(run.heart_rate_bpm), run.heart_rate_bpm, np.nan)
    return replace(_observed(run.elapsed_s, bpm, run.source, "heart rates"), run=run)


def _observed(
    times: Floats | None, values: Floats, name: str, kind: str = "values"
) -> Observations:
    if times is None:
        times = np.arange(len(values), dtype=np.float64)
    if len(times) != len(values):
        raise InputError(f"{name}: there are {len(values)} values but {len(times)} times")
    if np.isnan(times).any():
        raise InputError(f"{name}: elapsed_s has no time at index {np.isnan(times).argmax()}")
    known = np.flatnonzero(np.isfinite(values))
    rows = known[np.unique(times[known], return_index=True)[1]]
    if len(rows) < FEWEST_VALUES:
        raise InputError(
            f"{name}: has {len(rows)} usable {kind}, and fitting noise takes {FEWEST_VALUES}"
        )
    if np.ptp(values[rows]) == 0:
        raise InputError(f"{name}: all its {kind} are {values[rows[0]]:g}, so there is no noise")
    if not SIZES[0] < np.abs(values[rows]).max() < SIZES[1]:
        raise InputError(f"{name}: its {kind} reach {np.abs(values[rows]).max():g}; rescale them")
    left_out = {"missing": len(values) - len(known), "at repeated times": len(known) - len(rows)}
    warnings = tuple(f"{kind} {why}, and so left out: {n:,}" for why, n in left_out.items() if n)
    return Observations(times[rows], values[rows], rows, warnings=warnings)
