"""The response model, a second at a time."""

import math
from typing import NamedTuple

import numpy as np

from heartrelay_client.forecast.models.parts import Planned
from heartrelay_client.forecast.models.response.effort import TIME_CONSTANTS_S, Effort, drive
from heartrelay_client.forecast.models.response.filters import LONGEST_REST_S
from heartrelay_client.forecast.models.response.fitted import OFFSET_TIME_CONSTANT_S, Fitted, offset
from heartrelay_client.forecast.models.response.terms import (
    PULSE_TIME_CONSTANTS_S,
    ahead_terms,
    plan_terms,
)
from heartrelay_shared.model.structure.response import HORIZONS_S
from heartrelay_shared.model.trained import Posteriors

UNPLANNED_WIDENING = (1.0, 1.0, 1.4, 1.8)
"""At each of HORIZONS_S, what not knowing the speed ahead adds to real runners' errors."""
LASTING_SHARE_OF_CLIMB = 0.5

_EFFORT_KEPT: list[float] = np.exp(-1 / TIME_CONSTANTS_S).tolist()
_PULSE_KEPT: list[float] = np.exp(-1 / PULSE_TIME_CONSTANTS_S).tolist()
_OFFSET_KEPT = math.exp(-1 / OFFSET_TIME_CONSTANT_S)


class Filters(NamedTuple):
    """Plain floats, since NumPy takes longer to start on so few numbers than Python to finish."""

    effort: Effort
    last_bpm: float
    pulse_sums: list[float]
    pulse_seen: list[float]
    misses: float
    misses_seen: float


class ResponseStream:
    def __init__(self, posteriors: Posteriors, horizon_s: int) -> None:
        self._horizon_s = horizon_s
        self._plan, self._ahead = Fitted.plan(posteriors), Fitted.ahead(posteriors, horizon_s)
        self._plan_mean: list[float] = self._plan.mean.tolist()
        widening = np.interp(math.log(horizon_s), np.log(HORIZONS_S), UNPLANNED_WIDENING)
        self._unplanned_widening = float(widening)
        kept = np.array(_EFFORT_KEPT)[:, None]
        self._kept_ahead: list[float] = (kept[:, 0] ** horizon_s).tolist()
        self._weights_ahead = (1 - kept) * kept ** np.arange(horizon_s)[::-1]

    def start(self) -> Filters:
        nothing = [0.0] * len(_PULSE_KEPT)
        return Filters(Effort._make([0.0] * len(_EFFORT_KEPT)), math.nan, nothing, nothing, 0, 0)

    def after_pause(self, state: Filters, seconds: int) -> Filters:
        rest_s = min(seconds, LONGEST_REST_S)

        def faded(values: Effort | list[float], kept: list[float]) -> list[float]:
            return [value * share**rest_s for value, share in zip(values, kept, strict=True)]

        return Filters(
            Effort._make(faded(state.effort, _EFFORT_KEPT)),
            math.nan,
            faded(state.pulse_sums, _PULSE_KEPT),
            faded(state.pulse_seen, _PULSE_KEPT),
            state.misses * _OFFSET_KEPT**rest_s,
            state.misses_seen * _OFFSET_KEPT**rest_s,
        )

    def after_second(
        self, state: Filters, bpm: float, speed_mps: float, climb_mps: float
    ) -> Filters:
        effort = _towards(state.effort, drive(speed_mps, climb_mps), _EFFORT_KEPT)
        seen = pulse = miss = 0.0
        if not math.isnan(bpm):
            seen, pulse = 1.0, bpm
            miss = bpm - sum(map(float.__mul__, self._plan_mean, plan_terms(effort)))
        return Filters(
            effort,
            bpm,
            [pulse + k * (f - pulse) for f, k in zip(state.pulse_sums, _PULSE_KEPT, strict=True)],
            [seen + k * (f - seen) for f, k in zip(state.pulse_seen, _PULSE_KEPT, strict=True)],
            miss + _OFFSET_KEPT * (state.misses - miss),
            seen + _OFFSET_KEPT * (state.misses_seen - seen),
        )

    def forecast(
        self, state: Filters, speed_mps: Planned | None, climb_mps: Planned | None
    ) -> tuple[float, float]:
        now, widening = state.effort, 1.0
        if speed_mps is None:  # one second's speed is too noisy to be kept up
            speed_mps, widening = now.speed_60 / now.recording_60, self._unplanned_widening
        if climb_mps is None:
            climb_mps = LASTING_SHARE_OF_CLIMB * now.climb_20
        later = self._later(now, speed_mps, climb_mps)
        if self._ahead and not math.isnan(state.last_bpm):
            averages = list(map(float.__truediv__, state.pulse_sums, state.pulse_seen))
            centre, half_width = self._ahead.at(ahead_terms(later, now, state.last_bpm, averages))
            return centre, half_width * widening
        centre, half_width = self._plan.at(plan_terms(later))
        shift, narrowing = offset(state.misses, state.misses_seen, self._horizon_s)
        return centre + shift, half_width * narrowing

    def _later(self, now: Effort, speed_mps: Planned, climb_mps: Planned) -> Effort:
        if isinstance(speed_mps, float) and isinstance(climb_mps, float):
            return _towards(now, drive(speed_mps, climb_mps), self._kept_ahead)
        inputs = np.array(drive(*np.broadcast_arrays(speed_mps, climb_mps)))
        gained = np.vecdot(inputs, self._weights_ahead)
        return Effort._make((np.multiply(now, self._kept_ahead) + gained).tolist())


def _towards(effort: Effort, inputs: tuple[float, ...], kept: list[float]) -> Effort:
    return Effort._make([x + k * (f - x) for f, x, k in zip(effort, inputs, kept, strict=True)])
