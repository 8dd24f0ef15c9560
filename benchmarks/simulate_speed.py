"""`simulate` on the real fleet, from the command line, beside merely loading it with pandas."""

import os
import sys
import tempfile

from benchmarks.harness import HEARTRELAY, publish, real_data, seconds_and_megabytes, table, verdict

MOST_SECONDS, MOST_MEGABYTES, REPEATS = 5, 500, 3
LOAD = "import pandas, pathlib, sys; [*map(pandas.read_csv, pathlib.Path(sys.argv[1]).glob('*/*'))]"


def cold_and_cached(*options: str) -> tuple[tuple[float, float], tuple[float, float]]:
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["HEARTRELAY_CACHE"] = f"{scratch}/cache"
        command = (*HEARTRELAY, "simulate", real_data("fleet"), *options, "--out", f"{scratch}/out")
        return seconds_and_megabytes(*command), seconds_and_megabytes(*command)


def main() -> None:
    load = (sys.executable, "-c", LOAD, real_data("fleet"))
    peer_s = min(seconds_and_megabytes(*load)[0] for _ in range(REPEATS))
    rows = []
    for model in ("response", "arx"):
        runs = [cold_and_cached("--clean", "iqr", "--model", model) for _ in range(REPEATS)]
        (seconds, megabytes), (cached_s, _) = map(min, zip(*runs, strict=True))
        met = verdict(seconds <= MOST_SECONDS and megabytes <= MOST_MEGABYTES)
        figures = (f"{seconds:.1f} s", f"{seconds / peer_s:.1f}", f"{megabytes:.0f} MB")
        rows.append((model, *figures, met, f"{cached_s:.1f} s"))
    target = f"≤ {MOST_SECONDS} s and {MOST_MEGABYTES} MB"
    publish(
        "simulate_speed",
        "Speed of a simulation",
        f"`simulate --clean iqr --out DIR` on the 16 real runners, best of {REPEATS}, from "
        f"the process's start to its report. pandas takes {peer_s:.1f} s just to load the files.",
        table(("model", "empty cache", "over pandas", "memory", target, "cached"), rows),
    )


if __name__ == "__main__":
    main()
