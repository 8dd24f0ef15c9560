"""The smooth faults of an optical sensor on the wrist. Each takes a run with a row a second."""

import numpy as np
from numpy.random import Generator

from heartrelay_client.recordings.recording import Recording
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.channels import CADENCE, HEART_RATE

LOW_STARTS, LOCKS_AN_HOUR, MISSED_INTERVALS = 0.08, 0.1, 0.05
"""For an ordinary watch: the chance in a run, but for the locks."""


def with_wrist_faults(run: Recording, random: Generator, rate: float) -> Recording:
    seconds = len(run.elapsed_s)
    if seconds < 900:
        return run
    if random.random() < rate * LOW_STARTS:
        run = with_low_start(run, int(random.integers(90, seconds // 3)), random.uniform(20, 40))
    for _ in range(random.poisson(rate * LOCKS_AN_HOUR * seconds / 3600)):
        run = with_cadence_lock(
            run, int(random.integers(240, seconds - 360)), int(random.integers(90, 300))
        )
    for start, stop in intervals_of(run):
        if random.random() < rate * MISSED_INTERVALS:
            run = with_flat_reading(run, start, int(random.choice([stop - start + 30, 60])))
    return run


def with_low_start(run: Recording, seconds: int, depth_bpm: float) -> Recording:
    """It stays well under the heart, and then jumps."""
    low = run.heart_rate_bpm + depth_bpm * np.expm1(-np.arange(len(run.elapsed_s)) / 30)
    return _shown(run, low, -60, seconds + 60, glide_s=10)


def with_cadence_lock(run: Recording, start: int, seconds: int) -> Recording:
    return _shown(run, run.column(CADENCE), start, seconds, glide_s=15)


def with_flat_reading(run: Recording, start: int, seconds: int) -> Recording:
    """As when it misses an interval, or follows only after a lag."""
    return _shown(run, np.full(len(run.elapsed_s), run.heart_rate_bpm[start]), start, seconds, 10)


def intervals_of(run: Recording) -> list[tuple[int, int]]:
    """The first and last second of each spell of fast running."""
    speed = np.convolve(run.speed_mps, np.full(9, 1 / 9), mode="same")
    slow, fast = np.quantile(speed, [0.1, 0.9])
    is_fast = (speed > slow + 0.7 * (fast - slow)) & (fast > 1.6 * slow)
    edges = np.flatnonzero(np.diff(is_fast, prepend=False, append=False)).reshape(-1, 2)
    return [(max(start - 5, 0), stop) for start, stop in edges.tolist() if stop - start >= 45]


def _shown(run: Recording, wrong: Floats, start: int, seconds: int, glide_s: int) -> Recording:
    """A watch smooths its output, so it glides into a fault and out of it."""
    corners = start + np.array([0, glide_s, seconds, seconds + glide_s])
    share = np.interp(np.arange(len(wrong)), corners, [0, 1, 1, 0])
    bpm = run.heart_rate_bpm + share * (wrong - run.heart_rate_bpm)
    return run.with_columns({HEART_RATE.name: bpm.round()})
