"""Choosing the columns that give each row its time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from heartrelay_client.readers.draft import EPOCH
from heartrelay_client.readers.problems import quoted
from heartrelay_client.readers.tables.details import stated_step
from heartrelay_client.readers.tables.groups import filled_down
from heartrelay_client.readers.tables.judging import disorder, is_numeric
from heartrelay_client.readers.tables.missing import is_missing
from heartrelay_client.readers.tables.numbers import read_numbers
from heartrelay_client.readers.tables.roles import (
    ColumnInUse,
    most_orderly,
)
from heartrelay_client.readers.tables.spellings import words_of
from heartrelay_client.readers.tables.table import Table
from heartrelay_client.readers.tables.times import DAY_S, SPREADSHEET_1970, Times, read_times
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.errors import InputError


def times_of(
    table: Table, roles: dict[str, ColumnInUse], options: ReadOptions, beat_s: float | None
) -> Times | None:
    """Each row's time: from a column, else from the rate at which rows were written."""
    step_s = options.get("seconds_per_row")
    if not step_s and (times := _from_columns(table, roles, options, beat_s)):
        return times
    if "rr" in roles and "heart_rate" not in roles:
        return None  # beats are their own clock, and a rate is that of the ECG behind them
    step_s = step_s or stated_step(table)
    return (
        Times(np.arange(len(table.lines), dtype=np.float64) * step_s, "counted") if step_s else None
    )


def _from_columns(
    table: Table, roles: dict[str, ColumnInUse], options: ReadOptions, beat_s: float | None
) -> Times | None:
    present = [roles[role] for role in ("elapsed", "time", "date") if role in roles]
    # A column such as "duration" may hold one value throughout.
    moving = [column for column in present if _varies(table.columns[column.index])]
    if len(moving) > 1:
        moving = most_orderly(table, [each for each in moving if each is not roles.get("date")])
    if len(moving or present) == 1 and (added := _added_up(table, (moving or present)[0], options)):
        return added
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


def _added_up(table: Table, column: ColumnInUse, options: ReadOptions) -> Times | None:
    """The running total of a column that says how long each row lasts."""
    name, cells = table.header[column.index], table.columns[column.index]
    if not {"duration", "dauer", "duree"} & set(words_of(name)) or len(cells) < 3:
        return None
    if disorder(cells) < 0.2:
        return None
    lasted = read_times(table, column.index, column.meaning, options).seconds
    if not _varies(cells) and not 0 < lasted[0] <= min(60, len(cells) / 2):
        return None  # the length of the whole recording, on every row
    table.notes.assumed.append(f"{quoted(name)} is how long each row lasts, and is added up")
    return Times(np.nancumsum(lasted) - lasted, "elapsed")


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
