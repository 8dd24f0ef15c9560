"""A run with one entry a second, which is what the models read."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from heartrelay_client.recordings.pauses import LONGEST_GAP_S, pauses_among
from heartrelay_client.recordings.recording import Recording, is_plausible
from heartrelay_shared.basics.arrays import Floats, Ints, Mask
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.model.channels import ALTITUDE, HEART_RATE, INCLINE, SPEED
from heartrelay_shared.model.spec import FASTEST_ON_FOOT_MPS

FASTEST_MPS = FASTEST_ON_FOOT_MPS
ALTITUDE_JUMP_MPS = 3.0
"""Altitude that changes faster than this is the sensor finding itself."""
INDOOR_SPAN_M = 20.0
"""A barometer drifts by less. Where altitude spans more, a file's incline is only made from it."""
WARM_UP_S = 420
"""By now heart rate has settled at a steady effort."""
LONGEST_SERIES_S = 31 * 86_400


def climb_on_incline(speed_mps: Any, incline_percent: Any) -> Any:
    """A belt's speed is along its slope. Takes floats or arrays."""
    return speed_mps * incline_percent / (100**2 + incline_percent**2) ** 0.5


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
    extra: dict[str, Floats] = field(default_factory=dict)
    """The other channels that the run has, by name."""

    @classmethod
    def of(cls, recording: Recording, *, pauses: bool = True) -> Self:
        """Put each reading at its nearest second. Of several there, the latest stays.

        Without `pauses`, as in a written plan, no gap is too long to belong to the run.
        """
        rows = recording.in_time_order()
        seconds = np.floor(rows.elapsed_s + 0.5)
        steps = np.diff(seconds, prepend=seconds[:1] - 1)
        resumes = np.ones(len(steps), dtype=np.bool_)
        resumes[1:] = pauses and pauses_among(steps[1:])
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
            {name: placed(column) for name, column in rows.extra.items()},
        )

    @classmethod
    def from_columns(cls, columns: dict[str, Any]) -> Self:
        extra = {name: columns.pop(name) for name in list(columns) if name.startswith("extra ")}
        return cls(**columns, extra={name[6:]: column for name, column in extra.items()})

    def columns(self) -> dict[str, Any]:
        """Every array under a name of its own, for storing."""
        own = {name: column for name, column in vars(self).items() if name != "extra"}
        return own | {f"extra {name}": column for name, column in self.extra.items()}

    def column(self, name: str) -> Floats:
        """A channel's values, which are all NaN if the run lacks it."""
        is_field = name in (HEART_RATE.name, SPEED.name, ALTITUDE.name)
        found = getattr(self, name) if is_field else self.extra.get(name)
        return np.full(len(self), np.nan) if found is None else found

    def __len__(self) -> int:
        return len(self.elapsed_s)

    @property
    def measured_bpm(self) -> Floats:
        return np.where(self.interpolated, np.nan, self.heart_rate_bpm)

    @property
    def climb_mps(self) -> Floats:
        """The height gained since the reading before, all at the second in which it is seen.

        On a treadmill it is what the belt's speed and incline come to.
        """
        known = np.flatnonzero(~np.isnan(self.altitude_m))
        gains, seconds = np.diff(self.altitude_m[known]), np.diff(known)
        unbroken = seconds <= self.since_pause_s[known[1:]]
        real = unbroken & (abs(gains) <= ALTITUDE_JUMP_MPS * seconds)
        climb = np.zeros(len(self))
        climb[known[1:][real]] = gains[real]
        incline = self.extra.get(INCLINE.name)
        if incline is None or (len(known) and np.ptp(self.altitude_m[known]) > INDOOR_SPAN_M):
            return climb
        incline = self.latest(np.where(INCLINE.is_valid(incline), incline, np.nan))
        on_belt = climb_on_incline(np.nan_to_num(self.held(self.speed_mps, np.inf)), incline)
        return np.where(np.isnan(incline), climb, on_belt)

    def without_impossible_values(self, top_speed_mps: float = FASTEST_MPS) -> Self:
        """The only cleaning that a forecast may rely on, as it looks at no later reading."""
        heart_rate, speed = self.heart_rate_bpm, self.speed_mps
        return replace(
            self,
            heart_rate_bpm=np.where(is_plausible(heart_rate), heart_rate, np.nan),
            speed_mps=np.where((speed >= 0) & (speed <= top_speed_mps), speed, np.nan),
        )

    def latest(self, values: Floats) -> Floats:
        """At each second, the latest of `values`, however old."""
        return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(self))))]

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
