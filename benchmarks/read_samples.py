"""One invented run, written as devices write it. The readers' tests use these files too."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
from fitdecode.utils import compute_crc

from heartrelay_shared.basics.arrays import Floats

START = datetime(2021, 4, 23, 7, 15, tzinfo=UTC)
FIT_EPOCH = datetime(1989, 12, 31, tzinfo=UTC)
METRES_PER_DEGREE = 111_195.08
FIT_SPORTS = {"running": 1, "cycling": 2, "fitness_equipment": 4, "swimming": 5}
_FIT_TYPES = {"B": 0x02, "H": 0x84, "i": 0x85, "I": 0x86}


@dataclass(frozen=True)
class Run:
    """A reading a second, heading due north."""

    start: datetime
    heart_rate_bpm: Floats
    speed_mps: Floats
    altitude_m: Floats

    @property
    def distance_m(self) -> Floats:
        return self.speed_mps.cumsum() - self.speed_mps[0]

    def points(self) -> Iterator[tuple[datetime, int, float, float, float, float]]:
        """Time, heart rate, speed, altitude, distance and latitude."""
        columns = self.heart_rate_bpm, self.speed_mps, self.altitude_m, self.distance_m
        for second, (bpm, speed, altitude, metres) in enumerate(np.transpose(columns).tolist()):
            time = self.start + timedelta(seconds=second)
            yield time, round(bpm), speed, altitude, metres, 50 + metres / METRES_PER_DEGREE


def invented_run(seconds: int = 120, *, seed: int = 0, start: datetime = START) -> Run:
    """Heart rate follows speed with a lag. Values are rounded so that every format holds them."""
    random = np.random.default_rng(seed)
    speed = random.uniform(2.2, 4.2, seconds // 40 + 1).repeat(40)[:seconds]
    speed = (speed + random.normal(0, 0.05, seconds)).round(2)
    heart_rate = [110.0]
    for now, noise in zip(speed[1:], random.normal(0, 0.5, seconds - 1), strict=True):
        heart_rate.append(0.95 * heart_rate[-1] + 0.05 * (70 + 25 * now) + noise)
    altitude = (100 + 10 * np.sin(np.arange(seconds) / 200)).round()
    return Run(start, np.round(heart_rate), speed, altitude)


def fit_time(time: datetime) -> int:
    return round((time - FIT_EPOCH).total_seconds())


def fit_messages(number: int, fields: dict[int, str], rows: Iterable[Sequence[int]]) -> bytes:
    """A definition and its messages. `fields` has the `struct` code of each field's number."""
    definition = struct.pack("<BBBHB", 0x40, 0, 0, number, len(fields))
    for field, code in fields.items():
        definition += bytes([field, struct.calcsize("<" + code), _FIT_TYPES[code[-1]]])
    layout = struct.Struct("<x" + "".join(fields.values()))
    return definition + b"".join(layout.pack(*row) for row in rows)


def fit_file(*messages: bytes) -> bytes:
    body = fit_messages(0, {0: "B"}, [[4]]) + b"".join(messages)
    content = struct.pack("<BBHI4s", 12, 0x20, 2100, len(body), b".FIT") + body
    return content + struct.pack("<H", compute_crc(content))


def fit_activity(run: Run, sport: str = "running", sub_sport: int = 0) -> bytes:
    """The messages of one session."""
    records = [
        (fit_time(time), bpm, *(round(value) for value in scaled), 0)
        for time, bpm, speed, altitude, metres, north in run.points()
        for scaled in [(speed * 1000, (altitude + 500) * 5, metres * 100, north * 2**31 / 180)]
    ]
    fields = {253: "I", 3: "B", 6: "H", 2: "H", 5: "I", 0: "i", 1: "i"}
    code = FIT_SPORTS[sport]
    return (
        fit_messages(12, {0: "B", 1: "B"}, [[code, sub_sport]])
        + fit_messages(20, fields, records)
        + fit_messages(18, {2: "I", 5: "B", 6: "B"}, [[fit_time(run.start), code, sub_sport]])
    )


