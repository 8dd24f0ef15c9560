"""A first guess at the noise's size and length, from windows (Creswell et al., Algorithm 2)."""

import math

import numpy as np

from heartrelay_client.noise.profile import local_correlation, local_variance, moving_mean
from heartrelay_client.noise.spacing import usual_step
from heartrelay_shared.basics.arrays import Floats

LOWEST_CORRELATION, HIGHEST_CORRELATION = 0.05, 0.9999
"""Far below the first the likelihood is flat in L, and a search that started there would stay."""


def starting_logs(
    times: Floats, residuals: Floats, variance_reach: int, correlation_reach: int
) -> tuple[Floats, Floats]:
    """ln s and ln L at each point. A reach counts the points on either side of a window."""
    variance = _wiener(local_variance(residuals, variance_reach), variance_reach // 4 + 1)
    variance = np.maximum(variance, 1e-8 * np.mean(residuals**2))
    correlation = local_correlation(times, residuals, correlation_reach)
    correlation = _wiener(correlation, correlation_reach // 4 + 1)
    correlation = correlation.clip(LOWEST_CORRELATION, HIGHEST_CORRELATION)
    # At a constant L the kernel decays as exp(−d / (√2 L)).
    length = -usual_step(times) / np.log(correlation) / math.sqrt(2)
    return np.log(variance) / 2, np.log(length)


def _wiener(values: Floats, reach: int) -> Floats:
    """Smooth where the values vary no more than usual. SciPy's pads the ends with zeros."""
    mean = moving_mean(values, reach)
    variance = moving_mean((values - mean) ** 2, reach)
    usual = max(float(variance.mean()), np.finfo(np.float64).tiny)
    return mean + (1 - usual / np.maximum(variance, usual)) * (values - mean)
