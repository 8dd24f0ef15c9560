"""The Laplacian kernel s² exp(−d/L), exactly and in linear time.

It is Markov: given its predecessor r, a point is N(ρr, s²(1 − ρ²)) with ρ = exp(−gap/L).
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from heartrelay_client.noise.covariance import profile_log_likelihood
from heartrelay_client.noise.spacing import Spacing
from heartrelay_shared.basics.arrays import Floats

LOG_LENGTH_MEAN, LOG_LENGTH_SD = -2.4, 4.0
"""The prior of ln L in steps. It is eq. 20's N(−4, 4²) at the paper's step of 0.2."""
LOG_LENGTH_LIMIT = 25.0


@dataclass(frozen=True, eq=False)
class Markov:
    """Noise in which each point depends on its predecessor alone."""

    first_sd: float
    carried: Floats
    """ρ, for each later point or one for all."""
    weights: Floats
    """One over the standard deviation of what is new at those points."""
    log_determinant: float

    @classmethod
    def laplacian(cls, spacing: Spacing, length: float, sd: float = 1.0) -> Self:
        """`length` is L, in usual steps."""
        decay = spacing.gaps / -length
        fresh = -np.expm1(2 * decay)
        log_sizes = 2 * math.log(sd) * (len(spacing.kinds) + 1)
        return cls(
            sd,
            spacing.spread(np.exp(decay)),
            spacing.spread(fresh**-0.5 / sd),
            log_sizes + float(spacing.counts @ np.log(fresh)),
        )

    @classmethod
    def independent(cls, points: int, sd: float = 1.0) -> Self:
        return cls(sd, np.zeros(1), np.full(1, 1 / sd), 2 * points * math.log(sd))

    def whiten(self, values: Floats) -> Floats:
        white = np.empty_like(values)
        white[..., 0] = values[..., 0] / self.first_sd
        later = white[..., 1:]
        np.multiply(values[..., :-1], self.carried, out=later)
        np.subtract(values[..., 1:], later, out=later)
        later *= self.weights
        return white


def log_length_prior(log_length: float) -> float:
    return -(((log_length - LOG_LENGTH_MEAN) / LOG_LENGTH_SD) ** 2) / 2


def best_log_length(spacing: Spacing, residuals: Floats) -> float:
    """The likeliest ln L, by ever finer grids: SciPy takes longer to import than this to run."""

    def score(log_length: float) -> float:
        kernel = Markov.laplacian(spacing, math.exp(log_length))
        return profile_log_likelihood(kernel, residuals) + log_length_prior(log_length)

    best = max((-3.0, -1.0, 1.0, 3.0, 5.0, 7.0, 9.0), key=score)
    highest = score(best)
    for step in 0.5 ** np.arange(7):
        highest, best = max((highest, best), *((score(x), x) for x in (best - step, best + step)))
    return float(best)
