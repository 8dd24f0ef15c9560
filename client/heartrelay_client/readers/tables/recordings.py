"""From a table to its recordings: one for each person, run and sport that it names."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from heartrelay_client.read_options import DateOrder, ReadOptions
from heartrelay_client.readers.draft import Draft, moment
from heartrelay_client.readers.problems import NotARecordingError, Notes, counted, listed
from heartrelay_client.readers.tables.headers import MEASURES, Meaning, meaning_of, squashed
from heartrelay_client.readers.tables.layout import Table
from heartrelay_client.readers.tables.numbers import is_missing, read_numbers
from heartrelay_client.readers.tables.roles import (
    FITABASE,
    Column,
    assign_roles,
    find_column,
    guess_unnamed,
    is_numeric,
    layout_of,
    value_columns,
)
from heartrelay_client.readers.tables.timeline import timeline
from heartrelay_client.readers.tables.times import DAY_S, Times, read_times
from heartrelay_client.readers.tables.units import read_intervals, read_measurements
from heartrelay_shared.arrays import Floats, Ints
from heartrelay_shared.errors import InputError

MOST_RECORDINGS = 20_000


def drafts_of(table: Table, options: ReadOptions, kind: str = "table") -> list[Draft]:
    """The recordings of a table. `kind` names its format, unless the layout is a known one."""
    roles = assign_roles(table, options)
    guess_unnamed(table, roles)
    if not roles.keys() & set(MEASURES):
        raise _no_measurements(table)
    if "rr" not in roles:
        table = _without_empty_rows(table)
    layout = layout_of(table)
    if layout == FITABASE:
        options = {**options, "date_order": options.get("date_order") or "month-first"}
    rr_ms, rr_rows = np.empty(0), np.empty(0, np.int64)
    if "rr" in roles:
        rr_ms, rr_rows = read_intervals(table, roles["rr"])
    beat_s = float(np.median(rr_ms[rr_ms > 0])) / 1000 if (rr_ms > 0).any() else None
    times = _times(table, roles, options, beat_s)
    columns = read_measurements(table, roles, times.seconds if times else None, options)
    used = {column.index for column in roles.values()}
    if unused := [name for index, name in enumerate(table.header) if name and index not in used]:
        table.notes.dropped.append(f"columns that are empty or not used: {listed(unused)}")
    details = _details(table)
    stated_start = _stated_start(details, options)
    kind = layout or ("RR text" if "rr" in roles and not columns and kind == "table" else kind)

    drafts = []
    for labels, rows in _groups(table, roles):
        draft = Draft(kind, notes=table.notes.copy())
        draft.person = labels.get("person", details.get("userid"))
        draft.sport = labels.get("sport", details.get("sport"))
        if times:
            rows = _timed_rows(table, times, rows, draft.notes)
            if len(rows) == 0:
                continue
            rows, draft.elapsed_s, draft.start = timeline(times, rows, draft.notes)
        draft.start = draft.start or _start_beside(table, roles, rows[0], options) or stated_start
        draft.columns = {name: column[rows] for name, column in columns.items()}
        beats, counts = _beats_in(rows, rr_rows)
        draft.rr_ms = rr_ms[beats]
        if draft.elapsed_s is not None:
            draft.rr_stamps_s = draft.elapsed_s.repeat(counts)
        drafts.append(draft)
    return drafts


def column_of(
    table: Table, name: str | None, options: ReadOptions
) -> tuple[Floats | None, Floats] | None:
    """The times, if any, and the plain values of one column."""
    roles = assign_roles(table, options)
    candidates = value_columns(table, roles)
    index = find_column(table, name) if name else candidates[0] if len(candidates) == 1 else None
    if index is None:
        return None
    if "rr" not in roles:
        table = _without_empty_rows(table)
    if layout_of(table) == FITABASE:
        options = {**options, "date_order": options.get("date_order") or "month-first"}
    groups = _groups(table, {"person": roles["person"]} if "person" in roles else {})
    if "person" in roles:
        people = list(dict.fromkeys(labels["person"] for labels, _ in groups))
        person = options.get("person") or (people[0] if len(people) == 1 else None)
        if person not in people:
            raise InputError(f"holds the people {listed(people)}. Choose one with --person")
        groups = [group for group in groups if group[0]["person"] == person]
    rows = np.concatenate([rows for _, rows in groups])
    values, _ = read_numbers(table, index)
    times = _times(table, roles, options, None)
    if times is None:
        return None, values[rows]
    rows, elapsed_s, _ = timeline(times, _timed_rows(table, times, rows, table.notes), table.notes)
    return elapsed_s, values[rows]


def _no_measurements(table: Table) -> InputError:
    named = [(name, meaning_of(name)) for name in table.header]
    if empty := [name for name, meaning in named if meaning and meaning.role in MEASURES]:
        return NotARecordingError(f"has no values under {listed(empty)}")
    found = f"its columns are {listed(table.header)}" if any(table.header) else "it has no header"
    return NotARecordingError(
        f"has no column of heart rate, beat intervals, speed or distance: {found}. "
        "Name one with --use-column heart_rate=HEADER, or by its number"
    )


def _without_empty_rows(table: Table) -> Table:
    """Only among beat intervals is an empty row a missing value."""
    if len(table.columns) > 1:
        return table
    rows = [row for row, cell in enumerate(table.columns[0]) if cell.strip()]
    if len(rows) == len(table.lines):
        return table
    table.notes.dropped.append(counted(len(table.lines) - len(rows), "empty row"))
    cells, lines = [table.columns[0][row] for row in rows], [table.lines[row] for row in rows]
    restarts = np.searchsorted(rows, table.restarts).tolist()
    return replace(table, columns=[cells], lines=lines, restarts=restarts)


def _times(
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


def _varies(cells: list[str]) -> bool:
    return any(cell != cells[0] for cell in cells)


def _with_date_joined(table: Table, time: int, date: int) -> Table:
    """The table with each date put before its time, if that is a time of day."""
    first = next(cell for cell in table.columns[time] if not is_missing(cell))
    dates = _filled_down(table.columns[date])
    if not 0 < first.strip().find(":") <= 2 or ":" in dates[0].removesuffix(" 00:00:00"):
        return table
    if is_numeric(table, date) and len(dates[0]) == 5:  # a spreadsheet's day numbers
        return table
    columns = list(table.columns)
    columns[time] = [
        cell if is_missing(cell) else f"{day.removesuffix(' 00:00:00')} {cell.strip()}"
        for day, cell in zip(dates, columns[time], strict=True)
    ]
    return replace(table, columns=columns)


def _timed_rows(table: Table, times: Times, rows: Ints, notes: Notes) -> Ints:
    untimed = np.isnan(times.seconds[rows])
    if untimed.any():
        first = f"{table.line_word} {table.lines[rows[untimed][0]]}"
        count = counted(int(untimed.sum()), "row")
        notes.warnings.append(f"left out {count} without a time, the first at {first}")
    return rows[~untimed]


def _beats_in(rows: Ints, rr_rows: Ints) -> tuple[Ints, Ints]:
    """The indices of these rows' beats, in the rows' order, and how many each row has."""
    if len(rr_rows) == 0:
        return rr_rows, np.zeros(len(rows), np.int64)
    first = np.searchsorted(rr_rows, rows)
    counts = np.searchsorted(rr_rows, rows, side="right") - first
    return (first - counts.cumsum() + counts).repeat(counts) + np.arange(counts.sum()), counts


def _filled_down(cells: list[str]) -> list[str]:
    """People write a label once, on the first row that it applies to."""
    filled, label = [], next((cell.strip() for cell in cells if cell.strip()), "")
    for cell in cells:
        label = cell.strip() or label
        filled.append(label)
    return filled


def _groups(table: Table, roles: dict[str, Column]) -> list[tuple[dict[str, str], Ints]]:
    """The labels and rows of each recording."""
    rows = np.arange(len(table.lines))
    names = [role for role in ("person", "run", "sport") if role in roles]
    if not names and not table.restarts:
        return [({}, rows)]
    labels = [_filled_down(table.columns[roles[role].index]) for role in names]
    parts = np.searchsorted(table.restarts, rows, side="right").tolist()
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*labels, parts, strict=True)):
        groups.setdefault(key, []).append(row)
    if len(groups) > MOST_RECORDINGS:
        raise InputError(f"splits into more than the limit of {MOST_RECORDINGS:,} recordings")
    return [(dict(zip(names, key, strict=False)), np.array(found)) for key, found in groups.items()]


def _details(table: Table) -> dict[str, str]:
    """What stands above the header: names beside their values, or a row of each."""
    rows = [row for row in table.above if "".join(row).strip()]
    details: dict[str, str] = {}
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        cells = [cell for cell in row if cell.strip()]
        if len(cells) == 1:
            cells = cells[0].split(":", 1)
        pairs = [cells] if len(cells) == 2 else zip(row, below, strict=False)
        details |= {squashed(name): value.strip() for name, value in pairs if value.strip()}
    return details


def _stated_start(details: dict[str, str], options: ReadOptions) -> datetime | None:
    text = details.get("started") or details.get("start")
    if not text and "starttime" in details:
        text = f"{details.get('date', '')} {details['starttime']}"
        options = {**options, "date_order": options.get("date_order") or _polar_order(details)}
    return _moment_in(text, options) if text else None


def _polar_order(details: dict[str, str]) -> DateOrder | None:
    return "day-first" if "totaldistancekm" in details else None


def _start_beside(
    table: Table, roles: dict[str, Column], row: int, options: ReadOptions
) -> datetime | None:
    """The start that date and time columns give, where another column has the elapsed time."""
    found = [roles[role] for role in ("date", "time") if role in roles]
    text = " ".join(table.columns[column.index][row] for column in found)
    return _moment_in(text, options) if "elapsed" in roles and found else None


def _moment_in(text: str, options: ReadOptions) -> datetime | None:
    with suppress(InputError):
        cell = Table(["start"], [[text.strip()]], [1])
        times = read_times(cell, 0, Meaning("time", None, exact=True), options)
        if times.kind == "dated" and times.date_is_known:
            return moment(times.seconds[0], times.zone)
    return None
