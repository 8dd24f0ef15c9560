"""The JSON of Fitbit and Polar, and lists of readings in general.

Most are tables in other clothes, and are read as tables.
"""

import json
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from heartrelay_client.read_options import ReadOptions
from heartrelay_client.readers.draft import Draft, moment, on_one_clock, seconds_of
from heartrelay_client.readers.motion import METRES_PER_SECOND
from heartrelay_client.readers.problems import NotARecordingError, Notes
from heartrelay_client.readers.tables.layout import MOST_COLUMNS, Table
from heartrelay_client.readers.tables.numbers import read_numbers
from heartrelay_client.readers.tables.recordings import drafts_of
from heartrelay_shared.arrays import Floats
from heartrelay_shared.errors import InputError

FITBIT, ACCESSLINK, POLAR_EXPORT = "Fitbit JSON", "Polar AccessLink JSON", "Polar export JSON"
_SAMPLE_TYPES = {"0": "heart_rate", "1": "speed", "3": "altitude", "10": "distance", "11": "rr"}
_SAMPLE_LISTS = {
    "heartRate": "heart_rate",
    "speed": "speed",
    "altitude": "altitude",
    "distance": "distance",
}


def read_json(text: str, options: ReadOptions) -> list[Draft]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: is not valid JSON: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError("has JSON nested too deeply, or a number too long, to read") from error
    try:
        drafts = _drafts(document, options)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, AttributeError, ValueError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"starts like a Fitbit or Polar export, but {cause}") from error
    if not drafts:
        raise NotARecordingError("is JSON, but holds no heart rate in a known layout")
    return drafts


def _drafts(document: Any, options: ReadOptions) -> list[Draft]:
    rows: list[tuple[object, object]]
    match document:
        case [{"dateTime": _, "value": {"bpm": _}}, *_]:
            return _fitbit_archive(document, options)
        case {"activities-heart-intraday": {"dataset": [_, *_] as samples}}:
            day = (document.get("activities-heart") or [{}])[0].get("dateTime", "")
            rows = [(f"{_date(day)} {each['time']}", each.get("value")) for each in samples]
            return drafts_of(_table(["time", "heart rate"], rows), options, FITBIT)
        case {"heart_rate_samples": [_, *_] as samples}:
            day = _date(document.get("date", ""))
            rows = [(f"{day} {each['sample_time']}", each.get("heart_rate")) for each in samples]
            return drafts_of(_table(["time", "heart rate"], rows), options, ACCESSLINK)
        case {"deviceDays": list(days)}:
            rows = [
                (_at(day["date"], each["secondsFromDayStart"]), each.get("heartRate"))
                for day in days
                for each in day.get("samples", ())
            ]
            table = _table(["time", "heart rate"], rows)
            return drafts_of(table, options, POLAR_EXPORT) if rows else []
        case {"samples": [{"data": str()}, *_]}:
            return _accesslink_exercise(document)
        case {"samples": {"heartRate": list()} | {"speed": list()}}:
            return _polar_exercise(document)
        case {"exercises": list(several)} | {"heart_rates": list(several)}:
            return [draft for each in several for draft in _drafts(each, options)]
        case [{"samples": _} | {"heart_rate_samples": _}, *_]:
            return [draft for each in document for draft in _drafts(each, options)]
        case [dict(first), *_] if 0 < len(first) <= MOST_COLUMNS:
            return _list_of_readings(document, options)
    return []


def _date(text: str) -> str:
    return text if text[:1].isdigit() else ""  # the Fitbit API also answers "today"


def _at(day: str, seconds: float) -> datetime:
    return datetime.fromisoformat(day) + timedelta(seconds=seconds)


def _table(header: list[str], rows: list[Any]) -> Table:
    columns = [
        ["" if cell is None else str(cell) for cell in cells] for cells in zip(*rows, strict=True)
    ]
    return Table(header, columns, range(1, len(rows) + 1), separator=",", line_word="entry")


def _numbers(name: str, cells: list[Any], notes: Notes) -> Floats:
    table = _table([name], [(cell,) for cell in cells])
    table.notes = notes
    return read_numbers(table, 0)[0] if cells else np.empty(0)


