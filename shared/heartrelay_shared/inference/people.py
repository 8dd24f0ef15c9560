"""Many people's statistics for one regression, and all their posteriors under one prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from heartrelay_shared.basics.arrays import Floats, Ints, symmetric_from_upper, upper
from heartrelay_shared.inference.nig import NIG, Statistics


def packed(statistics: Statistics) -> Floats:
    """N, then the upper triangle of [X y]ᵀ[X y]: the form that can be summed."""
    return np.append(statistics.weight, upper(statistics.gram))


def packed_length(size: int) -> int:
    return 1 + (size + 1) * (size + 2) // 2


def stacked(people: Sequence[Statistics]) -> Floats:
    return np.array([packed(statistics) for statistics in people])


@dataclass(frozen=True, eq=False)
class People:
    """Each person's posterior (Fang et al., eq. 6), along the first axis of every array."""

    shift: Floats
    """The posterior mean less the prior's."""
    inverse_root: Floats
    """The lower triangular Z for which ZᵀZ = Λ⁻¹."""
    shape: Floats
    rate: Floats
    log_evidence: Floats

    @classmethod
    def under(cls, prior: NIG, rows: Floats) -> Self:
        """`rows` has a person's `packed` statistics in each row."""
        from scipy.special import gammaln  # slow to import, and most devices never need it

        size, weight = len(prior.mean), rows[:, 0]
        grams = rows.take(_places(size), axis=1)
        residual = np.append(-prior.mean, 1.0)
        products = grams @ residual
        roots = np.linalg.cholesky(grams[:, :-1, :-1] + prior.precision)
        inverse_root = _inverse_of_lower(roots.astype(np.float64, copy=False))
        explained = inverse_root @ products[:, :-1, None]
        unexplained = products @ residual - np.sum(explained**2, axis=(1, 2))
        shape, rate = prior.shape + weight / 2, prior.rate + np.maximum(unexplained, 0) / 2
        log_evidence = (
            np.log(inverse_root.diagonal(axis1=1, axis2=2) * prior.root.diagonal()).sum(axis=1)
            + (gammaln(shape) - shape * np.log(rate))
            - (gammaln(prior.shape) - prior.shape * math.log(prior.rate))
            - weight / 2 * math.log(2 * math.pi)
        )
        log_evidence[weight == 0] = 0  # exactly, as a sum of zero says that no one had rows
        return cls((explained.mT @ inverse_root)[:, 0], inverse_root, shape, rate, log_evidence)


@cache
def _places(size: int) -> Ints:
    """Where each entry of the whole matrix stands in a packed row."""
    places = np.arange(1.0, packed_length(size))
    return symmetric_from_upper(places, size + 1).astype(np.int64)


def _inverse_of_lower(roots: Floats) -> Floats:
    """Forward substitution for everyone at once. NumPy has no batched triangular inverse."""
    inverse, pivots = np.zeros_like(roots), 1 / roots.diagonal(axis1=1, axis2=2)
    for row in range(roots.shape[1]):
        known = roots[:, row : row + 1, :row] @ inverse[:, :row, :row]
        inverse[:, row, :row] = known[:, 0] * -pivots[:, row, None]
        inverse[:, row, row] = pivots[:, row]
    return inverse
