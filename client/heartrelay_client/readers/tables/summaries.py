"""Telling readings from summaries: lists of workouts, laps or days."""

import re

import numpy as np

from heartrelay_client.readers.problems import NotARecordingError, quoted
from heartrelay_client.readers.tables.roles import ColumnInUse
from heartrelay_client.readers.tables.spellings import words_of
from heartrelay_client.readers.tables.table import Table
from heartrelay_client.readers.tables.times import Times

_SUMMARY = re.compile(r"\b(avg|average|mean|max\w*)\b")
_HEART_RATE = re.compile(r"\b(hr|heart ?rate|pulse|bpm|hf|fc|herzfrequenz)\b")
_LONGEST_EPOCH_S = 30
_BETWEEN_WORKOUTS_S = 2 * 3600


def refuse_summaries(table: Table, roles: dict[str, ColumnInUse], times: Times | None) -> None:
    known = np.empty(0) if times is None else times.seconds[~np.isnan(times.seconds)]
    step_s = float(np.median(abs(np.diff(known)))) if len(known) > 1 else None
    has_effort = bool(roles.keys() & {"distance", "speed", "pace", "power"})
    dates = [table.columns[roles[role].index] for role in ("date", "time") if role in roles]
    if (
        has_effort
        and "date" in roles
        and len(dates[0]) > 2
        and len(set(dates[0])) > len(dates[0]) / 2
    ):
        step_s = _BETWEEN_WORKOUTS_S  # a day to a row, whatever another column's times mean
    elif times is None or times.kind != "dated":
        has_effort = False
    if has_effort and step_s is not None and step_s >= _BETWEEN_WORKOUTS_S:
        raise NotARecordingError("is a list of activities, without their readings")
    if roles.keys() & {"heart_rate", "rr"}:
        return
    texts = {name: " ".join(words_of(name)) for name in table.header}
    found = [
        name for name, text in texts.items() if _SUMMARY.search(text) and _HEART_RATE.search(text)
    ]
    if found and (step_s is None or step_s > _LONGEST_EPOCH_S or (np.diff(known) < 0).mean() > 0.2):
        name = min(found, key=lambda name: "max" in texts[name])
        raise NotARecordingError(
            f"is a list of activities, laps or days: {quoted(name)} sums up many readings. "
            f"To read it as a series all the same, give --use-column {quoted('heart_rate=' + name)}"
        )
