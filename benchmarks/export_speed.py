"""The exported C beside `Predictor`: agreement on real runs, time, state and size."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import heartrelay
from benchmarks.exported import built, largest_gap, table_of
from benchmarks.harness import cpu_seconds, people_in, publish, table
from heartrelay_client.forecast.export.vectors import forecasts_of
from heartrelay_shared.basics.progress import muted

HORIZON_S, READINGS = 60, 2_000_000
TIMER = """
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include "heartrelay.h"

int main(int count, char **arguments) {
    heartrelay_state state;
    heartrelay_forecast ahead;
    long readings = atol(arguments[1]), step_s = atol(arguments[2]);
    double sum = count;
    heartrelay_start(&state);
    clock_t start = clock();
    for (long n = 0; n < readings; n++) {
        heartrelay_reading reading = heartrelay_blank(n * step_s);
        reading.measured[HEARTRELAY_HEART_RATE_BPM] = 140 + n % 7;
        reading.measured[HEARTRELAY_ALTITUDE_M] = n % 3;
        reading.measured[HEARTRELAY_EFFORT] = 2.5 + n % 5 / 4.0;
        heartrelay_update(&state, &reading, &ahead);
        sum += ahead.upper_bpm;
    }
    printf("%g %zu %g", (double)(clock() - start) / CLOCKS_PER_SEC / readings, sizeof state, sum);
}
"""


def row_of(preset: str, fleet: str) -> tuple[object, ...]:
    people = people_in(fleet)
    start = preset if preset != "arx" else heartrelay.simulate(people[0].parent, model="arx").model
    model = heartrelay.personalize(start, people[0])
    runs = [table_of(path) for person in people for path in sorted(person.glob("*.gz"))[:3]]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        program = built(model, HORIZON_S, folder, "-O2")
        gap = max(largest_gap(program, model, HORIZON_S, run) for run in runs)
        (folder / "timer.c").write_text(TIMER)
        commands = "cc -O2 -c heartrelay.c && cc -O2 timer.c *.o -lm -o timer && size *.o"
        code = subprocess.check_output(commands, shell=True, cwd=folder, text=True).split()[-3]
        (each_s, state, _), (slow_s, *_) = (
            subprocess.check_output([folder / "timer", str(READINGS), step], text=True).split()
            for step in "15"
        )
    steady = {"elapsed_s": np.arange(3000.0), "heart_rate_bpm": np.full(3000, 140.0)}
    steady[model.specification.effort] = np.full(3000, 3.0)
    python_s = cpu_seconds(partial(forecasts_of, model, HORIZON_S, steady)) / 3000
    times = (f"{1e6 * float(seconds):.2f} µs" for seconds in (each_s, slow_s))
    sizes = f"{int(state):,} B", f"{int(code) / 1000:.1f} kB"
    return preset, len(runs), f"{gap:.4f}", *times, f"{python_s / float(each_s):.0f}", *sizes


def main() -> None:
    with muted():
        rows = [row_of("running", "fleet"), row_of("cycling", "cycling"), row_of("arx", "fleet")]
    header = ("model", "real runs", "largest gap, bpm", "a reading", "at 5 s", "times Python")
    publish(
        "export_speed",
        "The predictor in C",
        "A personal model is exported for 60 s ahead and built with `cc -O2`. The gap is the "
        "difference from Python's `Predictor`, over every row of three real runs of each person, "
        "pauses and dropouts included; the example program prints three decimals. The two times "
        "are for one reading, when readings are a second apart and five seconds apart. The size "
        "of the code includes the constants, and leaves out libm.",
        table((*header, "state", "code"), rows),
    )


if __name__ == "__main__":
    main()
