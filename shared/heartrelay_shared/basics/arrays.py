"""Names for the array types, and the packing of triangular matrices."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def upper(matrix: Floats) -> Floats:
    """The upper triangle, row by row."""
    return matrix[upper_mask(len(matrix))]


def from_upper(values: Floats, size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[upper_mask(size)] = values
    return matrix


def symmetric_from_upper(values: Floats, size: int) -> Floats:
    triangle = from_upper(values, size)
    return triangle + np.triu(triangle, 1).T


@cache
def upper_mask(size: int) -> Mask:
    return np.triu(np.ones((size, size), dtype=np.bool_))
