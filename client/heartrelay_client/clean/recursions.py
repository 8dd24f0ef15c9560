"""The two passes over a recording, each linear in its length.

A reading y enters as a site exp(shift · (f − y) − precision · (f − y)² / 2). Gaussian noise is a
site with no shift, and a row without a reading is a site of zeros.

A state lists the values of all processes, then their slopes. Its prior covariance is the identity.
"""

import math

import numpy as np

from heartrelay_client.clean.kernel import StateSpace
from heartrelay_client.numerics.compiled import compiled
from heartrelay_shared.basics.arrays import Floats

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_fast = compiled(fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy")
_inlined = compiled(inline="always")

NEGLIGIBLE_WEIGHT = 1e-12


@_fast
def filter_forward(
    prior: StateSpace,
    readings: Floats,
    precision: Floats,
    shift: Floats,
    forecasts: Floats,
    links: Floats,
) -> float:
    """Kalman's filter. Returns the log of the integral of the prior times all sites.

    Given the sites before n, `forecasts[:, n]` receives the mean and variance of fₙ, and
    `links[n]` its covariance with the state.
    """
    amplitudes, basis, transitions, gap_index = prior
    count = len(amplitudes)
    state = np.zeros(2 * count)
    explained = np.zeros((2 * count, 2 * count))  # prior covariance less the present one
    total, determinant = 0.0, 1.0
    for n in range(len(readings)):
        link = links[n]
        for i in range(2 * count):
            known = 0.0
            for j in range(count):
                known += explained[i, j] * amplitudes[j] * basis[n, j]
            link[i] = -known
        mean = variance = 0.0
        for i in range(count):
            loading = amplitudes[i] * basis[n, i]
            link[i] += loading
            mean += loading * state[i]
            variance += loading * link[i]
        forecasts[0, n], forecasts[1, n] = mean, variance

        offset, growth = mean - readings[n], 1 + precision[n] * variance
        pull = (shift[n] - precision[n] * offset) / growth
        total += pull * offset + shift[n] * (offset + shift[n] * variance) / growth
        determinant *= growth
        if determinant > 1e200:  # one logarithm serves many rows
            total -= math.log(determinant)
            determinant = 1.0
        gain = precision[n] / growth
        for i in range(2 * count):
            state[i] += pull * link[i]
            weight = gain * link[i]
            for j in range(2 * count):
                explained[i, j] += weight * link[j]
        _carry(state, explained, transitions[gap_index[n]], count, 0, 1)
    return (total - math.log(determinant)) / 2


@_fast
def sweep_backward(
    prior: StateSpace,
    readings: Floats,
    precision: Floats,
    shift: Floats,
    forecasts: Floats,
    links: Floats,
    class_weights: Floats,
    class_variances: Floats,
    damping: Floats,
    cavities: Floats,
    mismatch: Floats,
) -> None:
    """Smooth from the last row to the first, moving each site by `damping` towards its EP update.

    Each move is folded into the smoother before the next row, so this is sequential EP at the
    price of one pass. `cavities[:, n]` receives the mean and variance of fₙ given all other sites,
    and `mismatch[:, n]` how far the full update would move its mean and variance, relatively.
    """
    amplitudes, basis, transitions, gap_index = prior
    count = len(amplitudes)
    # Slope and curvature, by the state's forecast, of the log evidence of the rows to come.
    slope = np.zeros(2 * count)
    curvature = np.zeros((2 * count, 2 * count))
    loading, bent = np.zeros(2 * count), np.zeros(2 * count)
    for n in range(len(readings) - 1, -1, -1):
        _carry(slope, curvature, transitions[gap_index[n]], count, 1, 0)
        later_mean = later_variance = 0.0
        for i in range(2 * count):
            product = 0.0
            for j in range(2 * count):
                product += curvature[i, j] * links[n, j]
            bent[i] = product
            later_mean += links[n, i] * slope[i]
            later_variance += links[n, i] * product

        # From here on, means are measured from the reading.
        tau, nu = precision[n], shift[n]
        offset, spread = forecasts[0, n] - readings[n], forecasts[1, n]
        shrink = 1 / (1 + tau * spread)
        mean = offset + shrink * (spread * (nu - tau * offset) + later_mean)
        variance = shrink * (spread - shrink * later_variance)
        cavity_variance = variance / (1 - tau * variance)
        cavity_mean = cavity_variance * (mean / variance - nu)
        cavities[0, n], cavities[1, n] = cavity_mean + readings[n], cavity_variance

        more_tau = more_nu = 0.0
        if damping[n] > 0:
            new_mean, new_variance = _tilt(
                cavity_mean, cavity_variance, class_weights[n], class_variances
            )
            # A negative precision could make the posterior improper, so only the mean is matched.
            new_variance = min(new_variance, cavity_variance)
            mismatch[0, n] = (new_mean - mean) / math.sqrt(max(variance, new_variance))
            mismatch[1, n] = (new_variance - variance) / max(variance, new_variance)
            more_tau = damping[n] * (1 / new_variance - 1 / variance)
            more_nu = damping[n] * (new_mean / new_variance - mean / variance)
            precision[n], shift[n] = max(tau + more_tau, 0.0), nu + more_nu

        # The old site and the change to it both act along `loading` and `bent`.
        reach = shrink * (1 + tau * shrink * later_variance)
        stiffen = more_tau / (1 + more_tau * variance)
        push = (more_nu - more_tau * mean) / (1 + more_tau * variance)
        pull = shrink * (nu - tau * (offset + later_mean)) + push * reach
        along = reach * (tau + stiffen * reach)
        across = -shrink * (tau + stiffen * reach)
        for i in range(count):
            loading[i] = amplitudes[i] * basis[n, i]
        for i in range(2 * count):
            slope[i] += pull * loading[i] - push * shrink * bent[i]
            by_loading = along * loading[i] + across * bent[i]
            by_bent = across * loading[i] + stiffen * shrink**2 * bent[i]
            for j in range(2 * count):
                curvature[i, j] += by_loading * loading[j] + by_bent * bent[j]


@_inlined
def _carry(vector: Floats, matrix: Floats, step: Floats, count: int, row: int, column: int) -> None:
    """v ← A v and M ← A M Aᵀ. `row, column` is 0, 1 for A = `step`, and 1, 0 for its transpose."""
    for i in range(count):
        a, b, c, d = step[0, 0, i], step[row, column, i], step[column, row, i], step[1, 1, i]
        k = count + i
        vector[i], vector[k] = a * vector[i] + b * vector[k], c * vector[i] + d * vector[k]
        for j in range(count):
            m = count + j
            top, corner = a * matrix[i, j] + b * matrix[k, j], a * matrix[i, m] + b * matrix[k, m]
            low, last = c * matrix[i, j] + d * matrix[k, j], c * matrix[i, m] + d * matrix[k, m]
            e, f, g, h = step[0, 0, j], step[row, column, j], step[column, row, j], step[1, 1, j]
            matrix[i, j], matrix[i, m] = top * e + corner * f, top * g + corner * h
            matrix[k, j], matrix[k, m] = low * e + last * f, low * g + last * h


@_inlined
def _tilt(
    mean: float, variance: float, weights: Floats, noise_variances: Floats
) -> tuple[float, float]:
    """Mean and variance of N(mean, variance) times the mixture likelihood of a reading at 0."""
    widest = 0.0
    for q in range(len(weights)):
        if weights[q] > NEGLIGIBLE_WEIGHT:
            widest = max(widest, noise_variances[q])
    least = 1 / (variance + widest)  # likelihoods relative to this class's cannot all underflow
    mass = first = second = 0.0
    for q in range(len(weights)):
        if weights[q] > NEGLIGIBLE_WEIGHT:
            inverse = 1 / (variance + noise_variances[q])
            share = weights[q] * math.sqrt(inverse) * math.exp(mean * mean * (least - inverse) / 2)
            kept = noise_variances[q] * inverse
            mass += share
            first += share * kept
            second += share * kept * kept
    first, second = first / mass, second / mass
    return mean * first, variance * first + mean * mean * max(second - first * first, 0.0)
