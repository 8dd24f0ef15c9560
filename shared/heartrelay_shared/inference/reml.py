"""The restricted likelihood at one covariance, and the tests that follow from it.

A change (d, t) stands for the covariance σ²((1 + t) V + Z d Zᵀ). That is linear in its parameters,
so the deviance's Hessian is twice the average information less the expected (Gilmour et al., 1995).
"""

import math
from typing import NamedTuple

import numpy as np

from heartrelay_shared.basics.arrays import Floats, upper
from heartrelay_shared.inference.mixed_sums import MixedSums, directions

SINGULAR = 1e-8
"""A relative variance below this is zero, as in lme4."""


class Contrast(NamedTuple):
    estimate: float
    standard_error: float
    df: float
    lower: float
    upper: float
    p: float


class Reml:
    """With β and σ² at their best for this `covariance` Σ. Derivatives are of the deviance."""

    def __init__(self, covariance: Floats, sums: MixedSums, rows: int) -> None:
        self.covariance, self._products = covariance, sums.products
        value, first, second = vars(sums.products).values()
        self._freedom = freedom = rows - (len(value) - 1)
        scale = np.sqrt(np.outer(value.diagonal(), value.diagonal()))[:-1, :-1]
        self._inverse = inverse = np.linalg.inv(value[:-1, :-1] / scale) / scale
        self.coefficients = inverse @ value[:-1, -1]
        residual = np.append(-self.coefficients, 1.0)
        self.noise_variance = variance = float(residual @ value @ residual) / freedom
        if not variance * freedom > 1e-13 * value[-1, -1]:
            raise ZeroDivisionError("the terms explain the outcome exactly")
        log_determinants = sums.log_determinant.value + np.linalg.slogdet(value[:-1, :-1])[1]
        self.deviance = float(log_determinants + freedom * (1 + math.log(2 * math.pi * variance)))

        turned, pulls = inverse @ first[:, :-1, :-1], (first @ residual)[:, :-1]
        trace = sums.log_determinant.first + np.einsum("aii->a", turned)
        square = -(first @ residual @ residual) / variance
        traces = np.einsum("aij,bji->ab", turned, turned) - sums.log_determinant.second
        traces -= np.einsum("ij,abji->ab", inverse, second[:, :, :-1, :-1])
        squares = (second @ residual @ residual / 2 - pulls @ inverse @ pulls.T) / variance
        self.gradient = np.append(trace - square, 0.0)
        self.expected = _bordered(traces, trace, freedom)
        self.observed = 2 * _bordered(squares, square, freedom) - self.expected

    @property
    def is_singular(self) -> bool:
        return bool((np.linalg.eigvalsh(self.covariance) < SINGULAR).any())

    def test(self, contrast: Floats) -> Contrast:
        """Of contrastᵀβ, with Satterthwaite's degrees of freedom (Kuznetsova et al., 2017)."""
        from scipy.special import stdtr, stdtrit  # slow to import

        weights = self._inverse @ contrast
        relative = float(contrast @ weights)
        slopes = np.append(-(self._products.first[:, :-1, :-1] @ weights @ weights) / relative, 1)
        freedom = min(1 / float(slopes @ self._half_covariance() @ slopes), self._freedom)
        estimate = float(contrast @ self.coefficients)
        error = math.sqrt(self.noise_variance * relative)
        half, p = stdtrit(freedom, 0.975) * error, 2 * stdtr(freedom, -abs(estimate) / error)
        bounds = float(estimate - half), float(estimate + half)
        return Contrast(estimate, error, float(freedom), *bounds, float(p))

    def _half_covariance(self) -> Floats:
        """Of (d, t). It is taken through a root of Σ, so a variance of zero counts as known."""
        size, count = len(self.covariance), len(self.gradient) - 1
        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.where(variances < SINGULAR, 0, variances))
        # Columns rise in variance, so these moves leave out the turns that change nothing.
        moves = [axes @ np.triu(unit) for unit in directions(size)]
        jacobian, bend = np.eye(count + 1), np.zeros((count + 1, count + 1))
        for a, one in enumerate(moves):
            jacobian[:-1, a] = upper(one @ root.T + root @ one.T)
            for b, other in enumerate(moves):
                bend[a, b] = self.gradient[:-1] @ upper(one @ other.T + other @ one.T)
        curvatures, ways = np.linalg.eigh(jacobian.T @ self.observed @ jacobian + bend)
        known = curvatures > 1e-10 * curvatures.max()
        spread = jacobian @ ways[:, known] / np.sqrt(curvatures[known])
        return spread @ spread.T


def _bordered(matrix: Floats, edge: Floats, corner: float) -> Floats:
    return np.block([[matrix, edge[:, None]], [edge, corner]])
