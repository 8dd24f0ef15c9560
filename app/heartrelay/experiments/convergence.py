"""Whether Markov chains have mixed, as in Gelman et al.'s Bayesian Data Analysis, section 11.4.

Each function takes an array of (chain, draw, quantity), and gives a value for each quantity.
"""

import numpy as np

from heartrelay_shared.basics.arrays import Floats

LARGEST_R_HAT = 1.05
FEWEST_EFFECTIVE_DRAWS = 100


def split_r_hat(chains: Floats) -> Floats:
    within, overall = _variances(_halves(chains))
    return np.sqrt(overall / within)


def effective_size(chains: Floats) -> Floats:
    """Autocorrelations are summed in pairs, up to the first pair that is negative."""
    halves = _halves(chains)
    count, length = halves.shape[:2]
    within, overall = _variances(halves)
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length, axis=1)
    covariance = np.fft.irfft(abs(spectrum) ** 2, axis=1)[:, :length].mean(axis=0) / (length - 1)
    correlation = 1 - (within - covariance) / overall
    pairs = correlation[:-1:2] + correlation[1::2]
    time = 2 * (pairs * np.logical_and.accumulate(pairs > 0)).sum(axis=0) - 1
    return count * length / np.maximum(time, 1)


def _halves(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    within = chains.var(axis=1, ddof=1).mean(axis=0)
    between = chains.mean(axis=1).var(axis=0, ddof=1)
    return within, within * (1 - 1 / chains.shape[1]) + between
