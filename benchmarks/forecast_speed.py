"""The time that a live forecast takes."""

from typing import Any

import numpy as np

import heartrelay
from benchmarks.harness import (
    best_seconds,
    publish,
    table,
    verdict,
)
from heartrelay_shared.model.trained import Model

READINGS = 10
"""Short bursts, so that the best of them ran without interruption."""


def microseconds(model: Model, horizon: int, step_s: int = 1, **plan: Any) -> float:
    predictor, random = heartrelay.Predictor(model, horizon=horizon), np.random.default_rng(0)
    readings = random.normal((150, 3, 20), (3, 0.2, 0.3), (READINGS, 3)).tolist()
    clock = iter(range(0, 10**9, step_s))

    def burst() -> None:
        for bpm, speed, altitude in readings:
            predictor.update(next(clock), bpm, speed, altitude, **plan)

    return best_seconds(burst, repeats=1000) / READINGS * 1e6


def main() -> None:
    fleet = heartrelay.SyntheticFleet(people=4, runs=3, minutes=20)
    response, arx = (
        heartrelay.simulate(fleet, model=k, clean="iqr").model for k in ("response", "arx")
    )
    usual = microseconds(response, 60)
    times = {
        "response, 60 s ahead": usual,
        "response, 30 s ahead (a blend)": microseconds(response, 30),
        "response, 600 s ahead": microseconds(response, 600),
        "response, with a planned speed": microseconds(response, 60, planned_speed_mps=3.2),
        "response, with a speed for each second": microseconds(
            response, 60, planned_speed_mps=np.linspace(3, 4, 60)
        ),
        "response, a reading every 5 s": microseconds(response, 60, step_s=5),
        "ARX(3, 3), 60 s ahead": microseconds(arx, 60),
    }
    run = heartrelay.Recording.from_arrays(heart_rate_bpm=[150] * 1800, speed_mps=[3] * 1800)
    batch = best_seconds(lambda: heartrelay.predict(response, run, horizon=60), repeats=50) * 1e6
    publish(
        "forecast_speed",
        "Forecast speed",
        "One call of `Predictor.update`: a reading in, and a forecast with its band out. The "
        f"target of 50 µs at a reading a second is {verdict(usual <= 50)}. The peer is calling "
        f"`predict` afresh on the half hour so far, which takes {batch:,.0f} µs.",
        table(
            ("predictor", "µs", "times as fast as the peer"),
            ((name, f"{each:.0f}", f"{batch / each:.0f}") for name, each in times.items()),
        ),
    )


if __name__ == "__main__":
    main()
