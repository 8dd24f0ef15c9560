"""An effort for each stretch of a route, and the time and heart rate to expect."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from heartrelay_client.forecast.dynamics import Band
from heartrelay_client.forecast.forecasts import Forecast, forecast
from heartrelay_client.forecast.pacing.cautions import Seen, cautions
from heartrelay_client.forecast.pacing.gradients import relative_cost, riding_speeds
from heartrelay_client.forecast.pacing.route import Route
from heartrelay_client.forecast.pacing.steady import (
    at_efforts,
    flat_effort,
    level_run,
    settled_mean,
)
from heartrelay_client.forecast.pacing.usual_effort import HILL_POWER, UsualEffort
from heartrelay_client.recordings.series import WARM_UP_S
from heartrelay_shared.basics.arrays import Floats, Mask
from heartrelay_shared.basics.durations import clock
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.printout import Part
from heartrelay_shared.basics.tabular import Columns, Tabular
from heartrelay_shared.model.channels import POWER
from heartrelay_shared.model.trained import Model

DISCLAIMER = "This is a statistical estimate, not medical advice. Stop if you feel unwell."
MOST_EASING = 0.08
"""How far the effort may stray from its mean, to hold heart rate against its drift."""
RIDING_DOUBT = 0.15
"""On a log scale, what wind, road and posture add to a ride's interval."""


@dataclass(frozen=True, eq=False)
class Splits(Tabular):
    """The stretches of a `Pacing`. Its table has a row for each, with heart rates that are means
    over it.

    Attributes:
        start_m: Where the stretch starts.
        end_m: Where it ends.
        gradient_percent: Its slope, which is positive uphill.
        speed_mps: The speed to hold.
        pace_s_per_km: The same, as a pace.
        elapsed_s: The time at its end.
        predicted_bpm: The heart rate to expect.
        lower_bpm: The lower end of its 95% band.
        upper_bpm: Its upper end.
        outside_speeds_seen: Whether the speed, or a ride's power, is beyond what the model has
            seen.
        outside_gradients_seen: Whether the slope is.
        power_w: The power to hold in a ride. Otherwise None.

    Examples:
        >>> import heartrelay
        >>> hill = heartrelay.Recording.from_arrays(distance_m=[0, 800, 1000], altitude_m=[0, 0, 9])
        >>> heartrelay.pace("running", hill, target=150).splits.end_m.tolist()
        [250.0, 500.0, 750.0, 1000.0]
    """

    start_m: Floats
    end_m: Floats
    gradient_percent: Floats
    speed_mps: Floats
    pace_s_per_km: Floats
    elapsed_s: Floats
    predicted_bpm: Floats
    lower_bpm: Floats
    upper_bpm: Floats
    outside_speeds_seen: Mask
    outside_gradients_seen: Mask
    power_w: Floats | None

    def columns(self) -> dict[str, Floats]:
        """The same as `to_dict`.

        Returns:
            Each column by its name.

        Examples:
            >>> import heartrelay
            >>> flat = heartrelay.Recording.from_arrays(distance_m=[0, 1000])
            >>> "power_w" in heartrelay.pace("running", flat, target=150).splits.columns()
            False
        """
        return {name: column for name, column in vars(self).items() if column is not None}

    _columns = columns


@dataclass(frozen=True, eq=False)
class Pacing(Tabular):
    """The result of `pace`. Its table is that of its `splits`.

    Attributes:
        target_bpm: The mean after the warm-up: as asked for, or as expected for a goal.
        splits: The `Splits`.
        forecast: The heart rate to expect at each second.
        route: The course, as `distance_m` and `altitude_m`.
        speeds_seen_mps: The slowest and fastest of the person's own runs. None unless the model is
            a personal one of speed.
        warnings: What a reader of the result should know.
        finish_s: The moving time.
        finish_interval_s: It holds 95% of the times that go with the target. None for a goal.
        disclaimer: That this is no medical advice.

    Examples:
        >>> import heartrelay
        >>> hill = heartrelay.Recording.from_arrays(distance_m=[0, 800, 1000], altitude_m=[0, 0, 9])
        >>> low, high = heartrelay.pace("running", hill, target=150).finish_interval_s
        >>> low < high
        True
    """

    target_bpm: float
    splits: Splits
    forecast: Forecast
    route: Route
    speeds_seen_mps: tuple[float, float] | None
    warnings: tuple[str, ...]
    finish_s: float
    finish_interval_s: tuple[float, float] | None
    disclaimer: str = DISCLAIMER

    def _columns(self) -> Columns:
        return self.splits.columns()

    def _parts(self) -> Iterable[Part]:
        span = ""
        if self.finish_interval_s:
            span = " (95% interval {} to {})".format(*map(clock, self.finish_interval_s))
        distance = f"{self.splits.end_m[-1] / 1000:.1f} km at {self.target_bpm:.0f} bpm"
        yield f"{distance} takes {clock(self.finish_s)}{span}."
        yield self._grid()
        yield from (*self.warnings, self.disclaimer)


