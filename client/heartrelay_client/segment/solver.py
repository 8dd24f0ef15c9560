"""A cost, a search and the allowed boundaries, put together as the settings ask."""

import math

import numpy as np

from heartrelay_client.segment import costs, screening
from heartrelay_client.segment.crops import close_in
from heartrelay_client.segment.searches import Boundaries, Neighbourhoods, Split, pelt
from heartrelay_client.segment.segment_options import SegmentSettings
from heartrelay_client.segment.series import WeighedValues
from heartrelay_shared.basics.errors import InputError


class Solver:
    """Finds best splits of one series. Their changepoints count ticks."""

    def __init__(
        self, series: WeighedValues, settings: SegmentSettings, *, min_ticks: int = 1
    ) -> None:
        """`min_ticks` holds unless the settings give a minimum size, which counts readings."""
        self._series, self._settings = series, settings
        self._cost = _cost(series, settings)
        self._boundaries = _boundaries(series, settings, min_ticks)
        self._neighbourhoods = Neighbourhoods(self._cost, self._boundaries)
        self.most_changes = self._boundaries.most_changes()
        self.unsplit = self._neighbourhoods.with_changes(0)

    def with_penalty(self, penalty: float) -> Split:
        if self._settings.search == "pelt":
            return pelt(self._cost, self._boundaries, penalty)
        limit = min(self._settings.max_changes, self.most_changes)
        return self._neighbourhoods.with_penalty(penalty, limit)

    def with_changes(self, changes: int) -> Split:
        if changes > self.most_changes:
            raise InputError(f"has room for at most {self.most_changes} changes, not {changes}")
        if self._settings.search == "pelt":
            # A few penalties usually reach the count, for much less than a search of every count.
            ends = (self.with_penalty(self.noise_penalty()), self.unsplit)
            for split in close_in(self.with_penalty, changes, ends):
                if split.changes == changes:
                    return split
        return self._neighbourhoods.with_changes(changes)

    def noise_penalty(self, *, cautious: bool = False) -> float:
        """The penalty at which noise stops passing for changes: mostly, or 19 times in 20."""
        readings, linear = self._series.readings, self._settings.cost == "linear"
        n = len(readings)
        penalty = costs.cautious_penalty(n, linear=linear) if cautious else costs.default_penalty(n)
        penalty *= self._series.edges[-1] / n
        if not linear or n < 3:
            return float(penalty)
        # Squared residuals carry the values' unit. The floor lies above their rounding error.
        variance = np.mean(np.diff(readings, 2) ** 2) / 6
        return float(penalty * max(variance, 1e-9 * readings.var(), math.ulp(1.0)))


def _cost(series: WeighedValues, settings: SegmentSettings) -> costs.Cost:
    values = series.ticks()
    if settings.cost == "linear":
        return costs.LinearCost.of(values, series.places)
    if settings.cost == "nmcd":
        return costs.NmcdCost.of(values)
    return costs.QuantileCost.of(values, settings.quantiles or costs.default_quantiles(len(values)))


def _boundaries(series: WeighedValues, settings: SegmentSettings, min_ticks: int) -> Boundaries:
    n = len(series.readings)
    allowed = np.arange(n + 1)
    if settings.screen or settings.screen_window:
        window = settings.screen_window or screening.default_window(n)
        allowed = np.concatenate([[0], screening.screen(series.readings, window), [n]])
    if settings.min_size is None:
        return Boundaries.at(series.edges[allowed], min_ticks)
    return Boundaries.at(series.edges[allowed], min(settings.min_size, n), measure=allowed)
