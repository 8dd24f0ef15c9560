"""The running median."""

import numpy as np

from heartrelay_shared.arrays import Floats


def running_median(values: Floats, width: int) -> Floats:
    """The median of the odd number of values around each, mirrored at the ends."""
    padded = np.pad(values, width // 2, mode="reflect")
    return np.sort(np.lib.stride_tricks.sliding_window_view(padded, width), axis=1)[:, width // 2]
