"""The M-step of empirical Bayes (Fang et al., eq. 9), under weak hyperpriors for tiny studies.

    ln p(m0, Λ0, a0) = ½ ln|Λ0| − ½ tr(DΛ0) − ½ |R m0|² − λ a0

D holds the squares of the regression's expected spreads, and counts as one more person. R keeps a
mean of which the rows tell next to nothing from growing without bound.
"""

import math

import numpy as np

from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.inference.e_step import Moments
from heartrelay_shared.inference.nig import NIG

SHAPE_PENALTY = 0.25
"""λ. With one person it holds a0 near 2, where it would otherwise grow without bound."""
MEAN_SPREADS = 50.0
"""The standard deviation of each mean but the intercept's, in its expected spreads."""
SMALLEST_NOISE_VARIANCE = 1e-8
"""Data with no noise at all would drive b0 to zero."""


def maximised(prior: NIG, total: Moments, people: int, spread: Floats) -> NIG:
    """The next population prior, from moments about `prior` that are summed over `people`."""
    ridge, earlier = mean_root(spread) ** 2, prior.precision
    pull = earlier @ total.tau_d - ridge * prior.mean
    shift = np.linalg.solve(total.tau * earlier + np.diag(ridge), pull)
    cross = np.outer(shift, total.tau_d)
    scatter = total.tau_d_d - cross - cross.T + total.tau * np.outer(shift, shift)
    precision = np.linalg.inv((scatter + np.diag(spread**2)) / (people + 1))
    mean_tau = total.tau / people
    shape = gamma_shape(math.log(mean_tau) - (total.log_tau - SHAPE_PENALTY) / people)
    rate = shape * max(1 / mean_tau, SMALLEST_NOISE_VARIANCE)
    return NIG.from_precision(prior.mean + shift, (precision + precision.T) / 2, shape, rate)


def log_hyperprior(prior: NIG, spread: Floats) -> float:
    squares = np.sum((prior.root * spread) ** 2) + np.sum((prior.mean * mean_root(spread)) ** 2)
    return float(np.log(prior.root.diagonal()).sum() - squares / 2 - SHAPE_PENALTY * prior.shape)


def mean_root(spread: Floats) -> Floats:
    """The diagonal of R."""
    return np.append(0.0, 1 / (MEAN_SPREADS * spread[1:]))


def gamma_shape(gap: float) -> float:
    """Solve ln a − ψ(a) = gap by Minka's iteration. For data x, gap = ln mean(x) − mean(ln x)."""
    from scipy.special import digamma, polygamma  # slow to import, and the relay never needs it

    shape = 0.5 / gap
    for _ in range(8):
        excess = math.log(shape) - digamma(shape) - gap
        shape = 1 / (1 / shape + excess / (shape**2 * (1 / shape - polygamma(1, shape))))
    return float(shape)
