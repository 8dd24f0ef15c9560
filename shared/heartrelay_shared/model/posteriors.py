"""A model's posteriors, and their form in its file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.model.terms import Regression

Json = dict[str, Any]
Posteriors = tuple[NIG, ...]
"""One for each regression of the model's specification."""


def posteriors_to_json(posteriors: Posteriors, regressions: Sequence[Regression]) -> list[Json]:
    return [
        {
            "name": regression.name,
            "coefficients": regression.coefficients,
            "mean": posterior.mean.tolist(),
            "precision": posterior.precision.tolist(),
            "shape": posterior.shape,
            "rate": posterior.rate,
        }
        for posterior, regression in zip(posteriors, regressions, strict=True)
    ]


def posteriors_from_json(entries: list[Json], regressions: Sequence[Regression]) -> Posteriors:
    if len(entries) != len(regressions):
        raise ValueError(f"it has {len(entries)} posteriors, and needs {len(regressions)}")
    return tuple(map(_posterior, entries, regressions))


def _posterior(entry: Json, regression: Regression) -> NIG:
    if tuple(entry.get("coefficients", regression.coefficients)) != regression.coefficients:
        raise ValueError("its coefficients are not those of its specification")
    mean = numbers_in(entry, "mean", regression.size)
    precision = numbers_in(entry, "precision", regression.size, regression.size)
    shape, rate = float(numbers_in(entry, "shape")), float(numbers_in(entry, "rate"))
    if shape <= 0 or rate <= 0:
        raise ValueError("shape and rate must be positive")
    if not np.allclose(precision, precision.T):
        raise ValueError("precision is not symmetric")
    try:
        return NIG.from_precision(mean, precision, shape, rate)
    except np.linalg.LinAlgError:
        raise ValueError("precision is not positive definite") from None


def numbers_in(entry: Json, key: str, *shape: int) -> Floats:
    values = np.array(entry[key], dtype=np.float64)
    if values.shape != shape:
        raise ValueError(f"{key} has shape {values.shape}, and the specification needs {shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{key} holds a value that is not a finite number")
    return values
