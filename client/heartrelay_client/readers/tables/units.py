"""A table's measurements in SI units."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from heartrelay_client.readers.beats import is_in_seconds
from heartrelay_client.readers.draft import AUXILIARY
from heartrelay_client.readers.hearts import usual_value
from heartrelay_client.readers.motion import (
    METRES,
)
from heartrelay_client.readers.problems import quoted
from heartrelay_client.readers.tables.judging import has_several_beats, is_numeric
from heartrelay_client.readers.tables.roles import ColumnInUse
from heartrelay_client.readers.tables.speeds import note_unit, read_motion, read_with_unit
from heartrelay_client.readers.tables.table import Table
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.arrays import Floats, Ints
from heartrelay_shared.basics.errors import InputError

_CONVERSIONS: dict[str, dict[str | None, Callable[[Floats], Floats]]] = {
    "power": {"kW": lambda kilowatts: kilowatts * 1000},
    "cadence": {"Hz": lambda hertz: hertz * 60},
    "incline": {"degrees": lambda angle: 100 * np.tan(np.radians(angle))},
    "temperature": {"F": lambda heat: (heat - 32) / 1.8, "K": lambda heat: heat - 273.15},
}


def read_measurements(
    table: Table, roles: dict[str, ColumnInUse], seconds: Floats | None, options: ReadOptions
) -> dict[str, Floats]:
    """The columns of a `Draft`, for all the table's rows."""
    columns = {}
    if "heart_rate" in roles:
        rate, unit = read_with_unit(table, roles["heart_rate"])
        in_hertz = unit == "Hz" and (usual_value(rate) or 0) < 5
        columns["heart_rate"] = (rate * 60).round() if in_hertz else rate
    for role in AUXILIARY:
        if role in roles and is_numeric(table, roles[role].index):
            columns[role] = read_with_unit(table, roles[role])[0]
    for role, conversions in _CONVERSIONS.items():
        if role in roles and (found := _read_if_numbers(table, roles[role])):
            values, unit = found
            columns[role] = conversions[unit](values) if unit in conversions else values
            if unit in conversions:
                note_unit(table, roles[role], unit, "")
    if "confidence" in roles and is_numeric(table, roles["confidence"].index):
        columns["confidence"] = _confidence(table, roles["confidence"])
    if "altitude" in roles:
        altitude, unit = read_with_unit(table, roles["altitude"])
        columns["altitude"] = altitude * METRES[unit or "m"]
        note_unit(table, roles["altitude"], unit, "m")
    if "latitude" in roles and "longitude" in roles:
        angles = np.array(
            [read_with_unit(table, roles[role])[0] for role in ("latitude", "longitude")]
        )
        if roles["latitude"].meaning.unit == "rad":
            angles = np.degrees(angles)
        in_semicircles = (abs(angles) > 1000).sum() > (abs(angles) <= 360).sum()
        columns["latitude"], columns["longitude"] = angles * (180 / 2**31 if in_semicircles else 1)
    return columns | read_motion(table, roles, columns, seconds, options)


def read_intervals(table: Table, column: ColumnInUse) -> tuple[Floats, Ints]:
    """Beat intervals in ms, and the row of each: loggers put a second's beats in one cell."""
    cells = table.columns[column.index]
    rows = np.arange(len(cells))
    if has_several_beats(table, column.index):
        beats = [re.findall(r"[\d.]+", cell) for cell in cells]
        rows = rows.repeat(list(map(len, beats)))
        flat = [beat for cell in beats for beat in cell]
        lines = [table.lines[row] for row in rows.tolist()]
        table = replace(table.only(column.index, flat), lines=lines)
        column = replace(column, index=0)
    values, stated = read_with_unit(table, column)
    unit = "s" if is_in_seconds(values) else "ms"
    if stated not in (None, unit):
        name = quoted(table.header[column.index])
        table.notes.warnings.append(f"column {name} says {stated}, but its values are in {unit}")
    table.notes.assumed.append(f"beat intervals are in {unit}")
    return (values * 1000).round(6) if unit == "s" else values, rows


def _read_if_numbers(table: Table, column: ColumnInUse) -> tuple[Floats, str | None] | None:
    """A column that few commands need is no reason to refuse the table."""
    try:
        return read_with_unit(table, column)
    except InputError as error:
        table.notes.warnings.append(f"left out the {column.meaning.role}: {error}")
        return None


def _confidence(table: Table, column: ColumnInUse) -> Floats:
    values, _ = read_with_unit(table, column)
    highest = np.nanmax(values, initial=0)
    full = next((scale for scale in (1, 3, 5, 10) if highest <= scale), 100)
    if full > 1:
        table.notes.assumed.append(f"confidence runs from 0 to {full}")
    return np.where(values >= 0, values / full, np.nan).clip(max=1)
