"""Writing results as CSV."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heartrelay_shared.basics.files import PathLike, write_atomically


def write_csv(
    path: PathLike, columns: Mapping[str, NDArray[Any]], *, decimals: int | None = None
) -> None:
    """Write columns of numbers. NaN is an empty cell, and flags are 0 or 1.

    A column of our own words, which need no quotes, is written as it is.
    """
    cells = [
        column.tolist() if column.dtype.kind == "U" else _cells(column.astype(np.float64), decimals)
        for column in columns.values()
    ]
    lines = [",".join(columns), *(",".join(row) for row in zip(*cells, strict=True))]
    write_atomically(path, "\n".join(lines) + "\n")


def _cells(column: NDArray[np.float64], decimals: int | None) -> list[str]:
    values = column if decimals is None else column.round(decimals)
    texts = map(repr, values.tolist())
    return ["" if text == "nan" else text.removesuffix(".0") for text in texts]
