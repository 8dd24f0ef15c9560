"""First-order exponential filters over a run, with a clock that lets pauses pass."""

import numpy as np

from heartrelay_client.series import Series
from heartrelay_shared.arrays import Floats, Ints

LONGEST_REST_S = 180
"""A longer pause counts as this long. It may as well be lost recording as rest."""
_BLOCK = 1024


def clock_of(series: Series) -> Ints:
    """Each second's place on a clock that starts at 0 and runs on through pauses."""
    steps = np.diff(series.elapsed_s, prepend=series.elapsed_s[:1])
    return np.cumsum(np.minimum(steps, LONGEST_REST_S + 1)).astype(np.int64)


def filtered(values: Floats, time_constants_s: Floats, clock: Ints) -> Floats:
    """f[t] = k f[t−1] + (1 − k) x[t] with k = exp(−1/τ), from rest, and x = 0 in pauses.

    Each row of `values` has its own τ, of 2 s or more. Within a block the recursion is a running
    sum of x[t] k⁻ᵗ, which spares a device the second that importing a compiled filter takes.
    """
    result = np.zeros((len(time_constants_s), clock[-1] + 1))
    result[:, clock] = values
    rates = 1 / time_constants_s[:, None]
    growth = np.exp(rates * np.arange(1, _BLOCK + 1))
    gains = -np.expm1(-rates) * growth
    carried = np.zeros_like(rates)
    for start in range(0, result.shape[1], _BLOCK):
        block = result[:, start : start + _BLOCK]
        width = block.shape[1]
        block[:] = (carried + np.cumsum(block * gains[:, :width], axis=1)) / growth[:, :width]
        carried = block[:, -1:]
    return result if result.shape[1] == len(clock) else result[:, clock]
