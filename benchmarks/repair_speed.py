"""A day of beats and ten days, repaired by S3, beside exhaustive search."""

import time
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.harness import cpu_seconds, publish, table
from benchmarks.repair_signals import deleted, fractal, normal_intervals
from heartrelay.api.repairing import repair
from heartrelay_shared.basics.arrays import Floats

DAY, SHARE = 100_000, 0.05
SIDES = [0, 1, 2, 4, 5, 6]


def exhaustive_s3(damaged: Floats) -> Floats:
    """Every hole against every template. The earliest wins among those that tie."""
    templates = sliding_window_view(damaged, 7)
    templates = templates[~np.isnan(templates).any(axis=1)]
    sides = templates[:, SIDES]
    squares, padded, filled = sides**2, np.pad(damaged, 3, constant_values=np.nan), damaged.copy()
    for hole in np.flatnonzero(np.isnan(damaged)):
        query = padded[hole : hole + 7][SIDES]
        known, query = np.isfinite(query) * 1.0, np.nan_to_num(query)
        products = sides @ query
        scales = products / (squares @ known)
        explained = scales * products / (query @ query)
        best = np.argmax(explained >= explained.max() - 2e-15)
        filled[hole] = scales[best] * templates[best, 3]
    return filled


def main() -> None:
    random = np.random.default_rng(0)
    days = {
        "synthetic, α = 1": fractal(1, "Gaussian", random, DAY),
        "nsr001": normal_intervals("nsr001")[:DAY],
    }
    s3 = partial(repair, method="S3", detect="none")
    rows = []
    for name, intact in days.items():
        damaged, holes = deleted(intact, "intervals", SHARE, random)
        ours, start = s3(damaged).rr_ms, time.process_time()
        same = np.isclose(ours, exhaustive_s3(damaged), rtol=1e-9)[holes.starts]
        theirs, seconds = time.process_time() - start, cpu_seconds(partial(s3, damaged))
        agreeing = f"{same.sum():,} of {len(same):,}"
        rows.append([name, f"{seconds:.3f}", f"{theirs:.1f}", f"{theirs / seconds:.0f}×", agreeing])

    series = [fractal(1, "Gaussian", random, size) for size in (DAY, 10 * DAY)]
    blanked = [deleted(intact, "intervals", SHARE, random)[0] for intact in series]
    merged = []
    for intact in series:
        times = np.append(0, intact.cumsum())
        times[deleted(intact, "events", SHARE, random)[1].starts + 1] = np.nan
        merged.append(times)
    growth = []
    for name, job, inputs in (
        ("S3, intervals missing", s3, blanked),
        ("S3, events missing", partial(s3, events=True), merged),
        ("the defaults, with detection", repair, blanked),
    ):
        one, ten = (cpu_seconds(partial(job, values)) for values in inputs)
        growth.append([name, f"{one:.3f}", f"{ten:.2f}", f"{ten / one:.1f}×"])
    publish(
        "repair_speed",
        "Repairing: speed",
        f"A day is {DAY:,} beats, of which {SHARE:.0%} are missing. Times are CPU seconds, the "
        "best of three, for the whole `heartrelay.repair` call on an array, after compiling. The "
        "peer is an exhaustive search for the best S3 template, vectorised with NumPy.",
        table(["day", "S3 (s)", "exhaustive (s)", "ratio", "same replacement"], rows),
        "## Growth",
        table(["synthetic, α = 1", "a day (s)", "ten days (s)", "ratio"], growth),
    )


if __name__ == "__main__":
    main()
