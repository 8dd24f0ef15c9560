"""Sensor faults to put into real runs, and the paper's heuristic way of removing them."""

from typing import Literal

import numpy as np

from heartrelay_shared.basics.arrays import Floats, Mask

Burst = Literal["random", "noisy", "offset", "stuck", "wandering"]
SPIKE_SHARE = 0.02
BURST_S = 40.0
SECONDS_A_BURST = 900.0
LONGEST_BRIDGED_GAP_S = 300.0


def corrupt(
    elapsed_s: Floats, bpm: Floats, rng: np.random.Generator, burst: Burst = "random"
) -> tuple[Floats, Mask]:
    """Add spikes of 20–60 bpm to 2% of readings, and a burst for each quarter of an hour.

    Returns the readings, and which were touched.
    """
    present = ~np.isnan(bpm)
    touched = present & (rng.random(len(bpm)) < SPIKE_SHARE)
    faulty = bpm + touched * rng.choice([-1, 1], len(bpm)) * rng.uniform(20, 60, len(bpm))
    bursts = max(1, round(np.ptp(elapsed_s[present]) / SECONDS_A_BURST))
    for start in rng.choice(elapsed_s[present], bursts):
        rows = present & (elapsed_s >= start) & (elapsed_s < start + BURST_S)
        faulty[rows] = _nonsense(bpm[rows], rng, burst)
        touched |= rows
    return np.where(touched, faulty.round(), bpm), touched


def _nonsense(bpm: Floats, rng: np.random.Generator, burst: Burst) -> Floats:
    offset = rng.choice([-1, 1]) * rng.uniform(20, 60)
    match burst:
        case "random":
            return rng.uniform(40, 200, len(bpm))
        case "noisy":
            return bpm + rng.normal(0, 25, len(bpm))
        case "offset":
            return bpm + offset
        case "stuck":
            return np.full(len(bpm), bpm[0] + offset)
        case "wandering":
            return bpm + offset + rng.normal(0, 4, len(bpm)).cumsum()


def heuristic(elapsed_s: Floats, bpm: Floats) -> Floats:
    """The paper's baseline: delete readings outside 30–200 bpm, and fill each gap under five
    minutes by a line through the two readings on either side, and a longer one by the mean.
    """
    kept = (bpm >= 30) & (bpm <= 200)
    times, values = elapsed_s[kept], bpm[kept]
    filled = np.where(kept, bpm, values.mean())
    following = np.searchsorted(times, elapsed_s)
    for row in np.flatnonzero(~kept & (following > 0) & (following < len(times))):
        after = following[row]
        if times[after] - times[after - 1] < LONGEST_BRIDGED_GAP_S:
            near = np.arange(max(after - 2, 0), min(after + 2, len(times)))
            near = near[np.abs(times[near] - elapsed_s[row]) < LONGEST_BRIDGED_GAP_S]
            lags, levels = times[near] - elapsed_s[row], values[near]
            centred = lags - lags.mean()
            filled[row] = levels.mean() - lags.mean() * (centred @ levels) / (centred @ centred)
    return filled
