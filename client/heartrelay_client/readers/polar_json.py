"""Polar's exercises in JSON: from the AccessLink API, and from the export of an account."""

from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from heartrelay_client.readers.draft import Draft, moment, on_one_clock, seconds_of
from heartrelay_client.readers.motion import METRES_PER_SECOND
from heartrelay_client.readers.problems import quoted
from heartrelay_client.readers.sports import RUNNING
from heartrelay_client.readers.tables.details import moment_in
from heartrelay_client.readers.tables.numbers import numbers_in
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError

ACCESSLINK, POLAR_EXPORT = "Polar AccessLink JSON", "Polar export JSON"
_SAMPLE_TYPES = {"0": "heart_rate", "1": "speed", "3": "altitude", "10": "distance", "11": "rr"}
_SAMPLE_TYPES |= {"2": "cadence", "4": "power", "8": "cadence", "9": "temperature"}
_SAMPLE_LISTS = {
    "heartRate": "heart_rate",
    "speed": "speed",
    "altitude": "altitude",
    "distance": "distance",
    "cadence": "cadence",
    "power": "power",
    "temperature": "temperature",
}
_SPORT_IDS = {"2": "cycling", "3": "walking", "11": "hiking"}
_SPORT_IDS |= dict.fromkeys(("1", "4", "17", "19", "27", "36", "92"), RUNNING)


def accesslink_exercise(exercise: dict[str, Any]) -> list[Draft]:
    def spelt(entry: dict[str, Any]) -> dict[str, Any]:
        return {name.replace("-", "_"): value for name, value in entry.items()}

    exercise = spelt(exercise)
    draft = Draft(ACCESSLINK, sport=exercise.get("detailed_sport_info") or exercise.get("sport"))
    series = {}
    for samples in map(spelt, exercise["samples"]):
        name = _SAMPLE_TYPES.get(str(samples["sample_type"]).removesuffix(".0"))
        if name and samples["data"] and (name not in series or samples["data"].strip("0,")):
            values = numbers_in(name, samples["data"].split(","), draft.notes)
            if name == "rr":
                draft.rr_ms = values
            else:
                series[name] = _evenly_spaced(name, values, float(samples["recording_rate"]))
    _set_start(draft, exercise.get("start_time"), exercise.get("start_time_utc_offset"))
    return _with_series(draft, series)


def polar_exercise(exercise: dict[str, Any]) -> list[Draft]:
    """An exercise in an older account export, which stamps each sample."""
    draft = Draft(POLAR_EXPORT, sport=exercise.get("sport"))
    series = {}
    for key, name in _SAMPLE_LISTS.items():
        if samples := exercise["samples"].get(key):
            times = [seconds_of(datetime.fromisoformat(each["dateTime"])) for each in samples]
            values = numbers_in(key, [each.get("value") for each in samples], draft.notes)
            series[name] = np.array(times), values
    first = min((times.min() for times, _ in series.values()), default=0.0)
    draft.start = moment(first, None) if series else None
    beats = [each["duration"].strip("PTS") for each in exercise["samples"].get("rr") or ()]
    draft.rr_ms = (numbers_in("rr", beats, draft.notes) * 1000).round(6)
    return _with_series(draft, {n: ((t - first).round(3), v) for n, (t, v) in series.items()})


def polar_exercise_by_channel(exercise: dict[str, Any]) -> list[Draft]:
    """An exercise in a newer account export, which has lists of values and numbers its sports."""
    draft = Draft(POLAR_EXPORT)
    if (code := (exercise.get("sport") or {}).get("id")) is not None:
        draft.sport = _SPORT_IDS.get(str(code), f"sport {code}")
    series = {}
    for channel in exercise["samples"]["samples"]:
        if (name := channel["type"].casefold()) in _SAMPLE_LISTS.values():
            values = numbers_in(name, channel.get("values") or [], draft.notes)
            series[name] = _evenly_spaced(name, values, float(channel["intervalMillis"]) / 1000)
    if "altitude" in series:  # the altimeter gives 0 until it has settled
        altitude = series["altitude"][1]
        altitude[~np.logical_or.accumulate(abs(altitude) > 0)] = np.nan
    _set_start(draft, exercise.get("startTime"), exercise.get("timezoneOffsetMinutes"))
    return _with_series(draft, series)


def _evenly_spaced(name: str, values: Floats, step_s: float) -> tuple[Floats, Floats]:
    if not 0 < step_s < 86_400:
        raise InputError(f"the {name} samples are said to be {step_s:g} s apart")
    return np.arange(len(values), dtype=np.float64) * step_s, values


def _set_start(draft: Draft, text: object, offset_minutes: Any) -> None:
    if text is None:
        return
    draft.start = moment_in(str(text), {})
    if draft.start is None:
        draft.notes.warnings.append(f"the start {quoted(str(text))} is unclear, and left unknown")
    elif draft.start.tzinfo is None:
        with suppress(ValueError, TypeError, OverflowError):
            zone = timezone(timedelta(minutes=float(offset_minutes)))
            draft.start = draft.start.replace(tzinfo=zone)


def _with_series(draft: Draft, series: dict[str, tuple[Floats, Floats]]) -> list[Draft]:
    draft.sport = None if draft.sport is None else str(draft.sport)
    series = {name: samples for name, samples in series.items() if len(samples[0])}
    if series:
        draft.elapsed_s, draft.columns = on_one_clock(series)
    if "speed" in series:
        draft.columns["speed"] *= METRES_PER_SECOND["km/h"]
        draft.notes.assumed.append("speed is in km/h, as Polar writes it")
    return [draft] if series or len(draft.rr_ms) else []
