"""Choosing the columns that give each row its time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from heartrelay_client.readers.draft import EPOCH
from heartrelay_client.readers.tables.groups import filled_down
from heartrelay_client.readers.tables.missing import is_missing
from heartrelay_client.readers.tables.numbers import read_numbers
from heartrelay_client.readers.tables.roles import (
    Column,
    is_numeric,
)
from heartrelay_client.readers.tables.table import Table
from heartrelay_client.readers.tables.times import DAY_S, SPREADSHEET_1970, Times, read_times
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.errors import InputError


def times_of(
    table: Table, roles: dict[str, Column], options: ReadOptions, beat_s: float | None
) -> Times | None:
    present = [roles[role] for role in ("elapsed", "time", "date") if role in roles]
    # A column such as "duration" may hold one value throughout.
    moving = [column for column in present if _varies(table.columns[column.index])]
    if not moving and len(table.lines) > 1:
        if any(column.meaning.role == "time" for column in present):
            table.notes.warnings.append("all rows have the same time, which is ignored")
        return None
    if not present:
        return None
    column = max(
        moving or present, key=lambda each: each.meaning.exact and each is not roles.get("date")
    )
    if column.meaning.role == "time" and "date" in roles:
        table = _with_date_joined(table, column.index, roles["date"].index)
    times = read_times(table, column.index, column.meaning, options, beat_s)
    if times.kind == "clock" and "day" in roles and is_numeric(table, roles["day"].index):
        days, _ = read_numbers(table, roles["day"].index)
        if (np.diff(days) >= 0).all():
            return replace(times, seconds=times.seconds + DAY_S * (days - days[0]))
    if np.isnan(times.seconds).all():
        raise InputError(f"{table.place(0, column.index)}: holds no times")
    return times


def _varies(cells: Sequence[str]) -> bool:
    return any(cell != cells[0] for cell in cells)


def _with_date_joined(table: Table, time: int, date: int) -> Table:
    """The table with each date put before its time, if that is a time of day."""
    first = next(cell for cell in table.columns[time] if not is_missing(cell))
    dates = filled_down(table.columns[date])
    if not 0 < first.strip().find(":") <= 2 or ":" in dates[0].removesuffix(" 00:00:00"):
        return table
    spelt = {day: _from_day_number(day) for day in set(dates)}
    columns = list(table.columns)
    columns[time] = [
        cell if is_missing(cell) else f"{spelt[day].removesuffix(' 00:00:00')} {cell.strip()}"
        for day, cell in zip(dates, columns[time], strict=True)
    ]
    return replace(table, columns=columns)


def _from_day_number(day: str) -> str:
    """The date, where a spreadsheet has saved its own count of days."""
    if not re.fullmatch(r"\d{5}(\.0+)?", day):
        return day
    return f"{EPOCH + timedelta(days=float(day) - SPREADSHEET_1970):%Y-%m-%d}"
