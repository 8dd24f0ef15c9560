"""A Gaussian process for how a true heart rate departs from the response that is expected.

The day's level, the drift, the gain to effort and to climb, and the pace of each start are all
free, so that an unusual person or day is no evidence against the sensor.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from heartrelay_client.clean.effort.expected import Expected
from heartrelay_client.clean.effort.kalman import States, filter_with_sum, smooth_forecasts
from heartrelay_shared.basics.arrays import Floats, Mask

BIN_S = 10.0
# Standard deviations in bpm, with timescales in seconds.
LEVEL = 20.0
DRIFT_A_SECOND = 10 / 1800
SLOW, SLOW_S = 3.5, 1200.0
QUICK_S, LEAST_QUICK = 100.0, 2.5
STARTS = ((18.0, 15.0), (7.0, 70.0), (3.0, 250.0))
# As shares of the expected response: for the whole run, and for a while.
GAIN, CLIMB_GAIN = 0.45, 0.6
PASSING_GAIN, PASSING_CLIMB_GAIN, PASSING_S = 0.3, 0.5, 200.0


@dataclass(frozen=True, eq=False)
class Bins:
    """The means of each ten seconds that have a reading."""

    elapsed_s: Floats
    bpm: Floats
    cadence: Floats
    steady: Floats
    to_effort: Floats
    to_climb: Floats
    lead: Floats
    started_s: Floats
    """When the run started, or last resumed after a long pause."""

    @classmethod
    def of(cls, times: Floats, bpm: Floats, cadence: Floats, expected: Expected) -> Self:
        clock, started = expected.elapsed_s, expected.started_s(times)
        places = np.floor(np.maximum(times - started, 0) / BIN_S) * BIN_S + started
        _, first, bin_of = np.unique(places, return_index=True, return_inverse=True)

        def means(values: Floats) -> Floats:
            known = ~np.isnan(values)
            counts = np.bincount(bin_of, known)
            sums = np.bincount(bin_of, np.where(known, values, 0))
            return np.divide(sums, counts, out=np.full(len(first), np.nan), where=counts > 0)

        parts = (expected.steady, expected.to_effort, expected.to_climb, expected.lead)
        columns = (times, bpm, cadence, *(np.interp(times, clock, part) for part in parts))
        return cls(*map(means, columns), started_s=started[first])  # type: ignore[misc]

    def __len__(self) -> int:
        return len(self.elapsed_s)

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    @property
    def expected(self) -> Floats:
        return self.steady + self.to_effort + self.to_climb

    @cached_property
    def departure(self) -> Floats:
        return self.bpm - self.expected

    def wander(self) -> float:
        """The size of the quick departures. An irregular rhythm has large ones throughout."""
        changes = self.departure[3:] - self.departure[:-3]
        spread = 1.48 * np.median(abs(changes)) if len(changes) else 0.0
        return max(LEAST_QUICK, float(spread / np.sqrt(2 * (1 - np.exp(-3 * BIN_S / QUICK_S)))))


class Departures:
    """The process over some bins, of which ever fewer are trusted."""

    def __init__(self, bins: Bins) -> None:
        self.bins, self.wander = bins, bins.wander()
        self.trusted: Mask = np.ones(len(bins), dtype=np.bool_)
        self.states = _states(bins, self.wander)
        self._forecasts, self._links = np.empty((2, len(bins))), np.empty_like(self.states.kept)

    def mean_error(self, rows: slice, unseen: slice) -> tuple[float, float]:
        """How far these bins lie on average from what the trusted ones outside `unseen` predict,
        and the standard deviation of that if they are sound.
        """
        seen, weights = self.trusted.copy(), np.zeros(len(self.bins))
        weights[rows] = seen[rows] / np.count_nonzero(seen[rows])
        seen[unseen] = False
        mean, variance = self._filter(seen, weights)
        variance += self.states.noise * weights.max()
        return float(weights @ self.bins.departure) - mean, variance**0.5

    def posterior(self) -> Floats:
        """The true departure's mean and variance in each bin, given the trusted ones."""
        self._filter(self.trusted, np.zeros(len(self.bins)))
        smooth_forecasts(
            self.states, self.bins.departure, self.trusted, self._forecasts, self._links
        )
        return self._forecasts.copy()

    def _filter(self, seen: Mask, weights: Floats) -> tuple[float, float]:
        values = self.bins.departure
        return filter_with_sum(self.states, values, seen, weights, self._forecasts, self._links)


def _states(bins: Bins, wander: float) -> States:
    times, since = bins.elapsed_s, bins.elapsed_s - bins.started_s
    gaps = np.diff(times, prepend=-np.inf)
    lasts, restarts = np.isfinite(gaps), np.diff(bins.started_s, prepend=-np.inf) > 0
    # Each state's loading, and the share of it that is kept from the bin before.
    parts: list[tuple[ArrayLike, ArrayLike]] = [
        (LEVEL, lasts),
        (DRIFT_A_SECOND * (times - times.mean()), lasts),
        (GAIN * bins.to_effort, lasts),
        (CLIMB_GAIN * bins.to_climb, lasts),
        (PASSING_GAIN * bins.to_effort, np.exp(-gaps / PASSING_S)),
        (PASSING_CLIMB_GAIN * bins.to_climb, np.exp(-gaps / PASSING_S)),
        (SLOW, np.exp(-gaps / SLOW_S)),
        (wander, np.exp(-gaps / QUICK_S)),
        *((size * np.exp(-np.minimum(since / seconds, 30)), ~restarts) for size, seconds in STARTS),
    ]
    loadings, kept = np.empty((2, len(bins), len(parts)))
    for state, (loading, share) in enumerate(parts):
        loadings[:, state], kept[:, state] = loading, share
    return States(loadings, kept, 1 - kept**2, (wander / 4) ** 2)
