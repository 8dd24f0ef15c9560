"""From the times on a clock to elapsed seconds, through midnight and daylight saving."""

from datetime import datetime

import numpy as np

from heartrelay_client.readers.draft import moment
from heartrelay_client.readers.problems import Notes
from heartrelay_client.readers.tables.times import DAY_S, Times
from heartrelay_shared.basics.arrays import Floats, Ints

HOUR_S = 3600.0
_SUNDAY = 6
_SPRING_MONTHS = (3, 4, 9, 10)  # north and south


def timeline(times: Times, rows: Ints, notes: Notes) -> tuple[Ints, Floats, datetime | None]:
    """These rows, oldest first if they were newest first, their elapsed time, and the start."""
    steps = np.diff(times.seconds[rows])
    if (steps < 0).sum() > max(1, 4 * int((steps > 0).sum())):
        rows = rows[::-1]
        notes.assumed.append("the rows are newest first")
    seconds = times.seconds[rows]
    if times.kind == "elapsed":
        return rows, seconds, None
    if times.kind == "counted":
        return rows, np.arange(len(rows)) * times.seconds[:2].max(), None
    if times.kind == "clock":
        seconds = _unwrapped(seconds, times.period_s)
    dated = times.kind == "dated"
    start = moment(seconds.min(), times.zone) if dated and times.date_is_known else None
    if times.zone is None and times.period_s == DAY_S and len(seconds) > 1:
        seconds = _without_clock_changes(seconds, start is not None, notes)
    # To the microsecond, which is all that a float keeps of a time since 1970.
    return rows, (seconds - seconds.min()).round(6), start


def _unwrapped(seconds: Floats, period_s: float) -> Floats:
    steps = np.diff(seconds, prepend=seconds[0])
    # The second term is a row from just before midnight that was written just after it.
    turns = (steps < -period_s / 6).astype(int) - (steps > period_s - 60)
    return seconds + period_s * turns.cumsum().clip(0)


def _without_clock_changes(seconds: Floats, dated: bool, notes: Notes) -> Floats:
    """Clocks change by an hour, on the hour, in the night."""
    steps = np.diff(seconds)
    if (steps < -60).sum() > 1 + np.ptp(seconds) / (300 * DAY_S):
        return seconds  # the rows are in no order, so a step back says nothing
    hour = seconds // HOUR_S
    at_night = (hour[:-1] + 1) % 24 <= 4
    back = at_night & (hour[1:] == hour[:-1]) & (steps <= -HOUR_S / 2)
    usual = np.quantile(abs(steps), 0.5, method="lower")
    forward = dated & at_night & (hour[1:] == hour[:-1] + 2) & (steps <= HOUR_S + 2 * usual)
    for row in np.flatnonzero(forward):
        day = moment(seconds[row + 1])
        in_season = day is not None and day.weekday() == _SUNDAY and day.month in _SPRING_MONTHS
        forward[row] = in_season and usual < HOUR_S / 2
    for changes, way in ((back, "back"), (forward, "forward")):
        if changes.any():
            notes.warnings.append(f"the clock goes {way} an hour; read as a daylight-saving change")
    return seconds + HOUR_S * np.concatenate([[0], (back.astype(int) - forward).cumsum()])
