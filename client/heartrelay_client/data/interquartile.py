"""Fang's cleaning: drop what the interquartile rule calls outliers, and interpolate linearly."""

from dataclasses import replace

import numpy as np

from heartrelay_client.recordings.pauses import LONGEST_GAP_S
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import Series
from heartrelay_shared.basics.arrays import Floats, Mask


def interquartile_cleaned(recording: Recording) -> Series:
    """Rejected and empty cells are filled at their own times, where the gap is short."""
    rows = recording.in_time_order()
    heart_rate, speed = _without_outliers(rows.heart_rate_bpm), _without_outliers(rows.speed_mps)
    between_readings = _between_readings(rows.elapsed_s, rows.heart_rate_bpm)
    kept = Series.of(replace(rows, heart_rate_bpm=heart_rate))
    filled = Series.of(
        replace(
            rows,
            heart_rate_bpm=np.where(
                between_readings, np.nan, _interpolated(rows.elapsed_s, heart_rate)
            ),
            speed_mps=_interpolated(rows.elapsed_s, speed),
        )
    )
    interpolated = np.isnan(kept.heart_rate_bpm) & ~np.isnan(filled.heart_rate_bpm)
    heart_rate = np.where(interpolated, filled.heart_rate_bpm, kept.heart_rate_bpm)
    return replace(filled, heart_rate_bpm=heart_rate, interpolated=interpolated)


def _without_outliers(values: Floats) -> Floats:
    known = values[~np.isnan(values)]
    if not len(known):
        return values
    first, third = np.percentile(known, [25, 75])
    # On a treadmill the quartiles coincide, and the rule would reject every change of speed.
    fence = 1.5 * (third - first) or np.inf
    return np.where((values < first - fence) | (values > third + fence), np.nan, values)


def _interpolated(times: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    if not known.any():
        return values
    is_short = _gap_around(times, known) <= LONGEST_GAP_S
    return np.where(~known & is_short, np.interp(times, times[known], values[known]), values)


def _between_readings(times: Floats, values: Floats) -> Mask:
    """Cells that are empty only because another sensor reports more often. Nothing is missing."""
    known = ~np.isnan(values)
    usual_s = np.median(np.diff(times[known])) if known.sum() > 1 else 0
    return ~known & (_gap_around(times, known) < 2 * usual_s)


def _gap_around(times: Floats, known: Mask) -> Floats:
    return np.diff(times[known], prepend=-np.inf, append=np.inf)[np.cumsum(known)]
