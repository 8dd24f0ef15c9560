"""The one rule for what a pause is."""

from collections.abc import Sequence

import numpy as np

from heartrelay_shared.basics.arrays import Floats, Mask

LONGEST_GAP_S = 10
"""A longer gap between rows may be a pause, and an older reading is no longer current."""
LONGEST_SAMPLING_S = 3600
REMEMBERED_GAPS = 5


def is_pause(gap_s: float, earlier_gaps_s: Sequence[float]) -> bool:
    """A device that reports once a minute has not paused between its reports.

    Only the latest gaps tell how often it reports, so that no later row changes the answer.
    """
    if gap_s <= LONGEST_GAP_S:
        return False
    usual_s = sorted(earlier_gaps_s)[(len(earlier_gaps_s) - 1) // 2] if earlier_gaps_s else gap_s
    return gap_s > min(3 * usual_s, LONGEST_SAMPLING_S)


def pauses_among(gaps_s: Floats) -> Mask:
    """Which of a recording's gaps, in order of time, are pauses."""
    paused = gaps_s > LONGEST_GAP_S
    for gap in np.flatnonzero(paused).tolist():
        paused[gap] = is_pause(gaps_s[gap], gaps_s[max(0, gap - REMEMBERED_GAPS) : gap].tolist())
    return paused


def spans_of_pauses(elapsed_s: Floats) -> Floats:
    """A row for each pause: the times of the rows before and after it."""
    times = np.unique(elapsed_s)
    return np.column_stack([times[:-1], times[1:]])[pauses_among(np.diff(times))]
