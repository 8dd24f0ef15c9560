"""The time that a live forecast takes, and that training the response model takes."""

import os
import subprocess
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import heartrelay
from benchmarks.harness import (
    HEARTRELAY,
    best_seconds,
    publish,
    real_data,
    table,
    verdict,
)
from heartrelay_shared.model import Model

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


def training_seconds(kind: str) -> list[float]:
    """Of processor time on one core: from an empty cache, and again."""
    command = *HEARTRELAY, "simulate", str(real_data("fleet")), "--model", kind, "--clean", "iqr"
    times = [sum(os.times()[2:4])]
    with TemporaryDirectory() as folder:
        for _ in range(2):
            subprocess.run(
                ["taskset", "-c", "0", *command, "--out", f"{folder}/out"],
                env=os.environ | {"HEARTRELAY_CACHE": f"{folder}/cache"},
                capture_output=True,
                check=True,
            )
            times.append(sum(os.times()[2:4]))
    return np.diff(times).tolist()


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
    (cold, cached), (arx_cold, _) = map(training_seconds, ("response", "arx"))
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
        "`heartrelay simulate --clean iqr` on the real fleet, on one core and with its report, "
        f"takes {cold:.1f} s of processor time from an empty cache ({cold / arx_cold:.1f} times as "
        f"long as for ARX), and {cached:.1f} s after that. The target of 5 s is "
        f"{verdict(cold <= 5)} the first time, and {verdict(cached <= 5)} after.",
    )


if __name__ == "__main__":
    main()
