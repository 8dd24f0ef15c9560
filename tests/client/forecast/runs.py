"""Runs with the faults of real ones, and models to forecast them with."""

from functools import cache

import numpy as np

import heartrelay
from heartrelay_client.recordings.recording import Recording


@cache
def model_of(kind, clean="iqr", **lags):
    fleet = heartrelay.SyntheticFleet(people=4, runs=3, minutes=12)
    return heartrelay.simulate(fleet, model=kind, clean=clean, noise="iid", rounds=5, **lags).model


def ragged_run(seed, rows=240, steps=(0.3, 1, 1, 1, 1, 2, 5)):
    """Uneven sampling, pauses, empty cells, a dropout, and impossible values of each kind."""
    random = np.random.default_rng(seed)
    gaps = random.choice(steps, rows).astype(float)
    gaps[random.choice(rows, 2)] = 25, 400
    bpm = 140 + np.cumsum(random.normal(0, 1, rows))
    speed = abs(3 + np.cumsum(random.normal(0, 0.1, rows)))
    altitude = np.cumsum(random.normal(0, 0.3, rows))
    for column, fault in ((bpm, 250), (speed, 40), (altitude, 900)):
        column[random.choice(rows, 20)] = np.nan
        column[random.choice(rows, 3)] = fault
    bpm[rows // 2 : rows // 2 + 20] = np.nan
    return Recording.from_arrays(
        elapsed_s=np.cumsum(gaps), heart_rate_bpm=bpm, speed_mps=speed, altitude_m=altitude
    )


def bands(forecast):
    return np.column_stack([forecast.predicted_bpm, forecast.lower_bpm, forecast.upper_bpm])
