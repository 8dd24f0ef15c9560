"""TCX and GPX: tracks of points, which differ in little but the names of their elements."""

from array import array
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import nan

import numpy as np

from heartrelay_client.readers.draft import Draft, moment, seconds_of
from heartrelay_client.readers.opening import Source
from heartrelay_client.readers.problems import NotARecordingError, quoted
from heartrelay_client.readers.xml_stream import XmlHandler, parse_xml
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.plurals import counted

_COLUMNS = ("time", "heart_rate", "speed", "altitude", "distance", "latitude", "longitude")
_TIME, _HEART_RATE, _SPEED, _ALTITUDE, _DISTANCE, _LATITUDE, _LONGITUDE = range(len(_COLUMNS))


@dataclass(frozen=True)
class Dialect:
    name: str
    tracks: frozenset[str]
    points: frozenset[str]
    values: dict[str, int]
    """The column for each element inside a point."""


TCX = Dialect(
    "TCX",
    frozenset({"Activity", "Course"}),
    frozenset({"Trackpoint"}),
    {
        "Time": _TIME,
        "Value": _HEART_RATE,
        "HeartRateBpm": _HEART_RATE,  # version 1 has no Value inside it
        "Speed": _SPEED,
        "AltitudeMeters": _ALTITUDE,
        "DistanceMeters": _DISTANCE,
        "LatitudeDegrees": _LATITUDE,
        "LongitudeDegrees": _LONGITUDE,
    },
)
GPX = Dialect(
    "GPX",
    frozenset({"trk", "rte"}),
    frozenset({"trkpt", "rtept"}),
    {"time": _TIME, "speed": _SPEED, "ele": _ALTITUDE, "distance": _DISTANCE}
    | dict.fromkeys(("hr", "heartrate", "heartRate", "HeartRate", "heart_rate"), _HEART_RATE),
)


@dataclass
class _Track:
    sport: str | None = None
    points: "array[float]" = field(default_factory=lambda: array("d"))
    zoned: bool = True
    unreadable: int = 0
    first_unreadable: str = ""


class _Tracks(XmlHandler):
    def __init__(self, dialect: Dialect) -> None:
        self.tracks: list[_Track] = []
        self._dialect = dialect
        self._track: _Track | None = None
        self._point: list[float] | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in self._dialect.points:
            if self._track is None:
                self._open(None)
            self._point = [nan] * len(_COLUMNS)
            if "lat" in attributes:
                self._store(_LATITUDE, attributes["lat"])
                self._store(_LONGITUDE, attributes.get("lon", ""))
        elif tag in self._dialect.tracks:
            self._open(attributes.get("Sport"))

    def end(self, tag: str, text: str) -> None:
        if self._track is None:
            return
        if self._point is not None:
            if (column := self._dialect.values.get(tag)) is not None:
                self._store(column, text)
            elif tag in self._dialect.points:
                self._track.points.extend(self._point)
                self._point = None
        elif tag in self._dialect.tracks:
            self._track = None
        elif tag == "type" and "/" not in text:  # a link's type is a media type
            self._track.sport = text

    def _open(self, sport: str | None) -> None:
        self._track = _Track(sport)
        self.tracks.append(self._track)

    def _store(self, column: int, text: str) -> None:
        assert self._track is not None and self._point is not None
        try:
            if column == _TIME:
                time = datetime.fromisoformat(text.strip())
                self._point[column], self._track.zoned = seconds_of(time), time.tzinfo is not None
            else:
                self._point[column] = float(text.replace(",", "."))
        except (ValueError, OverflowError):
            if text.strip():
                self._track.unreadable += 1
                if self._track.unreadable == 1:
                    point = len(self._track.points) // len(_COLUMNS) + 1
                    self._track.first_unreadable = f"{quoted(text)} at point {point}"


def read_tracks(source: Source, dialect: Dialect) -> list[Draft]:
    """A draft for each activity, course, track or route."""
    handler = _Tracks(dialect)
    damage = parse_xml(source, handler)
    drafts = [_draft(track, dialect) for track in handler.tracks if track.points]
    if not drafts:
        raise InputError(damage) if damage else NotARecordingError("has no track points")
    if damage:
        drafts[-1].notes.warnings.append(f"{damage}; kept the points before it")
    if empty := len(handler.tracks) - len(drafts):
        drafts[0].notes.dropped.append(f"{counted(empty, 'track')} without points")
    return drafts


def _draft(track: _Track, dialect: Dialect) -> Draft:
    points = np.array(track.points).reshape(-1, len(_COLUMNS))
    points[abs(points) > 1e15] = nan
    draft = Draft(dialect.name, sport=track.sport)
    if track.unreadable:
        count = counted(track.unreadable, "unreadable value")
        draft.notes.warnings.append(f"{count} taken as missing, the first {track.first_unreadable}")
    timed = ~np.isnan(points[:, _TIME])
    # A planned route may stamp every point with the time when it was drawn.
    is_route = np.isnan(points[:, _HEART_RATE]).all() and len(np.unique(points[:, _TIME])) == 1
    if timed.any() and not (is_route and len(points) > 1):
        if not timed.all():
            count = counted(int((~timed).sum()), "point")
            draft.notes.warnings.append(f"left out {count} without a time")
        points = points[timed]
        first = points[:, _TIME].min()
        draft.elapsed_s = (points[:, _TIME] - first).round(6)
        draft.start = moment(first, UTC if track.zoned else None)
    draft.columns = {name: points[:, index].copy() for index, name in enumerate(_COLUMNS) if index}
    return draft
