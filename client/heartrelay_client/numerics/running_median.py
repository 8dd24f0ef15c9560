"""The running median."""

from typing import Literal

import numpy as np

from heartrelay_shared.basics.arrays import Floats


def running_median(
    values: Floats, width: int, *, ends: Literal["edge", "reflect"] = "reflect"
) -> Floats:
    """The median of the odd number of values around each. An "edge" keeps a trend at the ends."""
    padded = np.pad(values, width // 2, mode=ends)
    return np.sort(np.lib.stride_tricks.sliding_window_view(padded, width), axis=1)[:, width // 2]