def fit(run: Run, sport: str = "running") -> bytes:
    return fit_file(fit_activity(run, sport))


def tcx(*runs: Run, sport: str = "Running") -> bytes:
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<TrainingCenterDatabase xmlns="http://www.garmin.com/xmlschemas/TrainingCenterDatabase/v2"'
        ' xmlns:x="http://www.garmin.com/xmlschemas/ActivityExtension/v2"><Activities>',
    ]
    for run in runs:
        lines.append(f'<Activity Sport="{sport}"><Lap>')
        lines.append("<MaximumHeartRateBpm><Value>199</Value></MaximumHeartRateBpm><Track>")
        lines += (
            f"<Trackpoint><Time>{time.isoformat()}</Time><Position><LatitudeDegrees>{north:.9f}"
            "</LatitudeDegrees><LongitudeDegrees>0</LongitudeDegrees></Position>"
            f"<AltitudeMeters>{altitude}</AltitudeMeters><DistanceMeters>{metres:.2f}"
            f"</DistanceMeters><HeartRateBpm><Value>{bpm}</Value></HeartRateBpm>"
            f"<Extensions><x:TPX><x:Speed>{speed}</x:Speed></x:TPX></Extensions></Trackpoint>"
            for time, bpm, speed, altitude, metres, north in run.points()
        )
        lines.append("</Track></Lap></Activity>")
    return "\n".join([*lines, "</Activities></TrainingCenterDatabase>"]).encode()


def gpx(run: Run, sport: str = "running", *, heart_rate: bool = True) -> bytes:
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"'
        ' xmlns:x="http://www.garmin.com/xmlschemas/TrackPointExtension/v1">',
        f"<trk><type>{sport}</type><trkseg>",
    ]
    for time, bpm, _, altitude, _, north in run.points():
        extension = f"<x:TrackPointExtension><x:hr>{bpm}</x:hr></x:TrackPointExtension>"
        lines.append(
            f'<trkpt lat="{north:.9f}" lon="0"><ele>{altitude}</ele><time>{time.isoformat()}</time>'
            f"<extensions>{extension * heart_rate}</extensions></trkpt>"
        )
    return "\n".join([*lines, "</trkseg></trk></gpx>"]).encode()


APPLE_START = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    "<!DOCTYPE HealthData [\n<!ELEMENT HealthData (Record|Workout)*>\n]>\n<HealthData>\n"
)
APPLE_END = "</HealthData>\n"


def _apple_date(time: datetime) -> str:
    return f"{time.astimezone(timezone(timedelta(hours=2))):%Y-%m-%d %H:%M:%S %z}"


def apple_record(kind: str, unit: str, time: datetime, value: float) -> str:
    date = _apple_date(time)
    return (
        f' <Record type="HKQuantityTypeIdentifier{kind}" sourceName="Watch" sourceVersion="10.1"'
        ' device="&lt;&lt;HKDevice: 0x2817c4f00&gt;, name:Apple Watch, model:Watch&gt;"'
        f' unit="{unit}" creationDate="{date}" startDate="{date}" endDate="{date}"'
        f' value="{value}"/>\n'
    )


def apple_workout(run: Run, sport: str = "Running", *, route: str | None = None) -> str:
    """Heart rate every 5 s, and either the path of a route or a speed every 3 s."""
    points = list(run.points())
    lines = [apple_record("HeartRate", "count/min", time, bpm) for time, bpm, *_ in points[::5]]
    if route is None:
        lines += (
            apple_record("RunningSpeed", "km/hr", time, round(speed * 3.6, 3))
            for time, _, speed, *_ in points[::3]
        )
    reference = f'<WorkoutRoute><FileReference path="{route}"/></WorkoutRoute>' if route else ""
    return "".join(lines) + (
        f' <Workout workoutActivityType="HKWorkoutActivityType{sport}"'
        f' startDate="{_apple_date(run.start)}" endDate="{_apple_date(points[-1][0])}">'
        f"{reference}</Workout>\n"
    )
