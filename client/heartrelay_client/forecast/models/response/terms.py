"""The terms of each regression, in the order of `heartrelay_shared.model.structure.response`.

Each is measured from its value in a steady, level run at 3 m/s and 150 bpm. The intercept is then
a heart rate, and people's differences in it say little about their other coefficients.
"""

from collections.abc import Sequence

import numpy as np

from heartrelay_client.forecast.models.response.effort import JOGGING_MPS, Effort, Value, positive

TYPICAL_MPS, TYPICAL_BPM = 3.0, 150.0
EASY_BPM, SURGE_BPM = 120.0, 8.0
"""A low heart rate, and one well above its recent level, each come back faster than others."""
STEEPEST_MPS = 0.6
"""Few can keep up a faster climb, and a faster descent brings no more relief."""
PULSE_TIME_CONSTANTS_S = np.array([3.0, 15.0, 60.0, 400.0])


def plan_terms(now: Effort) -> list[Value]:
    return [
        0 * now.speed_15 + 1,
        now.speed_15 - TYPICAL_MPS,
        now.speed_60 - TYPICAL_MPS,
        now.speed_300 - TYPICAL_MPS,
        now.speed_3000 / (now.recording_3000 + 0.02) - TYPICAL_MPS,
        now.slow_15 - JOGGING_MPS,
        now.fast_60,
        now.fast_300,
        1 - now.recording_60,
        _limited(now.climb_20),
        _limited(now.climb_90),
        _limited(now.climb_600),
        _ascent(now.climb_40),
        1 - now.recording_30,
        1 - now.recording_120,
        1 - now.recording_400,
        0.5 - now.recording_1800,
    ]


def ahead_terms(now: Effort, then: Effort, last: Value, averages: Sequence[Value]) -> list[Value]:
    """`last` is the heart rate as it was known `then`, and `averages` are its filters then."""
    # A reading far from the usual says less when the effort has changed since, or has just begun.
    unusual = (last - TYPICAL_BPM) / 20
    speed_change, climb = now.speed_60 - then.speed_60, _limited(now.climb_20)
    return [
        0 * last + 1,
        last - TYPICAL_BPM,
        *[average - last for average in averages],
        positive(last - averages[-1] - SURGE_BPM),
        positive(EASY_BPM - last),
        now.speed_15 - TYPICAL_MPS,
        now.speed_60 - TYPICAL_MPS,
        now.speed_300 - TYPICAL_MPS,
        now.slow_15 - JOGGING_MPS,
        now.slow_60 - JOGGING_MPS,
        now.fast_60,
        climb,
        0.5 - now.recording_1800,
        now.speed_15 - then.speed_15,
        speed_change,
        climb - _limited(then.climb_20),
        _limited(now.climb_90) - _limited(then.climb_90),
        _ascent(now.climb_40) - _ascent(then.climb_40),
        abs(speed_change) * unusual,
        1 - then.recording_30,
        (1 - then.recording_120) * unusual,
    ]


def _limited(climb_mps: Value) -> Value:
    return (abs(climb_mps + STEEPEST_MPS) - abs(climb_mps - STEEPEST_MPS)) / 2


def _ascent(climb_mps: Value) -> Value:
    return positive(_limited(climb_mps))
