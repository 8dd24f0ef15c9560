"""How far each method moved the exponent in the simulation of benchmarks.repair_paper_accuracy."""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from heartrelay_client.repair.repair_options import METHODS
from heartrelay_shared.basics.arrays import Floats

PATH = Path(__file__).with_suffix(".csv")

LENGTHS = (1024, 8192)
KINDS = ("events", "intervals")
EXPONENTS = (0.0, 0.5, 1.0, 1.5, 2.0)
SHAPES = {
    "exponential": (2.0, 6.0),
    "Gaussian": (0.0, 0.0),
    "Laplace": (0.0, 3.0),
    "mixed": (0.5, 1.5),
    "uniform": (0.0, -1.2),
}
"""Each distribution's skewness and excess kurtosis."""
SHARES = (0.01, 0.02, 0.05, 0.1, 0.2)
_AXES = (LENGTHS, KINDS, EXPONENTS, tuple(SHAPES), SHARES)
_AXIS_NAMES = ("length", "kind", "exponent", "distribution", "share")


@cache
def simulated_errors() -> Floats:
    """Root mean square errors, as [length, kind, exponent, distribution, share, method]."""
    columns = range(len(_AXES), len(_AXES) + len(METHODS))
    errors = np.loadtxt(PATH, delimiter=",", skiprows=1, usecols=columns)
    return errors.reshape(*map(len, _AXES), len(METHODS))


def as_csv(errors: Floats) -> str:
    rows = zip(product(*_AXES), errors.reshape(-1, len(METHODS)), strict=True)
    lines = [[*map(str, place), *(f"{error:.3g}" for error in row)] for place, row in rows]
    return "".join(",".join(line) + "\n" for line in [[*_AXIS_NAMES, *METHODS], *lines])
