"""The answers that the server only needs the sum of, as vectors. Masked sums carry these."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from heartrelay_shared.basics.arrays import Floats, upper
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.inference.nig import Statistics
from heartrelay_shared.model.structure import Regression, Structure
from heartrelay_shared.queries.scores import ErrorSums


def statistics_terms(statistics: Sequence[Statistics]) -> Floats:
    """For each regression: N, then the upper triangle of [X y]ᵀ[X y]."""
    return np.concatenate([np.append(data.weight, upper(data.gram)) for data in statistics])


def statistics_length(size: int) -> int:
    return 1 + (size + 1) * (size + 2) // 2


def estimate_terms(estimates: pb.Estimates) -> Floats:
    """For each regression: 1 if it was fitted, the noise variance, then the coefficients."""
    fits = estimates.regressions
    return np.concatenate([[fit.fitted, fit.noise_variance, *fit.coefficients] for fit in fits])


def estimate_length(size: int) -> int:
    return 2 + size


def error_terms(errors: pb.Errors) -> Floats:
    """For each horizon, the fields of ErrorSums."""
    sums = [
        ErrorSums.of_person(e.readings, e.inside_band, e.squared_error, e.baseline_squared_error)
        for e in errors.horizons
    ]
    return np.array(sums, dtype=np.float64).ravel()


def total_length(structure: Structure, length: Callable[[int], int]) -> int:
    return sum(length(regression.size) for regression in structure.regressions)


def by_regression(
    terms: Floats, structure: Structure, length: Callable[[int], int]
) -> Iterator[tuple[Regression, Floats]]:
    start = 0
    for regression in structure.regressions:
        end = start + length(regression.size)
        yield regression, terms[start:end]
        start = end
