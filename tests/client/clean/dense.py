"""The textbook, cubic Gaussian process and EP: the oracle for the linear-time ones."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import iv, logsumexp

from heartrelay_client.clean.kernel import DAY_S, ENVELOPE_DECAY, ENVELOPE_TURN, HARMONICS, Kernel
from heartrelay_shared.basics.arrays import Floats


class Dense(NamedTuple):
    mean: Floats
    variance: Floats
    log_evidence: float


def covariance(kernel: Kernel, times: Floats, *, as_printed: bool = False) -> Floats:
    """The kernel's matrix. `as_printed` gives the paper's daily term, not its approximation."""
    lag = np.abs(times[:, None] - times)
    scaled = np.sqrt(3) * lag / kernel.timescale_s
    matrix = kernel.amplitude**2 * (1 + scaled) * np.exp(-scaled)
    if kernel.daily is None:
        return matrix
    x, angle = lag / kernel.daily.decay_s, 2 * np.pi * lag / DAY_S
    if as_printed:
        daily = np.exp(-(x**2) / 2 - np.sin(angle / 2) ** 2 / (2 * kernel.daily.smoothness**2))
    else:
        weights = iv(np.arange(HARMONICS + 1), 1 / (4 * kernel.daily.smoothness**2))
        weights[1:] *= 2
        a, b = ENVELOPE_DECAY, ENVELOPE_TURN
        daily = np.exp(-a * x) * (np.cos(b * x) + a / b * np.sin(b * x))
        daily *= sum(w * np.cos(order * angle) for order, w in enumerate(weights / weights.sum()))
    return matrix + kernel.daily.amplitude**2 * daily


def exact_gp(matrix: Floats, readings: Floats, noise_variance: Floats) -> Dense:
    """Under Gaussian noise. A row whose reading is NaN is only predicted."""
    seen = ~np.isnan(readings)
    total = matrix[np.ix_(seen, seen)] + np.diag(noise_variance[seen])
    weights = np.linalg.solve(total, matrix[seen]).T
    misfit = readings[seen] @ np.linalg.solve(total, readings[seen])
    return Dense(
        weights @ readings[seen],
        np.diag(matrix) - (weights * matrix[:, seen]).sum(axis=1),
        -(misfit + np.linalg.slogdet(2 * np.pi * total)[1]) / 2,
    )


def dense_ep(
    matrix: Floats,
    readings: Floats,
    weights: Floats,
    sd: Floats,
    precision: Floats,
    *,
    tolerance: float,
) -> Dense:
    """Parallel EP with one factorisation a sweep, from Gaussian sites of this precision.

    `weights` is [class, n]. Sites are exp(νf − τf²/2), with τ kept from going negative.
    """
    tau, nu = precision.copy(), precision * readings
    for _ in range(2_000):
        root = np.sqrt(tau)
        factor = cholesky(np.eye(len(tau)) + root[:, None] * matrix * root, lower=True)
        half = solve_triangular(factor, root[:, None] * matrix, lower=True, check_finite=False)
        mean = matrix @ nu - half.T @ (half @ nu)
        variance = np.diag(matrix) - (half**2).sum(axis=0)
        cavity_variance = 1 / (1 / variance - tau)
        cavity_mean = cavity_variance * (mean / variance - nu)

        total = cavity_variance + sd[:, None] ** 2
        logs = -((readings - cavity_mean) ** 2 / total + np.log(2 * np.pi * total)) / 2
        log_masses = logsumexp(logs, b=weights, axis=0)
        shares = weights * np.exp(logs - log_masses)
        means = cavity_mean + cavity_variance / total * (readings - cavity_mean)
        new_mean = (shares * means).sum(axis=0)
        spreads = cavity_variance * sd[:, None] ** 2 / total + (means - new_mean) ** 2
        new_variance = np.minimum((shares * spreads).sum(axis=0), cavity_variance)

        moves = [(new_mean - mean) / np.sqrt(variance), new_variance / variance - 1]
        if np.abs(moves).max() < tolerance:
            of_sites = nu @ mean / 2 - np.log(np.diag(factor)).sum()
            against_cavities = (
                np.log(variance / cavity_variance)
                + mean**2 / variance
                - cavity_mean**2 / cavity_variance
            ) / 2
            return Dense(mean, variance, of_sites + (log_masses - against_cavities).sum())
        tau = np.maximum(tau + 0.7 * (1 / new_variance - 1 / variance), 0)
        nu = nu + 0.7 * (new_mean / new_variance - mean / variance)
    raise AssertionError("dense EP did not converge")
