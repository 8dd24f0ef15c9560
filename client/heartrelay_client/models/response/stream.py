"""The response model, a second at a time."""

import math

import numpy as np

from heartrelay_client.models.response.effort import (
    ALTITUDE_JUMP_MPS,
    TIME_CONSTANTS_S,
    Effort,
    drive,
)
from heartrelay_client.models.response.filters import LONGEST_REST_S
from heartrelay_client.models.response.fitted import OFFSET_TIME_CONSTANT_S, Fitted, offset
from heartrelay_client.models.response.terms import PULSE_TIME_CONSTANTS_S, ahead_terms, plan_terms
from heartrelay_shared.model import Posteriors

_EFFORTS, _PULSES = len(TIME_CONSTANTS_S), len(PULSE_TIME_CONSTANTS_S)
_KEPT = np.exp(-1 / np.concatenate([TIME_CONSTANTS_S, *[PULSE_TIME_CONSTANTS_S] * 2]))
_OFFSET_KEPT = math.exp(-1 / OFFSET_TIME_CONSTANT_S)


class ResponseStream:
    def __init__(self, posteriors: Posteriors, horizon_s: int) -> None:
        self.horizon_s = horizon_s
        self.plan, self.ahead = Fitted.plan(posteriors), Fitted.ahead(posteriors, horizon_s)
        self.plan_mean = self.plan.mean.tolist()
        self.kept_ahead = (_KEPT[:_EFFORTS] ** horizon_s).tolist()
        self.filters = np.zeros(len(_KEPT))
        """Effort, then the sums of heart rate, then those of its presence."""
        self.misses = self.seen = 0.0
        self.last = self.altitude = math.nan
        self.altitude_age_s = 0

    def pause(self, seconds: int) -> None:
        rest_s = min(seconds, LONGEST_REST_S)
        self.filters *= _KEPT**rest_s
        self.misses *= _OFFSET_KEPT**rest_s
        self.seen *= _OFFSET_KEPT**rest_s
        self.altitude = math.nan

    def step(self, heart_rate_bpm: float, speed_mps: float, altitude_m: float) -> None:
        known = not math.isnan(heart_rate_bpm)
        pulse = [heart_rate_bpm] * _PULSES + [1.0] * _PULSES if known else [0.0] * 2 * _PULSES
        inputs = np.array([*drive(speed_mps, self._climb(altitude_m)), *pulse])
        self.filters = inputs + _KEPT * (self.filters - inputs)
        self.last, miss = heart_rate_bpm, 0.0
        if known:
            terms = plan_terms(Effort._make(self.filters[:_EFFORTS].tolist()))
            miss = heart_rate_bpm - sum(map(float.__mul__, self.plan_mean, terms))
        self.misses = miss + _OFFSET_KEPT * (self.misses - miss)
        self.seen = known + _OFFSET_KEPT * (self.seen - known)

    def forecast(self, speed_mps: float, climb_mps: float | None) -> tuple[float, float]:
        filters = self.filters.tolist()
        now = Effort._make(filters[:_EFFORTS])
        inputs = drive(speed_mps, now.climb_40 if climb_mps is None else climb_mps)
        later = Effort._make(
            [x + kept * (f - x) for x, kept, f in zip(inputs, self.kept_ahead, now, strict=True)]
        )
        if self.ahead and not math.isnan(self.last):
            sums, seen = filters[_EFFORTS:-_PULSES], filters[-_PULSES:]
            averages = list(map(float.__truediv__, sums, seen))
            design = np.array(ahead_terms(later, now, self.last, averages))
            return float(design @ self.ahead.mean), float(self.ahead.half_width(design))
        design = np.array(plan_terms(later))
        shift, narrowing = offset(self.misses, self.seen, self.horizon_s)
        centre, half_width = float(design @ self.plan.mean), float(self.plan.half_width(design))
        return centre + shift, half_width * narrowing

    def _climb(self, altitude_m: float) -> float:
        self.altitude_age_s += 1
        if math.isnan(altitude_m):
            return 0.0
        gain = altitude_m - self.altitude
        real = abs(gain) <= ALTITUDE_JUMP_MPS * self.altitude_age_s
        self.altitude, self.altitude_age_s = altitude_m, 0
        return gain if real else 0.0
