"""When a run took place, where only its folder's runs.csv says so."""

import csv
import math
from datetime import date
from functools import lru_cache
from pathlib import Path

RUNS_TABLE = "runs.csv"


def day_in_table(source: str) -> float | None:
    """From the table's column `day`, which counts from any origin, or else `date`."""
    path = Path(source)
    table = path.parent / RUNS_TABLE
    try:
        days = _days(table, table.stat().st_mtime_ns)
    except (OSError, ValueError, csv.Error):
        return None
    return days.get(path.name, days.get(path.name.partition(".")[0]))


@lru_cache(maxsize=4)
def _days(table: Path, _changed: int) -> dict[str, float | None]:
    lines = table.read_text("utf-8-sig").splitlines() or [""]
    header, *rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    names = [name.strip().casefold() for name in header]
    column = next((names.index(name) for name in ("day", "date") if name in names), None)
    if column is None:
        return {}
    return {row[0].strip(): _day(row[column].strip()) for row in rows if len(row) > column}


def _day(text: str) -> float | None:
    try:
        day = float(text.replace(",", "."))
    except ValueError:
        try:
            return float(date.fromisoformat(text[:10]).toordinal())
        except ValueError:
            return None
    return day if math.isfinite(day) else None
