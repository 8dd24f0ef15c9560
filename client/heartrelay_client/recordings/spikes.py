"""Telling a spike as it arrives, from earlier readings alone, so that no forecast follows it."""

import math

import numpy as np

from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.spec import ModelSpec

STEP_BPM, RATE_BPM_A_SECOND = 12.0, 2.0
LONGEST_SPIKE_S = 3
"""Most real jumps last, as when a watch catches up, and doubt delays following them."""


def seconds_of_doubt(spec: ModelSpec, horizon_s: int | None) -> int:
    """No longer than a forecast looks ahead, which would spoil more forecasts than it saves."""
    return min(LONGEST_SPIKE_S, horizon_s or 0) if spec.clean == "effort" else 0


def is_spike(change_bpm: float, gap_s: float, doubt_s: int) -> bool:
    """Whether a reading is further from the last accepted one than a heart gets in that time.

    After `doubt_s` anything is accepted, so a lasting jump is only delayed.
    """
    return gap_s <= doubt_s and abs(change_bpm) > STEP_BPM + RATE_BPM_A_SECOND * gap_s


def without_spikes(elapsed_s: Floats, bpm: Floats, doubt_s: int) -> Floats:
    """The readings, with NaN for each that a live forecast would have passed over."""
    rows = np.flatnonzero(~np.isnan(bpm))
    times, values, kept = elapsed_s[rows], bpm[rows], bpm.copy()
    settled = -math.inf
    for last in np.flatnonzero(abs(np.diff(values)) > STEP_BPM).tolist():
        if last < settled:
            continue
        at = last + 1
        while at < len(rows) and is_spike(
            values[at] - values[last], times[at] - times[last], doubt_s
        ):
            at += 1
        kept[rows[last + 1 : at]], settled = np.nan, at
    return kept
