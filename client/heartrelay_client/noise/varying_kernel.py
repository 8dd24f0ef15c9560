"""The Laplacian kernel whose size s and length L change over time (Creswell et al., eq. 13).

k(t, t′) = s(t) s(t′) √(2 L(t) L(t′) / W) exp(−|t − t′| / √W),    W = L(t)² + L(t′)²
"""

import math

import numpy as np

from heartrelay_client.noise.covariance import LOG_TWO_PI, log_likelihood
from heartrelay_client.noise.inverse_factor import InverseFactor, likelihood_with_gradients
from heartrelay_client.numerics.compiled import compiled
from heartrelay_shared.basics.arrays import Floats

ORDERS = (4, 8, 16, 32, 64, 128)
SETTLED = 1e-8
"""The change in log likelihood, for each point, below which a wider band is not worth having."""
MOST_ENTRIES = 300_000
"""No wider band is tried once it has this many entries, as MCMC reads them all at each step."""


def varying_covariance(times: Floats, sd: Floats, length: Floats, order: int) -> InverseFactor:
    return InverseFactor.of(_correlation(times, length, order), sd)


def settled_covariance(
    times: Floats, sd: Floats, length: Floats, residuals: Floats
) -> InverseFactor:
    """Widen the band until the likelihood of these residuals stops changing."""
    previous = math.inf
    for order in ORDERS:
        covariance = varying_covariance(times, sd, length, order)
        value = log_likelihood(covariance, residuals)
        if abs(value - previous) < SETTLED * len(times) or covariance.band.size > MOST_ENTRIES:
            break
        previous = value
    return covariance


def varying_likelihood(
    times: Floats, residuals: Floats, log_sd: Floats, log_length: Floats, order: int
) -> tuple[float, Floats, Floats]:
    """The log likelihood, and its derivatives by ln s and ln L at each point."""
    length, scaled = np.exp(log_length), residuals * np.exp(-log_sd)
    correlation = _correlation(times, length, order)
    value, by_correlation, by_scaled = likelihood_with_gradients(correlation, scaled)
    return (
        value - float(log_sd.sum()) - len(times) * LOG_TWO_PI / 2,
        -scaled * by_scaled - 1,
        _by_log_length(times, length, by_correlation * correlation),
    )


@compiled(fastmath=True, error_model="numpy")
def _correlation(times: Floats, length: Floats, order: int) -> Floats:
    band = np.zeros((len(times), min(order + 1, len(times))))
    for i in range(len(times)):
        band[i, 0] = 1.0
        for k in range(1, min(i, order) + 1):
            inverse_w = 1 / (length[i] ** 2 + length[i - k] ** 2)
            decay = (times[i] - times[i - k]) * math.sqrt(inverse_w)
            if decay < 50:  # further out, products of entries are subnormal, and so very slow
                band[i, k] = math.sqrt(2 * length[i] * length[i - k] * inverse_w) * math.exp(-decay)
    return band


@compiled(fastmath=True, error_model="numpy")
def _by_log_length(times: Floats, length: Floats, by_log_entry: Floats) -> Floats:
    """The chain rule, with ∂ ln k / ∂ ln L(t) = 1/2 + (|t − t′| / √W − 1) L(t)² / W."""
    gradient = np.zeros(len(times))
    for i in range(len(times)):
        for k in range(1, min(i + 1, by_log_entry.shape[1])):
            inverse_w = 1 / (length[i] ** 2 + length[i - k] ** 2)
            slope = ((times[i] - times[i - k]) * math.sqrt(inverse_w) - 1) * inverse_w
            gradient[i] += by_log_entry[i, k] * (0.5 + slope * length[i] ** 2)
            gradient[i - k] += by_log_entry[i, k] * (0.5 + slope * length[i - k] ** 2)
    return gradient
