"""Finding the values to segment in a file, a recording or an array."""

from dataclasses import replace
from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from heartrelay_client.readers import read_column, read_recording
from heartrelay_client.readers.frames import Readable, is_readable, name_of
from heartrelay_client.recordings.columns import float_column, times_in_index
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_client.repair import with_repaired_heart_rate
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError

_RECORDED = ("heart_rate_bpm", "speed_mps", "altitude_m")


def load(
    source: Readable | Recording | ArrayLike, column: str | None, **reading: Unpack[ReadOptions]
) -> tuple[Recording, Floats]:
    """A recording, and the values to segment, one for each of its rows."""
    if isinstance(source, Recording):
        return _from_recording(source, column)
    if is_readable(source):
        return _from_file(source, column, reading)
    if column is not None:
        raise InputError(f"an array has no column {column!r}")
    values = float_column("the values", cast(ArrayLike, source))
    return _around(
        values, times_in_index(source), "the given values", may_be_heart_rate=True
    ), values


def looks_like_heart_rate(values: Floats) -> bool:
    """Zeros do not count against it, since sensors write them for no reading."""
    return bool(2 * is_plausible(values).sum() > np.count_nonzero(np.nan_to_num(values)))


def _from_recording(recording: Recording, column: str | None) -> tuple[Recording, Floats]:
    recording = with_repaired_heart_rate(recording)
    columns = (
        recording.auxiliary
        | recording.extra
        | {name: getattr(recording, name) for name in _RECORDED}
    )
    name = column or "heart_rate_bpm"
    if name not in columns:
        raise InputError(f"{recording.source}: has no column {name!r}, only {', '.join(columns)}")
    if np.isnan(columns[name]).all():
        lack = f"{column} to segment" if column else "heart rate; --column segments another column"
        raise InputError(f"{recording.source}: has no {lack}")
    return recording, columns[name]


def _from_file(
    path: Readable, column: str | None, reading: ReadOptions
) -> tuple[Recording, Floats]:
    """A recording's column where that makes sense, and otherwise a table's column as it stands."""
    recording = None
    try:
        recording = read_recording(path, **reading)
        recording, values = _from_recording(recording, column)
    except InputError:
        found = read_column(path, column or "heart_rate_bpm", **reading)
        # A run that lacks heart rate must not have its speed taken in its place.
        if found is None and column is None and recording is None:
            found = read_column(path, None, **reading)
        if found is None or not np.nan_to_num(found[1]).any():
            raise
    else:
        if column is not None or looks_like_heart_rate(values):
            return recording, values
        # Other numbers under the heart rate's name: here 0 and below are not missing.
        found = read_column(path, "heart_rate_bpm", **reading)
        if found is None:
            return recording, values
    times, values = found
    return _around(values, times, name_of(path), may_be_heart_rate=column is None), values


def _around(
    values: Floats, times: ArrayLike | None, source: str, *, may_be_heart_rate: bool
) -> Recording:
    is_heart_rate = may_be_heart_rate and looks_like_heart_rate(values)
    recording = Recording.from_arrays(
        elapsed_s=times, heart_rate_bpm=values if is_heart_rate else np.full(len(values), np.nan)
    )
    return replace(recording, source=source)
