"""Forecasts as the readings come, by the same rules of time as `Series`."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from heartrelay_client.forecast.forecasts import HIGHEST_BOUND_BPM
from heartrelay_client.forecast.models import dynamics_of
from heartrelay_client.forecast.models.parts import Planned
from heartrelay_client.recordings.recording import HIGHEST_BPM, LOWEST_BPM
from heartrelay_client.recordings.series import (
    ALTITUDE_JUMP_MPS,
    FASTEST_MPS,
    LONGEST_GAP_S,
    REMEMBERED_STEPS,
    is_pause,
)
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.model.trained import Model


class Prediction(NamedTuple):
    """Stamped with the time predicted. The band holds 95% of readings."""

    elapsed_s: float
    predicted_bpm: float
    lower_bpm: float
    upper_bpm: float


class _Latest(NamedTuple):
    """The last usable value of each kind since the last pause."""

    bpm: float = math.nan
    bpm_second: float = -math.inf
    speed_mps: float = 0.0
    altitude_m: float = math.nan
    altitude_second: float = -math.inf

    def bpm_at(self, second: int) -> float:
        return self.bpm if second - self.bpm_second <= LONGEST_GAP_S else math.nan


class LiveForecaster:
    def __init__(self, model: Model, horizon_s: int) -> None:
        self._horizon_s = horizon_s
        self._stream = dynamics_of(model.specification).stream(model.posteriors, horizon_s)
        self._takes_anything = model.specification.clean == "none"
        self._time_s = -math.inf
        self._second: int | None = None
        self._gaps_s: deque[int] = deque(maxlen=REMEMBERED_STEPS)
        # A second may have several readings, and each redoes it from how things stood before.
        self._state = self._state_before = self._stream.start()
        self._latest = self._latest_before = _Latest()
        self._reading = math.nan, math.nan, math.nan

    def update(
        self,
        elapsed_s: float,
        heart_rate_bpm: float | None,
        speed_mps: float | None,
        altitude_m: float | None = None,
        *,
        planned_speed_mps: ArrayLike | None = None,
        planned_climb_mps: ArrayLike | None = None,
    ) -> Prediction:
        """Take a reading, and forecast from it. None or NaN is a value that the reading lacks.

        The effort ahead is one planned value, or one for each second up to the horizon. Without
        them, the recent effort is taken to go on. A reading that is no later than the one before
        is passed over. ARX gives NaN while it has no current heart rate.
        """
        speed = None if planned_speed_mps is None else self._planned("speed", planned_speed_mps, 0)
        climb = None if planned_climb_mps is None else self._planned("climb", planned_climb_mps)
        try:
            time_s = float(elapsed_s)
            bpm = math.nan if heart_rate_bpm is None else float(heart_rate_bpm)
            speed_now = math.nan if speed_mps is None else float(speed_mps)
            altitude = math.nan if altitude_m is None else float(altitude_m)
        except (TypeError, ValueError) as error:
            raise InputError(f"a reading must hold numbers: {error}") from None
        if not math.isfinite(time_s):
            raise InputError(f"elapsed_s must be a number of seconds, not {time_s}")
        if time_s > self._time_s:
            self._time_s = time_s
            self._take(math.floor(time_s + 0.5), bpm, speed_now, altitude)
        elif time_s < self._time_s - LONGEST_GAP_S:
            raise InputError(
                f"elapsed_s went back from {self._time_s:g} to {time_s:g}; "
                "each run needs a Predictor of its own"
            )
        centre, half_width = self._stream.forecast(self._state, speed, climb)
        centre = min(max(centre, LOWEST_BPM), HIGHEST_BPM)
        return Prediction(
            float(math.floor(self._time_s + 0.5) + self._horizon_s),
            centre,
            max(centre - half_width, 0.0),
            min(centre + half_width, HIGHEST_BOUND_BPM),
        )

    def _take(self, second: int, bpm: float, speed_mps: float, altitude_m: float) -> None:
        if second != self._second:
            if self._second is not None:
                self._pass_gap(self._second, second)
            self._second = second
            self._state_before, self._latest_before = self._state, self._latest
        else:
            given = zip((bpm, speed_mps, altitude_m), self._reading, strict=True)
            bpm, speed_mps, altitude_m = (new if math.isfinite(new) else old for new, old in given)
        self._reading = bpm, speed_mps, altitude_m
        if self._takes_anything:
            has_bpm, has_speed = 0 < bpm < math.inf, math.isfinite(speed_mps)
        else:
            has_bpm, has_speed = LOWEST_BPM <= bpm <= HIGHEST_BPM, 0 <= speed_mps <= FASTEST_MPS
        has_altitude, old = math.isfinite(altitude_m), self._latest_before
        new = self._latest = _Latest(
            bpm if has_bpm else old.bpm,
            second if has_bpm else old.bpm_second,
            speed_mps if has_speed else old.speed_mps,
            altitude_m if has_altitude else old.altitude_m,
            second if has_altitude else old.altitude_second,
        )
        gain = new.altitude_m - old.altitude_m
        is_real = abs(gain) <= ALTITUDE_JUMP_MPS * (second - old.altitude_second)
        self._state = self._stream.after_second(
            self._state_before, new.bpm_at(second), new.speed_mps, gain if is_real else 0.0
        )

    def _pass_gap(self, first: int, last: int) -> None:
        if is_pause(last - first, self._gaps_s):
            self._state = self._stream.after_pause(self._state, last - first - 1)
            self._latest = _Latest()
        else:
            for second in range(first + 1, last):
                bpm, speed_mps = self._latest.bpm_at(second), self._latest.speed_mps
                self._state = self._stream.after_second(self._state, bpm, speed_mps, 0.0)
        self._gaps_s.append(last - first)

    def _planned(self, name: str, given: ArrayLike, lowest: float = -FASTEST_MPS) -> Planned:
        if isinstance(given, float | int) and lowest <= given <= FASTEST_MPS:
            return float(given)
        try:
            values = np.asarray(given, dtype=np.float64)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        in_range = ((values >= lowest) & (values <= FASTEST_MPS)).all()
        if not in_range or values.shape not in ((), (self._horizon_s,)):
            raise InputError(
                f"planned_{name}_mps must be a number from {lowest:g} to {FASTEST_MPS:g}, "
                f"or one for each of the {self._horizon_s} seconds ahead"
            )
        return values if values.ndim else float(values)
