"""What the runner has been doing: speed, climb and time, each averaged over several spans.

Formulas here and in `terms` take a float or an array alike, so that streaming and batch share them.
"""

from typing import Any, NamedTuple

import numpy as np

from heartrelay_client.forecast.models.response.filters import filtered
from heartrelay_client.recordings.series import Series
from heartrelay_shared.basics.arrays import Floats, Ints

Value = Any
"""A float, or an array with one for each second."""

TOP_SPEED_MPS = 7.0
"""Heart rate has reached its ceiling by here, and a faster reading is usually a GPS fault."""
JOGGING_MPS, FAST_MPS = 2.0, 3.2


class Effort(NamedTuple):
    """Each name ends in its filter's time constant, in seconds."""

    speed_15: Value
    speed_60: Value
    speed_300: Value
    speed_3000: Value
    slow_15: Value
    slow_60: Value
    fast_60: Value
    fast_300: Value
    climb_20: Value
    climb_40: Value
    climb_90: Value
    climb_600: Value
    recording_30: Value
    recording_60: Value
    recording_120: Value
    recording_400: Value
    recording_1800: Value
    recording_3000: Value


TIME_CONSTANTS_S = np.array([float(name.rpartition("_")[2]) for name in Effort._fields])


def drive(speed_mps: Value, climb_mps: Value) -> tuple[Value, ...]:
    """The input of each of `Effort`'s filters while recording. In a pause all are 0."""
    speed = speed_mps - positive(speed_mps - TOP_SPEED_MPS)
    slow, fast = speed - positive(speed - JOGGING_MPS), positive(speed - FAST_MPS)
    recording = 0 * speed + 1
    return (*[speed] * 4, slow, slow, fast, fast, *[climb_mps] * 4, *[recording] * 6)


def effort_of(series: Series, clock: Ints) -> Floats:
    """A row for each field of `Effort`, and a column for each second."""
    speed = positive(np.nan_to_num(series.held(series.speed_mps, np.inf)))
    return filtered(np.array(drive(speed, series.climb_mps)), TIME_CONSTANTS_S, clock)


def positive(value: Value) -> Value:
    return (value + abs(value)) / 2
