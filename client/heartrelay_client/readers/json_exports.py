"""The JSON of Fitbit and Polar, and lists of readings in general.

Most are tables in other clothes, and are read as tables.
"""

import json
import re
from datetime import datetime, timedelta
from typing import Any

from heartrelay_client.readers.draft import Draft
from heartrelay_client.readers.polar_json import (
    ACCESSLINK,
    POLAR_EXPORT,
    accesslink_exercise,
    polar_exercise,
    polar_exercise_by_channel,
)
from heartrelay_client.readers.problems import NotARecordingError, Notes
from heartrelay_client.readers.tables.numbers import numbers_in
from heartrelay_client.readers.tables.recordings import drafts_of
from heartrelay_client.readers.tables.table import MOST_COLUMNS, table_of
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.errors import InputError

FITBIT = "Fitbit JSON"
_REMARK = re.compile(r"\A\s*(```|//).*|\n```\s*\Z")
"""What stays around JSON that was copied from a page."""


def read_json(text: str, options: ReadOptions) -> list[Draft]:
    try:
        document = json.loads(_REMARK.sub("", text))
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
            return drafts_of(table_of(["time", "heart rate"], rows), options, FITBIT)
        case {"heart_rate_samples": [_, *_] as samples}:
            day = _date(document.get("date", ""))
            rows = [(f"{day} {each['sample_time']}", each.get("heart_rate")) for each in samples]
            return drafts_of(table_of(["time", "heart rate"], rows), options, ACCESSLINK)
        case {"deviceDays": list(days)}:
            rows = [
                (_at(day["date"], each["secondsFromDayStart"]), each.get("heartRate"))
                for day in days
                for each in day.get("samples", ())
            ]
            table = table_of(["time", "heart rate"], rows)
            return drafts_of(table, options, POLAR_EXPORT) if rows else []
        case {"samples": [{"data": str()}, *_]}:
            return accesslink_exercise(document)
        case {"samples": {"heartRate": list()} | {"speed": list()}}:
            return polar_exercise(document)
        case {"samples": {"samples": list()}}:
            return polar_exercise_by_channel(document)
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


def _fitbit_archive(entries: list[Any], options: ReadOptions) -> list[Draft]:
    values = [entry.get("value") or {} for entry in entries]
    notes = Notes(assumed=["dates have the month first, and confidence runs from 0 to 3"])
    trust = numbers_in("confidence", [value.get("confidence") for value in values], notes)
    rows = [
        (entry.get("dateTime"), value.get("bpm"), f"{share:.17f}")
        for entry, value, share in zip(entries, values, (trust / 3).clip(max=1), strict=True)
    ]
    table = table_of(["dateTime", "bpm", "confidence"], rows)
    table.notes = notes
    return drafts_of(table, {**options, "date_order": "month-first"}, FITBIT)


def _list_of_readings(entries: list[Any], options: ReadOptions) -> list[Draft]:
    entries = [entry for entry in entries if isinstance(entry, dict)]
    names = list(dict.fromkeys(name for entry in entries[:100] for name in entry))[:MOST_COLUMNS]
    # A bare "value" is steps or calories in most of Fitbit's files.
    names = [n for n in names if n != "value" and not isinstance(entries[0].get(n), dict | list)]
    rows = [[entry.get(name) for name in names] for entry in entries]
    return drafts_of(table_of(names, rows), options, "JSON list") if names else []
