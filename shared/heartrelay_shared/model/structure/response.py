"""The response model: one regression for a whole run, and one for each of a few horizons.

Model files depend on every name and number here, and on the terms that the device computes.
"""

from heartrelay_shared.model.structure.parts import Regression, Structure

HORIZONS_S = (1, 10, 60, 240)

_PLAN_SPREADS = {
    "intercept": 1.0,
    "speed over 15 s": 1.0,
    "speed over 60 s": 1.0,
    "speed over 300 s": 1.0,
    "speed of the run so far": 1.0,
    "speed below 2 m/s over 15 s": 1.0,
    "speed above 3.2 m/s over 60 s": 1.0,
    "speed above 3.2 m/s over 300 s": 1.0,
    "pause over 60 s": 2.0,
    "climb over 20 s": 3.0,
    "climb over 90 s": 3.0,
    "climb over 600 s": 5.0,
    "ascent over 40 s": 3.0,
    "warm-up left over 30 s": 2.0,
    "warm-up left over 120 s": 2.0,
    "warm-up left over 400 s": 1.0,
    "drift left over 1800 s": 2.0,
}
_AHEAD_SPREADS = {
    "intercept": 1.0,
    "last reading": 0.03,
    "heart rate over 3 s, less the last": 0.03,
    "heart rate over 15 s, less the last": 0.03,
    "heart rate over 60 s, less the last": 0.03,
    "heart rate over 400 s, less the last": 0.03,
    "last reading beyond 8 bpm above that over 400 s": 0.05,
    "last reading below 120 bpm": 0.015,
    "speed over 15 s": 0.5,
    "speed over 60 s": 0.5,
    "speed over 300 s": 0.5,
    "speed below 2 m/s over 15 s": 0.5,
    "speed below 2 m/s over 60 s": 0.3,
    "speed above 3.2 m/s over 60 s": 0.5,
    "climb over 20 s": 0.5,
    "drift left over 1800 s": 0.5,
    "change in speed over 15 s": 0.5,
    "change in speed over 60 s": 0.5,
    "change in climb over 20 s": 0.5,
    "change in climb over 90 s": 1.5,
    "change in ascent over 40 s": 0.5,
    "size of change in speed over 60 s × last reading": 0.5,
    "warm-up left over 30 s at the last reading": 0.5,
    "warm-up left over 120 s × last reading": 0.5,
}

RESPONSE = Structure(
    (
        Regression(
            "whole run",
            tuple(_PLAN_SPREADS),
            tuple(_PLAN_SPREADS.values()),
            level_variance=0.5,
            level_drift=0.1,
        ),
        *(
            Regression(f"{ahead} s ahead", tuple(_AHEAD_SPREADS), tuple(_AHEAD_SPREADS.values()))
            for ahead in HORIZONS_S
        ),
    ),
    scored_horizons=(1, 60, None),
    run_memory=0.9,
)
