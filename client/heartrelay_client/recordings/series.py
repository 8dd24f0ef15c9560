"""A run with one entry a second, which is what the models read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_shared.basics.arrays import Floats, Ints, Mask
from heartrelay_shared.basics.errors import InputError

LONGEST_GAP_S = 10
"""A longer gap between rows is a pause, and an older reading is no longer current."""
LONGEST_SAMPLING_S = 3600
REMEMBERED_STEPS = 5
FASTEST_MPS = 12.0
ALTITUDE_JUMP_MPS = 3.0
"""Altitude that changes faster than this is the sensor finding itself."""
LONGEST_SERIES_S = 31 * 86_400


def is_pause(gap_s: float, earlier_gaps_s: Sequence[float]) -> bool:
    """A device that reports once a minute has not paused between its reports.

    Only the latest gaps tell how often it reports, so that no later row changes the answer.
    """
    if gap_s <= LONGEST_GAP_S:
        return False
    usual_s = sorted(earlier_gaps_s)[(len(earlier_gaps_s) - 1) // 2] if earlier_gaps_s else gap_s
    return gap_s > min(3 * usual_s, LONGEST_SAMPLING_S)


@dataclass(frozen=True, eq=False)
class Series:
    """Every whole second of a run outside its pauses. NaN marks a second with no reading."""

    elapsed_s: Floats
    heart_rate_bpm: Floats
    speed_mps: Floats
    altitude_m: Floats
    since_pause_s: Ints
    """0 at the start of the run, and at the first second after each pause."""
    interpolated: Mask
    """Heart rates that were filled in. They are never targets."""

    @classmethod
    def of(cls, recording: Recording) -> Self:
        """Put each reading at its nearest second. Of several there, the latest stays."""
        rows = recording.in_time_order()
        seconds = np.floor(rows.elapsed_s + 0.5)
        steps = np.diff(seconds, prepend=seconds[:1] - 1)
        resumes = steps > LONGEST_GAP_S
        for row in np.flatnonzero(resumes).tolist():
            resumes[row] = is_pause(
                steps[row], steps[max(1, row - REMEMBERED_STEPS) : row].tolist()
            )
        resumes[:1] = True
        steps[resumes] = 1
        if steps.sum() > LONGEST_SERIES_S:
            raise InputError(
                f"{recording.source}: spans more than 31 days; is its time in seconds?"
            )
        places = np.cumsum(steps).astype(np.int64) - 1
        length = int(steps.sum())
        stretch_lengths = np.diff(places[resumes], append=length)
        since_pause = np.arange(length) - np.repeat(places[resumes], stretch_lengths)

        def placed(column: Floats) -> Floats:
            values, known = np.full(length, np.nan), ~np.isnan(column)
            values[places[known]] = column[known]
            return values

        return cls(
            np.repeat(seconds[resumes], stretch_lengths) + since_pause,
            placed(rows.heart_rate_bpm),
            placed(rows.speed_mps),
            placed(rows.altitude_m),
            since_pause,
            np.zeros(length, dtype=np.bool_),
        )

    def __len__(self) -> int:
        return len(self.elapsed_s)

    @property
    def measured_bpm(self) -> Floats:
        return np.where(self.interpolated, np.nan, self.heart_rate_bpm)

    @property
    def climb_mps(self) -> Floats:
        """The height gained since the reading before, all at the second in which it is seen."""
        known = np.flatnonzero(~np.isnan(self.altitude_m))
        gains, seconds = np.diff(self.altitude_m[known]), np.diff(known)
        unbroken = seconds <= self.since_pause_s[known[1:]]
        real = unbroken & (abs(gains) <= ALTITUDE_JUMP_MPS * seconds)
        climb = np.zeros(len(self))
        climb[known[1:][real]] = gains[real]
        return climb

    def without_impossible_values(self) -> Self:
        """The only cleaning that a forecast may rely on, as it looks at no later reading."""
        heart_rate, speed = self.heart_rate_bpm, self.speed_mps
        return replace(
            self,
            heart_rate_bpm=np.where(is_plausible(heart_rate), heart_rate, np.nan),
            speed_mps=np.where((speed >= 0) & (speed <= FASTEST_MPS), speed, np.nan),
        )

    def held(self, values: Floats, longest_s: float = LONGEST_GAP_S) -> Floats:
        """At each second, the latest of `values` since the last pause, if it is recent enough."""
        now = np.arange(len(self))
        latest = np.maximum.accumulate(np.where(np.isnan(values), 0, now))
        return np.where(
            now - latest <= np.minimum(self.since_pause_s, longest_s), values[latest], np.nan
        )

    def earlier(self, values: Floats, lag_s: int) -> Floats:
        """At each second, the value `lag_s` before, or NaN where a pause lies between."""
        shifted = np.full(len(self), np.nan)
        shifted[lag_s:] = values[: max(len(self) - lag_s, 0)]
        shifted[self.since_pause_s < lag_s] = np.nan
        return shifted

    def last_reading(self, horizon_s: int) -> Floats:
        """The naive forecast: the heart rate as it was last seen `horizon_s` before."""
        return self.earlier(self.held(self.measured_bpm), horizon_s)