def _fitbit_archive(entries: list[Any], options: ReadOptions) -> list[Draft]:
    values = [entry.get("value") or {} for entry in entries]
    notes = Notes(assumed=["dates have the month first, and confidence runs from 0 to 3"])
    trust = _numbers("confidence", [value.get("confidence") for value in values], notes)
    rows = [
        (entry.get("dateTime"), value.get("bpm"), f"{share:.17f}")
        for entry, value, share in zip(entries, values, (trust / 3).clip(max=1), strict=True)
    ]
    table = _table(["dateTime", "bpm", "confidence"], rows)
    table.notes = notes
    return drafts_of(table, {**options, "date_order": "month-first"}, FITBIT)


def _list_of_readings(entries: list[Any], options: ReadOptions) -> list[Draft]:
    entries = [entry for entry in entries if isinstance(entry, dict)]
    names = list(dict.fromkeys(name for entry in entries[:100] for name in entry))[:MOST_COLUMNS]
    # A bare "value" is steps or calories in most of Fitbit's files.
    names = [n for n in names if n != "value" and not isinstance(entries[0].get(n), dict | list)]
    rows = [[entry.get(name) for name in names] for entry in entries]
    return drafts_of(_table(names, rows), options, "JSON list") if names else []


def _accesslink_exercise(exercise: dict[str, Any]) -> list[Draft]:
    def spelt(entry: dict[str, Any]) -> dict[str, Any]:
        return {name.replace("-", "_"): value for name, value in entry.items()}

    exercise = spelt(exercise)
    draft = Draft(ACCESSLINK, sport=exercise.get("detailed_sport_info") or exercise.get("sport"))
    series = {}
    for samples in map(spelt, exercise["samples"]):
        name = _SAMPLE_TYPES.get(str(samples["sample_type"]).removesuffix(".0"))
        if name and samples["data"]:
            values = _numbers(name, samples["data"].split(","), draft.notes)
            if name == "rr":
                draft.rr_ms = values
            elif 0 < (rate := float(samples["recording_rate"])) < 86_400:
                series[name] = np.arange(len(values), dtype=np.float64) * rate, values
            else:
                raise InputError(f"the {name} samples have a recording rate of {rate}")
    with suppress(KeyError, ValueError, TypeError):
        draft.start = datetime.fromisoformat(exercise["start_time"])
        offset = timedelta(minutes=float(exercise["start_time_utc_offset"]))
        draft.start = draft.start.replace(tzinfo=draft.start.tzinfo or timezone(offset))
    return _with_series(draft, series)


def _polar_exercise(exercise: dict[str, Any]) -> list[Draft]:
    """An exercise in the export of a whole Polar account."""
    draft = Draft(POLAR_EXPORT, sport=exercise.get("sport"))
    series = {}
    for key, name in _SAMPLE_LISTS.items():
        if samples := exercise["samples"].get(key):
            times = [seconds_of(datetime.fromisoformat(each["dateTime"])) for each in samples]
            values = _numbers(key, [each.get("value") for each in samples], draft.notes)
            series[name] = np.array(times), values
    first = min((times.min() for times, _ in series.values()), default=0.0)
    draft.start = moment(first, None) if series else None
    beats = [each["duration"].strip("PTS") for each in exercise["samples"].get("rr") or ()]
    draft.rr_ms = (_numbers("rr", beats, draft.notes) * 1000).round(6)
    return _with_series(draft, {n: ((t - first).round(3), v) for n, (t, v) in series.items()})


def _with_series(draft: Draft, series: dict[str, tuple[Floats, Floats]]) -> list[Draft]:
    draft.sport = None if draft.sport is None else str(draft.sport)
    if series:
        draft.elapsed_s, draft.columns = on_one_clock(series)
    if "speed" in series:
        draft.columns["speed"] *= METRES_PER_SECOND["km/h"]
        draft.notes.assumed.append("speed is in km/h, as Polar writes it")
    return [draft] if series or len(draft.rr_ms) else []
