"""A speed for each stretch of a route, and the heart rate that the model then expects."""

from dataclasses import dataclass

import numpy as np

from heartrelay_client.forecast.forecasts import Forecast, forecast
from heartrelay_client.forecast.pacing.route import Route
from heartrelay_client.forecast.pacing.steering import WARM_UP_S, speeds_for, speeds_seen
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import Series
from heartrelay_shared.basics.arrays import Floats, Mask
from heartrelay_shared.model.trained import Model

DISCLAIMER = "This is a statistical estimate, not medical advice. Stop if you feel unwell."
ORDINARY_SPEEDS_MPS = (2.0, 4.0)
"""Stands in where a model keeps no rows of its owner, and so no record of their speeds."""
NEAR_ENOUGH_BPM = 5.0


@dataclass(frozen=True, eq=False)
class Splits:
    """A row for each stretch. Heart rates are means over it."""

    start_m: Floats
    end_m: Floats
    gradient_percent: Floats
    speed_mps: Floats
    pace_s_per_km: Floats
    elapsed_s: Floats
    """At the end of the stretch."""
    predicted_bpm: Floats
    lower_bpm: Floats
    upper_bpm: Floats
    outside_speeds_seen: Mask


@dataclass(frozen=True, eq=False)
class Pacing:
    target_bpm: float
    splits: Splits
    forecast: Forecast
    """The plan forecast of the run at these speeds."""
    route: Route
    speeds_seen_mps: tuple[float, float] | None
    """None unless the model is a personal one."""
    warnings: tuple[str, ...]
    disclaimer: str = DISCLAIMER


def paced(model: Model, route: Route, target_bpm: float, split_m: float) -> Pacing:
    # A last stretch of a few metres would have a gradient made of noise, so it joins its neighbour.
    length_m = route.distance_m[-1]
    edges = np.append(split_m * np.arange(max(1, round(length_m / split_m))), length_m)
    lengths = np.diff(edges)
    gradients = np.diff(route.altitude_at(edges)) / lengths
    speeds = speeds_for(model.posterior, target_bpm, lengths, gradients)

    ends_s = np.cumsum(lengths / speeds)
    seconds = np.arange(np.ceil(ends_s[-1]))
    stretch = np.searchsorted(ends_s, seconds, side="right")
    altitude = route.altitude_at(np.interp(seconds, np.append(0, ends_s), edges))
    run = Recording.from_arrays(speed_mps=speeds[stretch], altitude_m=altitude)
    expected = forecast(model, Series.of(run), None)
    centre, lower, upper = (
        np.bincount(stretch, column) / np.bincount(stretch)
        for column in (expected.predicted_bpm, expected.lower_bpm, expected.upper_bpm)
    )

    own_rows = model.history.statistics[0] if model.history else None
    seen = speeds_seen(own_rows) if own_rows and own_rows.weight else None
    slowest, fastest = seen or ORDINARY_SPEEDS_MPS
    outside = (speeds < slowest) | (speeds > fastest)
    splits = Splits(
        *(edges[:-1], edges[1:], 100 * gradients, speeds, 1000 / speeds, ends_s),
        *(centre, lower, upper, outside),
    )
    warnings = _warnings(splits, route, target_bpm, seen)
    return Pacing(target_bpm, splits, expected, route, seen, warnings)


def _warnings(
    splits: Splits, route: Route, target_bpm: float, seen: tuple[float, float] | None
) -> tuple[str, ...]:
    warnings, count = [], len(splits.speed_mps)
    if seen is None:
        warnings.append(
            "this model has none of your runs, so the speeds are those of an average runner; "
            "use `heartrelay personalize` first"
        )
    if not route.has_altitude:
        warnings.append("the route has no altitude, and is taken to be level")
    if outside := splits.outside_speeds_seen.sum():
        slowest, fastest = seen or ORDINARY_SPEEDS_MPS
        known = "the speeds seen in your runs" if seen else "ordinary running speeds"
        warnings.append(
            f"{outside} of {count} stretches are outside {known} ({slowest:.1f} to "
            f"{fastest:.1f} m/s), where the model is guessing"
        )
    warm = np.append(0, splits.elapsed_s[:-1]) >= WARM_UP_S
    if not warm.any():
        warnings.append("the route ends before heart rate has settled at the target")
    if missed := (warm & (abs(splits.predicted_bpm - target_bpm) > NEAR_ENOUGH_BPM)).sum():
        warnings.append(
            f"{missed} of {count} stretches are expected to miss {target_bpm:g} bpm by more "
            f"than {NEAR_ENOUGH_BPM:g}"
        )
    return tuple(warnings)
