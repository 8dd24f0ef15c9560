"""Polar's HRM files: sections of settings, then a row for each sample or each beat."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from heartrelay_client.readers.draft import Draft
from heartrelay_client.readers.motion import METRES, METRES_PER_SECOND
from heartrelay_client.readers.problems import NotARecordingError, quoted
from heartrelay_client.readers.tables.numbers import read_numbers
from heartrelay_client.readers.tables.table import Table
from heartrelay_shared.basics.errors import InputError

BEAT_BY_BEAT = "238"
"""The `Interval` of a file of RR intervals."""


def read_hrm(text: str) -> list[Draft]:
    settings: dict[str, str] = {}
    rows: dict[int, list[str]] = {}
    section = ""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("["):
            section = line.casefold()
        elif section == "[params]":
            name, _, value = line.partition("=")
            settings[name.strip().casefold()] = value.strip()
        elif section == "[hrdata]" and line:
            rows[number] = line.split()
    if not rows:
        raise NotARecordingError("has no readings under [HRData]")
    interval = settings.get("interval", "")
    if not interval.isdecimal() or not 0 < int(interval[:9]) <= 3600:
        raise InputError(f"[Params] has the Interval {quoted(interval)}, which is not in seconds")
    names, imperial = (["rr"], False) if interval == BEAT_BY_BEAT else _channels(settings)
    cells: list[Sequence[str]] = [
        [row[i] if i < len(row) else "" for row in rows.values()] for i in range(len(names))
    ]
    table = Table(names, cells, list(rows))
    values = {name: read_numbers(table, index)[0] for index, name in enumerate(names)}

    draft = Draft("Polar HRM", notes=table.notes)
    with suppress(KeyError, ValueError):
        started = f"{settings['date']} {settings['starttime'].partition('.')[0]}"
        draft.start = datetime.strptime(started, "%Y%m%d %H:%M:%S")
    if "rr" in values:
        draft.rr_ms = values["rr"]
        return [draft]
    draft.elapsed_s = np.arange(len(rows), dtype=np.float64) * int(interval)
    draft.columns["heart_rate"] = values["heart_rate"]
    speed_unit, length_unit = ("mph", "ft") if imperial else ("km/h", "m")
    if "speed" in values:
        draft.columns["speed"] = values["speed"] / 10 * METRES_PER_SECOND[speed_unit]
        draft.notes.assumed.append(f"speed is in tenths of {speed_unit}, as [Params] says")
    if "altitude" in values:
        draft.columns["altitude"] = values["altitude"] * METRES[length_unit]
    draft.columns |= {name: values[name] for name in ("cadence", "power") if name in values}
    return [draft]


def _channels(settings: dict[str, str]) -> tuple[list[str], bool]:
    """The first columns of [HRData], and whether they are in US units."""
    if "smode" in settings:
        flags = settings["smode"]
        present = zip(("speed", "cadence", "altitude", "power"), flags, strict=False)
        return ["heart_rate", *(name for name, flag in present if flag == "1")], flags[7:8] == "1"
    third, cycling, units = list(
        settings.get("mode", "300").ljust(3, "0")[:3]
    )  # before version 1.06
    names = ["heart_rate", *(["speed"] if cycling == "1" else [])]
    return names + {"0": ["cadence"], "1": ["altitude"]}.get(third, []), units == "1"
