"""Prints CPU times as JSON. It uses public names alone, so that any release can run it."""

import json
import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np

import heartrelay

READINGS = 240


def least_seconds(job: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(job, timer=time.process_time, number=1, repeat=repeats))


def live(model: heartrelay.Model, horizon: int, step_s: int = 1, **plan: Any) -> float:
    predictor, random = heartrelay.Predictor(model, horizon=horizon), np.random.default_rng(0)
    readings = random.normal((150, 3, 20), (3, 0.2, 0.3), (READINGS, 3)).tolist()
    clock = iter(range(0, 10**9, step_s))

    def burst() -> None:
        for bpm, speed, altitude in readings:
            predictor.update(next(clock), bpm, speed, altitude, **plan)

    return least_seconds(burst, 25) / READINGS * 1e6


def main() -> None:
    fleet = heartrelay.SyntheticFleet(people=16, runs=5, minutes=30)
    model, arx = (heartrelay.simulate(fleet, model=k, clean="iqr").model for k in (None, "arx"))
    run = heartrelay.Recording.from_arrays(heart_rate_bpm=[150] * 3600, speed_mps=[3] * 3600)
    times = {
        "live, 60 s ahead (µs)": live(model, 60),
        "live, 30 s ahead, which is a blend (µs)": live(model, 30),
        "live, 600 s ahead (µs)": live(model, 600),
        "live, with a planned speed (µs)": live(model, 60, planned_speed_mps=3.2),
        "live, with a speed for each second (µs)": live(
            model, 60, planned_speed_mps=np.linspace(3, 4, 60)
        ),
        "live, a reading every 5 s (µs)": live(model, 60, step_s=5),
        "live, ARX(3, 3) (µs)": live(arx, 60),
        "`predict`, an hour (ms)": 1e3
        * least_seconds(lambda: heartrelay.predict(model, run, horizon=60), 20),
        "`simulate`, 16 people (ms)": 1e3
        * least_seconds(lambda: heartrelay.simulate(fleet, clean="none"), 2),
    }
    print(json.dumps(times))


if __name__ == "__main__":
    main()
