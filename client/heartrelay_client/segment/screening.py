"""NMCD's screening step, which leaves a search only the likeliest places for a change."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartrelay_shared.basics.arrays import Floats, Ints


def default_window(n: int) -> int:
    """The paper's ⌈(ln n)^1.5 / 2⌉."""
    return max(1, math.ceil(math.log(n) ** 1.5 / 2))


def screen(values: Floats, window: int) -> Ints:
    """The indices j at which no other of j − window + 1 … j + window scores higher."""
    if len(values) < 2 * window:
        return np.empty(0, dtype=np.int64)
    scores = _cramer_von_mises(values, window)
    nearby = sliding_window_view(np.pad(scores, (window - 1, window)), 2 * window).max(axis=1)
    return np.flatnonzero(scores >= nearby) + window


def _cramer_von_mises(values: Floats, window: int) -> Ints:
    """Between each two adjacent windows, times 4 window², which makes it an exact integer."""
    pooled = sliding_window_view(values, 2 * window)
    scores = np.zeros(len(pooled), dtype=np.int64)
    for threshold in pooled.T:
        below = pooled <= threshold[:, None]
        scores += (below[:, :window].sum(axis=1) - below[:, window:].sum(axis=1)) ** 2
    return scores
