"""Bayesian linear regression with a Normal-Inverse-Gamma prior, in square-root form.

    y | β, σ² ~ N(Xβ, σ²I)      β | σ² ~ N(m, σ²Λ⁻¹)      σ² ~ InvGamma(a, b)

The textbook update of b subtracts two numbers that, for heart rates near 150, agree in their
first five digits. Here one QR factorisation yields the same quantity as a square.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from heartrelay_shared.basics.arrays import Floats, from_upper, upper
from heartrelay_shared.inference.triangular import cholesky_root, inverse, qr_root, solve


class Statistics:
    """All that a regression needs to know of some rows.

    `weight` is N: what the rows count for, which is less than `rows` if they were weighted down.
    """

    __slots__ = ("_triangle", "rows", "weight")

    def __init__(self, root: Floats, weight: float, rows: int) -> None:
        self._triangle = upper(root)  # a simulation holds everyone's, and so half as much
        self.weight, self.rows = weight, rows

    @property
    def root(self) -> Floats:
        """The upper triangular R with RᵀR = [X y]ᵀ[X y]."""
        return from_upper(self._triangle, math.isqrt(2 * len(self._triangle)))

    @classmethod
    def of(cls, design: Floats, target: Floats, weight: float = 1.0) -> Self:
        """Summarise rows whose likelihood is each raised to the power `weight`."""
        root = qr_root(np.column_stack([design, target]))
        return cls(math.sqrt(weight) * root, weight * len(target), len(target))

    @classmethod
    def empty(cls, coefficients: int) -> Self:
        return cls(np.zeros((coefficients + 1, coefficients + 1)), 0.0, 0)

    @classmethod
    def pooled(cls, parts: Sequence[Self]) -> Self:
        root = qr_root(np.vstack([part.root for part in parts]))
        return cls(root, sum(part.weight for part in parts), sum(part.rows for part in parts))

    def discounted(self, share: float) -> Self:
        """The same rows, counting for `share` of what they did."""
        return type(self)(math.sqrt(share) * self.root, share * self.weight, self.rows)

    def with_random_intercept(self, variance: float) -> Self:
        """The same rows, if all were shifted by one unknown amount of this variance, in σ².

        The intercept is the first column, so only the first row of the triangle knows of it.
        """
        root = self.root
        root[0] /= math.sqrt(1 + variance * root[0, 0] ** 2)
        return type(self)(root, self.weight, self.rows)

    with_level_unsure = with_random_intercept  # its name in release 0.1

    @property
    def gram(self) -> Floats:
        root = self.root
        return root.T @ root

    def least_squares(self) -> tuple[Floats, float]:
        """The shortest coefficients of least error, and their mean squared error."""
        design, target = self.root[:, :-1], self.root[:, -1]
        coefficients = np.linalg.lstsq(design, target, rcond=1e-10)[0].astype(np.float64)
        return coefficients, float(np.sum((target - design @ coefficients) ** 2)) / self.weight


@dataclass(frozen=True, eq=False)
class NIG:
    """A belief about β and σ²: `mean` is m, `shape` is a and `rate` is b."""

    mean: Floats
    root: Floats
    """The upper triangular U, with a positive diagonal, for which UᵀU = Λ."""
    shape: float
    rate: float

    @classmethod
    def from_precision(cls, mean: Floats, precision: Floats, shape: float, rate: float) -> Self:
        """Raises LinAlgError unless `precision` is positive definite."""
        return cls(mean, cholesky_root(precision), shape, rate)

    @property
    def precision(self) -> Floats:
        return self.root.T @ self.root

    @property
    def noise_variance(self) -> float:
        """1 / E[1/σ²], which exists for every shape."""
        return self.rate / self.shape

    def updated(self, data: Statistics) -> Self:
        """The posterior after these rows."""
        joint = qr_root(np.concatenate([self._as_rows, data.root]))
        return self._from_joint(joint, data.weight, self.rate)

    def updated_by_gram(self, gram: Floats, weight: float) -> Self:
        """The posterior from [X y]ᵀ[X y], the form that can be summed under masks."""
        joint = cholesky_root(self._natural_parameters + gram)
        return self._from_joint(joint, weight, 0.0)

    def natural_parameters(self) -> Floats:
        """The matrix to which an update adds [X y]ᵀ[X y]."""
        return self._natural_parameters.copy()

    @cached_property
    def _natural_parameters(self) -> Floats:
        rows = self._as_rows
        parameters = rows.T @ rows
        parameters[-1, -1] += 2 * self.rate
        return parameters

    def log_evidence(self, posterior: "NIG") -> float:
        """ln p(y) of the rows that turned this prior into `posterior`."""
        log_two_pi_terms = (posterior.shape - self.shape) * math.log(2 * math.pi)
        return posterior._log_normaliser - self._log_normaliser - log_two_pi_terms

    def leverage(self, design: Floats) -> Floats:
        """xᵀΛ⁻¹x for each row x: the variance of xᵀβ, in units of σ²."""
        whitened = design @ inverse(self.root)
        return np.einsum("ij,ij->i", whitened, whitened)

    def half_width(self, relative_variance: Floats) -> Floats:
        """Half the 95% Student-t interval of a quantity with variance σ² × `relative_variance`.

        For a new reading that is 1 + `leverage`.
        """
        from scipy.special import stdtrit  # slow to import, and training does not need it

        return stdtrit(2 * self.shape, 0.975) * np.sqrt(self.noise_variance * relative_variance)

    @cached_property
    def _as_rows(self) -> Floats:
        """The rows [X y] that would teach a flat prior this mean and precision."""
        return np.concatenate([self.root, (self.root @ self.mean)[:, None]], axis=1)

    def _from_joint(self, joint: Floats, weight: float, rate: float) -> Self:
        root = joint[:-1, :-1]
        mean = solve(root, joint[:-1, -1])
        return type(self)(mean, root, self.shape + weight / 2, rate + float(joint[-1, -1]) ** 2 / 2)

    @cached_property
    def _log_normaliser(self) -> float:
        log_root_determinant = float(np.log(self.root.diagonal()).sum())
        return math.lgamma(self.shape) - self.shape * math.log(self.rate) - log_root_determinant
