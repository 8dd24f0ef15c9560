"""When a run took place, where only its folder's runs.csv says so."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from heartrelay_client.readers import read_cells
from heartrelay_client.readers.tables.dates import possible_days
from heartrelay_client.readers.tables.numbers import read_numbers
from heartrelay_client.readers.tables.table import Table
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.progress import log

RUNS_TABLE = "runs.csv"


def day_in_table(source: str) -> float | None:
    """From the table's column `day`, which counts from any origin, or else `date`."""
    path = Path(source)
    table = path.parent / RUNS_TABLE
    try:
        days = _days_by_name(table, table.stat().st_mtime_ns)
    except (OSError, ValueError):
        return None
    return days.get(path.name, days.get(path.name.partition(".")[0]))


@lru_cache(maxsize=4)
def _days_by_name(path: Path, _changed: int) -> dict[str, float]:
    try:
        table = read_cells(path)
        days = _days(table)
    except InputError as error:
        log.warning("%s gives no days: %s", path, error)
        return {}
    return {
        name: day for name, day in zip(table.columns[0], days, strict=False) if np.isfinite(day)
    }


def _days(table: Table) -> list[float]:
    names = [name.casefold() for name in table.header]
    column = next((names.index(name) for name in ("day", "date") if name in names), None)
    if column is None:
        return []
    dates = table.columns[column]
    if names[column] == "day" or all(len(date) == 5 and date.isdigit() for date in dates if date):
        return list(read_numbers(table, column)[0].tolist())  # a spreadsheet counts its dates so
    reading, *others = possible_days([date for date in dates if date], None)
    if others:
        raise InputError("its dates could be day first or month first; write them as 2025-03-01")
    return [np.nan if (day := reading.get(date)) is None else float(day) for date in dates]
