"""How much time each reading stands for, however unevenly a device sampled."""

import numpy as np

from heartrelay_client.numerics.running_median import running_median
from heartrelay_client.recordings.pauses import pauses_among
from heartrelay_shared.basics.arrays import Floats, Mask


def seconds_held(elapsed_s: Floats, present: Mask) -> Floats:
    """The time from each present reading to the next in time, and 0 for the other rows.

    Before a pause, and at the end, a reading stands for the spacing that is usual around it.
    Readings that share a time share its seconds.
    """
    seconds = np.zeros(len(elapsed_s))
    times, moment, sharers = np.unique(elapsed_s[present], return_inverse=True, return_counts=True)
    spans = np.ones(len(times))
    if len(times) > 1:
        gaps = np.diff(times)
        usual = running_median(gaps, 7)
        spans = np.append(np.where(pauses_among(gaps), usual, gaps), usual[-1])
    seconds[present] = (spans / sharers)[moment]
    return seconds
