"""Forecasts, training and the personal report, beside the last release."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import (
    HEARTRELAY,
    ROOT,
    cpu_seconds,
    environment_of,
    people_in,
    publish,
    table,
    unpacked_release,
)

TURNS, REPORTED_RUNS = 3, 60


def timings(environment: dict[str, str]) -> dict[str, float]:
    command: list[str | Path] = [sys.executable, "-P", ROOT / "benchmarks" / "forecast_timings.py"]
    return json.loads(
        subprocess.check_output(command, env=environment | {"OPENBLAS_NUM_THREADS": "1"})
    )


def report(folder: Path) -> str:
    files = [file for person in people_in("fleet-2") for file in sorted(person.glob("run-*"))]
    (folder / "runs").mkdir()
    for number, file in enumerate(files[:REPORTED_RUNS]):
        shutil.copy(file, folder / "runs" / f"{number:02}.csv.gz")

    def seconds(runs: Path, cache: str) -> float:
        command: list[str | Path] = [
            *HEARTRELAY,
            "report",
            runs,
            "--model",
            "running",
            "--out",
            folder / "me.html",
        ]
        environment = os.environ | {"HEARTRELAY_CACHE": str(folder / cache)}
        return cpu_seconds(
            lambda: subprocess.run(command, env=environment, check=True, capture_output=True),
            repeats=1,
        )

    seconds(files[0], "compiling")
    first, again = seconds(folder / "runs", "cache"), seconds(folder / "runs", "cache")
    return (
        f"A personal report of {REPORTED_RUNS} real runs takes {first:.1f} s of CPU, or "
        f"{again:.1f} s once they have been read and cleaned, and is "
        f"{(folder / 'me.html').stat().st_size / 1e6:.1f} MB. That leaves out compiling, which "
        f"happens once after installing."
    )


def main() -> None:
    with TemporaryDirectory() as folder, unpacked_release() as checkout:
        release = environment_of(checkout)
        turns = [(timings(dict(os.environ)), timings(release)) for _ in range(TURNS)]
        least = {
            job: [min(turn[side][job] for turn in turns) for side in (0, 1)] for job in turns[0][0]
        }
        publish(
            "forecast_speed",
            "Forecast speed",
            "CPU time with the default model, beside release 0.1, taking turns. A live forecast is "
            "one call of `Predictor.update`: a reading in, and a forecast with its band out. The "
            "simulation makes up five half-hour runs for each person, and does not clean them.",
            table(
                ("job", "now", "release 0.1", "ratio"),
                (
                    (job, f"{new:.1f}", f"{old:.1f}", f"{new / old:.2f}")
                    for job, (new, old) in least.items()
                ),
            ),
            report(Path(folder)),
        )


if __name__ == "__main__":
    main()
