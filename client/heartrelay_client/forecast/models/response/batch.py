"""Training rows and forecasts for a whole series."""

from functools import cached_property

import numpy as np

from heartrelay_client.forecast.models.parts import Band, Rows
from heartrelay_client.forecast.models.response.effort import Effort, effort_of
from heartrelay_client.forecast.models.response.filters import clock_of, filtered
from heartrelay_client.forecast.models.response.fitted import OFFSET_TIME_CONSTANT_S, Fitted, offset
from heartrelay_client.forecast.models.response.stream import ResponseStream
from heartrelay_client.forecast.models.response.terms import (
    PULSE_TIME_CONSTANTS_S,
    ahead_terms,
    plan_terms,
)
from heartrelay_client.recordings.series import LONGEST_GAP_S, Series
from heartrelay_shared.basics.arrays import Floats, Ints, Mask
from heartrelay_shared.model.structure.response import HORIZONS_S
from heartrelay_shared.model.trained import Posteriors

SECONDS_PER_OBSERVATION = (300, 20, 100, 200, 400)
"""For each regression, how much of a run says as much as one independent reading would."""
ROW_SPACING_S, ENOUGH_ROWS = 5, 300
"""Closer rows add time and no knowledge. A short run keeps them, as a device counts its rows."""


class Response:
    def rows(self, series: Series) -> list[Rows]:
        run, target = FilteredRun(series), series.measured_bpm
        usable = ~np.isnan(target + series.held(series.speed_mps))
        rows = []
        for horizon_s, seconds in zip((None, *HORIZONS_S), SECONDS_PER_OBSERVATION, strict=True):
            known = usable if horizon_s is None else usable & run.has_reading(horizon_s)
            at, spacing_s = _thinned(np.flatnonzero(known))
            design = run.plan_design(at) if horizon_s is None else run.ahead_design(at, horizon_s)
            rows.append(Rows(series.elapsed_s[at], design, target[at], spacing_s / seconds))
        return rows

    def forecast(self, posteriors: Posteriors, series: Series, horizon_s: int | None) -> Band:
        """Where no horizon's regression applies, the plan, shifted towards the readings so far."""
        run, plan = FilteredRun(series), Fitted.plan(posteriors)
        design = run.plan_design(np.arange(len(series)))
        band = Band(design @ plan.mean, plan.half_width(design))
        if horizon_s is None:
            return band
        band = run.shifted(band, horizon_s)
        if ahead := Fitted.ahead(posteriors, horizon_s):
            at = np.flatnonzero(run.has_reading(horizon_s))
            design = run.ahead_design(at, horizon_s)
            band.centre[at], band.half_width[at] = design @ ahead.mean, ahead.half_width(design)
        return band

    def stream(self, posteriors: Posteriors, horizon_s: int) -> ResponseStream:
        return ResponseStream(posteriors, horizon_s)


class FilteredRun:
    """A series with its filters. Each depends on nothing later than its own second."""

    def __init__(self, series: Series) -> None:
        self.series, self.clock = series, clock_of(series)
        self.effort = effort_of(series, self.clock)
        self.last = series.held(series.measured_bpm)

    @cached_property
    def pulse_averages(self) -> Floats:
        sums, seen = self._sums(self.last, PULSE_TIME_CONSTANTS_S)
        return sums / np.maximum(seen, 1e-300)

    def has_reading(self, horizon_s: int) -> Mask:
        return ~np.isnan(self.series.earlier(self.last, horizon_s))

    def plan_design(self, at: Ints) -> Floats:
        return np.array(plan_terms(self._effort_at(at))).T

    def ahead_design(self, at: Ints, horizon_s: int) -> Floats:
        origins = at - horizon_s
        now, then = self._effort_at(at), self._effort_at(origins)
        averages = self.pulse_averages.take(origins, axis=1)
        return np.array(ahead_terms(now, then, self.last[origins], list(averages))).T

    def shifted(self, plan: Band, horizon_s: int) -> Band:
        times = self.series.elapsed_s
        (misses,), (seen,) = self._sums(self.last - plan.centre, np.array([OFFSET_TIME_CONSTANT_S]))
        origins = np.searchsorted(times, times - horizon_s, side="right") - 1
        age_s = np.where(origins < 0, np.inf, self.clock - self.clock[origins])
        shift, narrowing = offset(misses[origins], seen[origins], age_s)
        return Band(plan.centre + shift, plan.half_width * narrowing)

    def _effort_at(self, at: Ints) -> Effort:
        return Effort(*self.effort.take(at, axis=1))

    def _sums(self, values: Floats, time_constants_s: Floats) -> tuple[Floats, Floats]:
        """Filters of the known values, and of their presence. Their ratio is an average."""
        known = ~np.isnan(values)
        return (
            filtered(np.where(known, values, 0), time_constants_s, self.clock),
            filtered(known.astype(np.float64), time_constants_s, self.clock),
        )


def _thinned(places: Ints) -> tuple[Ints, float]:
    """Some of these places, evenly spread, and the seconds that each stands for."""
    spacing_s = float(np.minimum(np.diff(places), LONGEST_GAP_S).mean()) if len(places) > 1 else 1.0
    stride = max(1, min(round(ROW_SPACING_S / spacing_s), len(places) // ENOUGH_ROWS))
    return places[::stride], stride * spacing_s
