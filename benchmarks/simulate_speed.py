"""`simulate` on the real fleet, from the command line, beside merely loading it with pandas."""

import os
import sys
import tempfile

from benchmarks.harness import HEARTRELAY, publish, real_data, seconds_and_megabytes, table

REPEATS = 3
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
        figures = (f"{seconds:.1f} s", f"{seconds / peer_s:.1f}", f"{megabytes:.0f} MB")
        rows.append((model, *figures, f"{cached_s:.1f} s"))
    publish(
        "simulate_speed",
        "Speed of a simulation",
        "The time of `heartrelay simulate --clean iqr --out DIR` on the 16 real runners, from "
        f"the start of the process until its report is written, as the best of {REPEATS} runs. "
        f"For comparison, pandas takes {peer_s:.1f} s just to load the files.",
        table(("model", "empty cache", "ratio to pandas", "memory", "cached"), rows),
    )


if __name__ == "__main__":
    main()