class Pacer:
    """Works in efforts on the flat, which a gradient turns into speeds."""

    def __init__(self, model: Model, route: Route, split_m: float, mass_kg: float) -> None:
        self._model, self._route, self._mass_kg = model, route, mass_kg
        spec, notes = model.specification, model.history.in_order if model.history else ()
        self._is_ride = spec.effort == POWER.name and "cycling" in spec.sports
        self._usual = UsualEffort.of(notes, spec.tuning) if notes else None
        self._edges = route.edges(split_m)
        self._gradients = route.gradients(self._edges)
        hill_power = self._usual.hill_power if self._usual else HILL_POWER
        self._cost = relative_cost(self._gradients, spec) ** hill_power

    def for_heart_rate(self, bpm: float) -> Pacing:
        efforts = flat_effort(self._model, self._usual, bpm, None)
        seconds = self._seconds(efforts[0]).sum()
        outing = efforts[0], seconds, 0.0 if self._is_ride else float(np.log(self._cost.mean()))
        effort, least, most = flat_effort(self._model, self._usual, bpm, outing)
        times = np.array([self._seconds(each).sum() for each in (effort, most, least)])
        eased, doubt = effort * self._easing(effort), np.log(times[1:] / times[0])
        if self._is_ride:
            doubt = np.hypot(doubt, RIDING_DOUBT) * [-1, 1]
        else:
            eased *= self._seconds(eased).sum() / times[0]
        shortest, longest = (self._seconds(eased).sum() * np.exp(doubt)).tolist()
        return self._pacing(eased, bpm, (shortest, longest))

    def for_time(self, goal_s: float) -> Pacing:
        """An even effort throughout."""
        lowest, highest = (
            (10.0, 1500.0) if self._is_ride else (0.2, self._model.specification.top_speed_mps)
        )
        if not self._seconds(highest).sum() <= goal_s <= self._seconds(lowest).sum():
            speed = self._edges[-1] / goal_s
            raise InputError(f"the goal means {speed:.2g} m/s on this route, which is out of range")
        for _ in range(40):
            effort = (lowest * highest) ** 0.5
            is_slow = self._seconds(effort).sum() > goal_s
            lowest, highest = (effort, highest) if is_slow else (lowest, effort)
        return self._pacing(np.full(len(self._cost), effort), None, None)

    def _seconds(self, efforts: Floats | float) -> Floats:
        each = np.broadcast_to(efforts, self._cost.shape)
        speeds = (
            riding_speeds(each, self._gradients, self._mass_kg)
            if self._is_ride
            else each / self._cost
        )
        return np.diff(self._edges) / speeds

    def _easing(self, effort: float) -> Floats:
        """What the effort is multiplied by in each stretch, so that heart rate does not drift."""
        seconds = self._seconds(effort)
        length = max(int(seconds.sum()), WARM_UP_S + 1)
        even, harder = (
            at_efforts(self._model, np.full(length, effort * f)).centre for f in (1, 1.1)
        )
        slope = settled_mean(harder - even) / 0.1
        if slope <= 0:
            return np.ones(len(seconds))
        middles = np.clip(np.cumsum(seconds) - seconds / 2, WARM_UP_S, length - 1).astype(int)
        return 1 - np.clip((even[middles] - settled_mean(even)) / slope, -MOST_EASING, MOST_EASING)

    def _pacing(
        self, efforts: Floats, target_bpm: float | None, interval: tuple[float, float] | None
    ) -> Pacing:
        seconds = self._seconds(efforts)
        speeds, ends_s = np.diff(self._edges) / seconds, np.cumsum(seconds)
        stretch = np.searchsorted(ends_s, np.arange(np.ceil(ends_s[-1])), side="right")
        expected = self._expected(efforts[stretch], target_bpm)
        centre, lower, upper = (
            np.bincount(stretch, column) / np.bincount(stretch)
            for column in (expected.predicted_bpm, expected.lower_bpm, expected.upper_bpm)
        )
        seen = Seen.of(self._model)
        splits = Splits(
            *(self._edges[:-1], self._edges[1:], 100 * self._gradients, speeds, 1000 / speeds),
            *(ends_s, centre, lower, upper),
            seen.lacks_efforts(efforts),
            seen.lacks_gradients(self._gradients) & (not self._is_ride),
            efforts if self._is_ride else None,
        )
        bpm = settled_mean(expected.predicted_bpm) if target_bpm is None else target_bpm
        outside = splits.outside_speeds_seen, splits.outside_gradients_seen
        warnings = cautions(self._model, seen, self._route, bpm, ends_s[-1], *outside)
        speeds_seen = seen.efforts if seen.is_own and not self._is_ride else None
        finish_s = float(ends_s[-1])
        return Pacing(bpm, splits, expected, self._route, speeds_seen, warnings, finish_s, interval)

    def _expected(self, efforts: Floats, target_bpm: float | None) -> Forecast:
        """With a target, the plan is moved to the level of a day on which it is met."""
        if target_bpm is None:
            return forecast(self._model, level_run(self._model, efforts), None)
        padded = np.pad(efforts, (0, max(WARM_UP_S + 60 - len(efforts), 0)), mode="edge")
        centre, half_width = at_efforts(self._model, padded)
        centre += target_bpm - settled_mean(centre)
        band = Band(centre[: len(efforts)], half_width[: len(efforts)])
        return Forecast.of(level_run(self._model, efforts), band)
