"""The usual table, nothing but short decimal numbers and commas, read a column at a time.

Making a string and then a float of each cell is most of the cost of reading a fleet.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heartrelay_client.readers.tables.rows import header_score, is_data
from heartrelay_client.readers.tables.table import MOST_COLUMNS, Table
from heartrelay_shared.basics.arrays import Floats, Ints

WIDEST_CELL = 15
"""Up to 15 digits fit a float exactly, so one division rounds just as `float` does."""
LARGEST_BYTES = 50_000_000
_POWERS_OF_TEN = np.array([float(10**power) for power in range(WIDEST_CELL + 1)])


class PlainColumn(Sequence[str]):
    """Cells whose values are known already. Their text is cut out only on demand."""

    was_text = True
    """So a point in it may mark thousands."""

    def __init__(self, body: bytes, starts: Ints, ends: Ints, values: Floats) -> None:
        self._body, self._starts, self._ends = body, starts, ends
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        return self._body[self._starts[row] : self._ends[row]].decode()


def plain_table(data: bytes) -> Table | None:
    """The table, if it is a line that names a measurement above full rows of such numbers."""
    if len(data) > LARGEST_BYTES:
        return None
    top, _, body = (data.replace(b"\r\n", b"\n") if b"\r" in data else data).partition(b"\n")
    if not re.fullmatch(rb"[\w ,()/\[\]]+", top) or body.translate(None, b"0123456789.-,\n"):
        return None
    header = [name.strip() for name in top.decode().split(",")]
    width = len(header)
    if width > MOST_COLUMNS or not header_score(header)[0] or is_data(header):
        return None
    body = body.rstrip(b"\n") + b"\n"
    text = np.frombuffer(body, np.uint8)
    ends = np.flatnonzero(text <= ord(","))
    rows = body.count(b"\n")
    if len(ends) != rows * width or (text[ends[width - 1 :: width]] != ord("\n")).any():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    columns: list[Sequence[str]] = []
    for index in range(width):
        spans = starts[index::width], ends[index::width]
        values = _decimals(text, *spans)
        if values is None or (index == 0 and np.isnan(values).any()):  # perhaps an empty row
            return None
        columns.append(PlainColumn(body, *spans, values))
    return Table(header, columns, range(2, rows + 2), separator=",")


def _decimals(text: NDArray[np.uint8], starts: Ints, ends: Ints) -> Floats | None:
    """The number in each span, or NaN where it is empty. None if any is long or no number."""
    widths = ends - starts
    widest = widths.max()
    if widest > WIDEST_CELL:
        return None
    # A row for each character from the right, and a column for each cell.
    places = np.arange(widest, 0, -1)[:, None]
    characters = text.take(ends - places, mode="clip") * (places <= widths)
    is_digit, is_point = characters >= ord("0"), characters == ord(".")
    is_negative = text[starts] == ord("-")
    if (
        np.count_nonzero(characters == ord("-")) != np.count_nonzero(is_negative)
        or np.count_nonzero(is_point) != np.count_nonzero(is_point.any(axis=0))
        or np.count_nonzero(is_digit.any(axis=0)) != np.count_nonzero(widths)
    ):
        return None
    values = np.zeros(len(ends))
    digits = (characters - ord("0")) * is_digit
    for digit, shift in zip(digits, is_digit * np.uint8(9) + np.uint8(1), strict=True):
        values *= shift
        values += digit
    decimals = (is_point * (places - 1).astype(np.uint8)).sum(axis=0, dtype=np.uint8)
    values /= _POWERS_OF_TEN.take(decimals)
    values[is_negative] *= -1
    values[widths == 0] = np.nan
    return values
