"""Speed and climb, less the noise that GPS and barometers add."""

from itertools import pairwise

import numpy as np

from heartrelay_client.numerics.running_median import running_median
from heartrelay_client.recordings.series import FASTEST_MPS
from heartrelay_shared.basics.arrays import Floats

_SPIKE_IN_MEDIANS = 3
_LEAST_HILL_M = 3.0


def without_spikes(speed_mps: Floats) -> Floats:
    """NaN where a speed is negative, or beyond both running and this recording's usual speed."""
    moving = speed_mps[speed_mps > 0]
    usual = np.median(moving) if len(moving) else 0.0
    fastest = max(FASTEST_MPS, _SPIKE_IN_MEDIANS * usual)
    return np.where((speed_mps >= 0) & (speed_mps <= fastest), speed_mps, np.nan)


def height_gained(altitude_m: Floats) -> Floats:
    """The rise into each row, negative for a fall, and NaN where the row has no altitude.

    Hills count in full, and smaller reversals not at all: summed, jitter makes a track a mountain.
    """
    gained = np.full(len(altitude_m), np.nan)
    present = np.isfinite(altitude_m)
    if not present.any():
        return gained
    heights = altitude_m[present]
    heights[2:-2] = running_median(heights, 5)[2:-2]
    rises = np.zeros(len(heights))
    for start, end in pairwise(_turning_points(heights)):
        onward = np.maximum if heights[end] > heights[start] else np.minimum
        rises[start + 1 : end + 1] = np.diff(onward.accumulate(heights[start : end + 1]))
    gained[present] = rises
    return gained


def _turning_points(heights: Floats) -> list[int]:
    """Alternate valleys and summits that lie at least a hill apart."""
    levels = heights.tolist()
    turns, direction, lowest, highest = [], 0, 0, 0
    for index, level in enumerate(levels):
        lowest = index if level < levels[lowest] else lowest
        highest = index if level > levels[highest] else highest
        if direction <= 0 and level - levels[lowest] >= _LEAST_HILL_M:
            turns.append(lowest)
            direction, highest = 1, index
        elif direction >= 0 and levels[highest] - level >= _LEAST_HILL_M:
            turns.append(highest)
            direction, lowest = -1, index
    return [*turns, highest if direction > 0 else lowest]
