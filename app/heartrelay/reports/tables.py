"""Writing results as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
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


def write_rows(path: PathLike, rows: Sequence[Mapping[str, Any]], *, private: bool = False) -> None:
    """Write rows that may hold text. None is an empty cell, and no text becomes a formula."""
    text = io.StringIO()
    cells = ([*map(_as_text, row)] for row in (rows[0], *(row.values() for row in rows)))
    csv.writer(text, lineterminator="\n").writerows(cells)
    write_atomically(path, text.getvalue().encode(errors="replace"), private=private)


def _as_text(cell: object) -> object:
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell


def _cells(column: NDArray[np.float64], decimals: int | None) -> list[str]:
    values = column if decimals is None else column.round(decimals)
    texts = map(repr, values.tolist())
    return ["" if text == "nan" else text.removesuffix(".0") for text in texts]
