"""Apple Health, Polar, Fitbit and Actiheart."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import read_samples as samples
from heartrelay import InputError
from tests.client.readers.packing import zipped


def apple(*parts):
    return samples.APPLE_START + "".join(parts) + samples.APPLE_END


def test_apple_gives_each_workout_and_the_rest_of_the_day(read_all, run):
    ride = replace(run, start=run.start + timedelta(hours=3))
    night = run.start - timedelta(hours=6)
    rest, first, second = read_all(
        apple(
            samples.apple_workout(ride, "Cycling"),
            samples.apple_workout(run),
            samples.apple_record("HeartRate", "count/min", night, 52),
            samples.apple_record("StepCount", "count", night, 9),
        )
    )
    assert [each.sport for each in (rest, first, second)] == ["daily life", "running", "cycling"]
    assert (rest.start, rest.heart_rate_bpm.tolist()) == (night, [52])
    assert "1 record of other kinds" in rest.dropped
    assert first.start == run.start
    assert_array_equal(first.heart_rate_bpm[first.elapsed_s % 5 == 0], run.heart_rate_bpm[::5])
    assert_allclose(first.speed_mps[first.elapsed_s % 3 == 0], run.speed_mps[::3])


def test_an_apple_workout_takes_its_speed_from_the_route_beside_it(read, run):
    members = {
        "export/export.xml": apple(samples.apple_workout(run, route="/workout-routes/a.gpx")),
        "export/workout-routes/a.gpx": samples.gpx(run, heart_rate=False),
    }
    found = read(zipped(members))
    assert_allclose(found.speed_mps[1:], run.speed_mps[1:], atol=1e-3)
    assert_array_equal(found.heart_rate_bpm[::5], run.heart_rate_bpm[::5])


def hrm(interval, mode, rows):
    settings = f"Version=106\nSMode={mode}\nDate=20210423\nStartTime=07:15:00.0"
    return f"[Params]\n{settings}\nInterval={interval}\n\n[HRData]\n{rows}\n"


@pytest.mark.parametrize(
    ("mode", "mps", "metres"), [("101000100", 10 / 3.6, 100), ("101000110", 4.4704, 30.48)]
)
def test_polar_hrm_follows_its_units(read, mode, mps, metres):
    found = read(hrm(5, mode, "120\t100\t100\n0\t100\t100"))
    assert (found.start, found.elapsed_s.tolist()) == (datetime(2021, 4, 23, 7, 15), [0, 5])
    assert_array_equal(found.heart_rate_bpm, [120, nan])
    assert_allclose([found.speed_mps[0], found.altitude_m[0]], [mps, metres])


def test_polar_hrm_of_beats(read):
    found = read(hrm(238, "000000000", "500\n1000"))
    assert (found.rr_ms.tolist(), found.heart_rate_bpm.tolist()) == ([500, 1000], [120, 60])


def stamped(*values):
    return [{"dateTime": f"2021-04-23T09:15:0{i}.000", "value": v} for i, v in enumerate(values)]


POLAR_EXERCISES = {
    "AccessLink": {
        "start-time": "2021-04-23T09:15:00",
        "start-time-utc-offset": 120,
        "detailed-sport-info": "TRAIL_RUNNING",
        "samples": [
            {"sample-type": "0", "recording-rate": 1, "data": "120,0,122"},
            {"sample-type": "1", "recording-rate": 1, "data": "9,10.8,18"},
        ],
    },
    "older export": {
        "exercises": [
            {
                "sport": "RUNNING",
                "samples": {"heartRate": stamped(120, None, 122), "speed": stamped(9, 10.8, 18)},
            }
        ]
    },
    "newer export": {
        "exercises": [
            {
                "startTime": "2021-04-23T09:15:00",
                "timezoneOffsetMinutes": 120,
                "sport": {"id": "17"},
                "samples": {
                    "samples": [
                        {"type": "HEART_RATE", "intervalMillis": 1000, "values": [120, nan, 122]},
                        {"type": "SPEED", "intervalMillis": 1000, "values": [9, 10.8, 18]},
                    ]
                },
            }
        ]
    },
}


@pytest.mark.parametrize("layout", POLAR_EXERCISES)
def test_polar_json(read, layout):
    found = read(json.dumps(POLAR_EXERCISES[layout]))
    assert (found.sport, f"{found.start:%d %H:%M}") == ("running", "23 09:15")
    assert layout == "older export" or found.start.astimezone(UTC) == samples.START
    assert_array_equal(found.heart_rate_bpm, [120, nan, 122])
    assert_allclose(found.speed_mps, [2.5, 3, 5])


def test_polar_flow_csv(read):
    found = read(
        "Name,Sport,Date,Start time,Duration,Total distance (km)\n"
        "A,CYCLING,05-06-2022,18:00:00,00:00:02,0.01\n"
        "Sample rate,Time,HR (bpm),Speed (km/h),Pace (min/km),Altitude (m),\n"
        "1,00:00:00,101,18.0,03:20,7,\n,00:00:01,102,36.0,01:40,8,\n"
    )
    assert (found.format, found.sport) == ("Polar Flow CSV", "cycling")
    assert found.start == datetime(2022, 6, 5, 18)
    assert_allclose([found.heart_rate_bpm, found.speed_mps], [[101, 102], [5, 10]])


def test_polar_sensor_logger(read):
    found = read("Phone timestamp;HR [bpm]\n2022-01-02T10:00:00.250;61\n2022-01-02T10:00:01.5;0\n")
    assert (found.format, found.elapsed_s.tolist()) == ("Polar sensor logger", [0, 1.25])
    assert_array_equal(found.heart_rate_bpm, [61, nan])


def test_fitbit_has_the_month_first_and_keeps_confidence(read):
    entries = [
        {"dateTime": f"05/06/22 10:00:0{second}", "value": {"bpm": 70, "confidence": trust}}
        for second, trust in ((0, 0), (5, 2), (9, 1))
    ]
    found = read(json.dumps(entries))
    assert found.start == datetime(2022, 5, 6, 10)
    assert_allclose(found.confidence, [0, 2 / 3, 1 / 3])


def test_fitbit_steps_are_no_heart_rate(read):
    with pytest.raises(InputError, match="no column of heart rate"):
        read(json.dumps([{"dateTime": "05/06/22 10:00:00", "value": "80"}] * 3))


def test_fitabase_keeps_people_apart(read_all):
    text = "Id,Time,Value\n7,5/6/2022 11:59:59 AM,70\n8,5/6/2022 1:00:00 PM,90\n"
    text += "7,5/6/2022 12:00:04 PM,71\n"
    first, second = read_all(text)
    assert (first.person, first.elapsed_s.tolist()) == ("7", [0, 5])
    assert (second.person, second.start) == ("8", datetime(2022, 5, 6, 13))
    assert [each.person for each in read_all(text, person="8")] == ["8"]


def test_actiheart_passes_midnight_and_keeps_its_auxiliary_columns(read):
    found = read(
        "User ID\tA1\nStarted\t09-Mar-2019  23:59\n\n"
        "Time\tActivity\tBPM\tECG\tLost Secs\tMax 1\tMax 2\tMin 1\tMin 2\n"
        "23:59:00\t5\t0\t2000\t30\t1400\t900\t200\t210\n"
        "00:00:00\t6\t66\t800\t0\t950\t940\t860\t870\n"
    )
    assert (found.format, found.person) == ("Actiheart", "A1")
    assert (found.start, found.elapsed_s.tolist()) == (datetime(2019, 3, 9, 23, 59), [0, 60])
    assert np.isnan(found.heart_rate_bpm).tolist() == [True, False]
    assert {name: column[1] for name, column in found.auxiliary.items()} == {
        "activity": 6,
        "ecg_level": 800,
        "lost_s": 0,
        "longest_rr_ms": 950,
        "second_longest_rr_ms": 940,
        "shortest_rr_ms": 860,
        "second_shortest_rr_ms": 870,
    }


@pytest.mark.parametrize("wrapping", ["```json\n{}\n```\n", "// my day\n{}"])
def test_json_copied_from_a_page(read, wrapping):
    found = read(wrapping.format('[{"time": 0, "hr": 120}, {"time": 1, "hr": 121}]'))
    assert found.heart_rate_bpm.tolist() == [120, 121]
