"""The plain CSV table, gzipped or not."""

import csv
import gzip
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from heartrelay_client.read_options import ReadOptions
from heartrelay_client.recording import Recording
from heartrelay_shared.arrays import Floats
from heartrelay_shared.errors import InputError
from heartrelay_shared.files import PathLike

COLUMNS = ("elapsed_s", "heart_rate_bpm", "speed_mps", "altitude_m")


def read_recordings(path: PathLike, **options: Unpack[ReadOptions]) -> list[Recording]:
    """Every recording in a file."""
    columns = {name: column for name, column in _columns(path).items() if name in COLUMNS}
    if not columns:
        raise InputError(f"{path}: has none of the columns {', '.join(COLUMNS)}")
    return [replace(Recording.from_arrays(**columns), source=str(path))]


def read_column(
    path: PathLike, name: str, **options: Unpack[ReadOptions]
) -> tuple[Floats | None, Floats] | None:
    """The times, if any, and values of a table's column. None where the file has no such column."""
    columns = _columns(path)
    return (columns.get("elapsed_s"), columns[name]) if name in columns else None


def _columns(path: PathLike) -> dict[str, Floats]:
    try:
        data = Path(path).read_bytes()
        text = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode("utf-8-sig")
        header, *rows = csv.reader(text.splitlines())
        cells = np.array([[float(cell or "nan") for cell in row or [""]] for row in rows])
        return {name: cells[:, index] for index, name in enumerate(header)}
    except (OSError, EOFError, ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path}: is not a readable table: {error}") from error
