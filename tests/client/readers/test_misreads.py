"""Files that are easy to read wrongly without a word."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

import heartrelay
from benchmarks.read_samples import fit, gpx, invented_run, tcx
from heartrelay import InputError
from heartrelay_client.data.cache import Cache
from heartrelay_client.data.runs import read_files
from tests.client.readers.packing import table, zipped
from tests.conftest import REAL_DATA

SECONDS = np.arange(120)
BPM = 130 + SECONDS % 21
STAMPS = [f"2024-03-17T09:{second // 60:02}:{second % 60:02}Z" for second in SECONDS]
REFUSED = ("workout_list.csv", "summary_count_column.csv")


def expected():
    path = REAL_DATA / "misread" / "expected.tsv"
    lines = path.read_text().splitlines() if path.is_file() else ["file", "absent"]
    return list(csv.DictReader(lines, delimiter="\t"))


@pytest.mark.parametrize("row", expected(), ids=lambda row: row["file"])
def test_each_sample_gives_its_right_values(real_data, row):
    path = real_data / "misread" / row["file"]
    if row["file"] in REFUSED:
        with pytest.raises(InputError, match="is a list of activities"):
            heartrelay.read(path)
        return
    found = heartrelay.inspect(path).recordings
    if row["file"] == "e4_session.zip":
        found, (beats,) = found[:1], found[1:]
        assert beats.beat_intervals == 120
    counts = [each.heart_rate_samples for each in found]
    assert sum(counts) == int(row["heart_rate_samples"])
    if row["mean_bpm"]:
        means = [each.mean_heart_rate_bpm for each in found]
        assert np.average(means, weights=counts) == pytest.approx(float(row["mean_bpm"]))
    if row["duration_s"] and "duplicate" not in row["file"]:
        assert {each.duration_s for each in found} == {float(row["duration_s"])}
    if row["speed_mps"]:
        assert found[0].mean_speed_mps == pytest.approx(float(row["speed_mps"]), rel=0.01)
        assert found[0].beat_intervals == 0


@pytest.mark.parametrize("factor", [3.6, 2.237, 1000])
@pytest.mark.parametrize("gone", ["nothing", "Position", "DistanceMeters"])
def test_a_speed_in_another_unit_is_converted(read, run, factor, gone):
    text = re.sub(r"(?<=<x:Speed>)[\d.]+", lambda m: str(float(m[0]) * factor), tcx(run).decode())
    found = read(re.sub(f"<{gone}>.*?</{gone}>", "", text))
    assert found.speed_mps == pytest.approx(run.speed_mps, rel=1e-3)
    assert "the speed is in" in found.warnings[0]


def test_a_tables_speed_is_checked_unless_the_user_gave_its_unit(read):
    content = table({"t": SECONDS, "hr": BPM, "speed": 10.8, "distance (m)": 3 * SECONDS})
    assert read(content.replace("speed", "speed_mps")).speed_mps == pytest.approx(3)
    insisted = read(content, speed_unit="m/s")
    assert insisted.speed_mps == pytest.approx(10.8) and "3.6 times" in insisted.warnings[0]


@pytest.mark.parametrize(
    "distance", [0.003 * SECONDS, np.full(120, 3.0), 3 + SECONDS % 2 / 50, 3 * (SECONDS % 40 + 1)]
)
@pytest.mark.parametrize("witness", ["positions", "speed"])
def test_a_distance_in_km_or_by_step_or_by_lap_is_put_right(read, distance, witness):
    other = {"lat": 50 + 3 * SECONDS / 111_195, "lon": 8} if witness == "positions" else {"mps": 3}
    found = read(table({"t": SECONDS, "hr": BPM, "distance (m)": distance} | other))
    assert np.ptp(found.distance_m) == pytest.approx(357, rel=0.01)
    assert np.nanmean(found.speed_mps) == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_a_treadmills_wandering_positions_change_nothing(read, seed):
    wander = 50 + np.random.default_rng(seed).normal(0, 0.8, 120).cumsum() / 111_195
    columns = {"t": SECONDS, "hr": BPM, "mps": 3, "dist (m)": 3 * SECONDS, "lat": wander, "lon": 8}
    found = read(table(columns))
    assert (set(found.speed_mps), found.distance_m[-1], found.warnings) == ({3}, 357, ())


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("hr_readings", 40 + SECONDS % 50),
        ("HR", 312_127 + SECONDS),
        ("HR", 7.5 + SECONDS % 2),
        ("HR (%)", 60 + SECONDS % 30),
        ("kcal/hr", 100 + SECONDS % 50),
        ("pulse ox", 96 + SECONDS % 3),
        ("RR", 14 + SECONDS % 9),
        ("value", 33 + SECONDS / 100),
        ("value", 91 + SECONDS / 100),
        ("value", 50 + SECONDS),
    ],
)
def test_other_numbers_are_no_heart(read, header, values):
    content = table({"time": STAMPS, header: values})
    with pytest.raises(InputError):
        read(content)
    beside = read(table({"time": STAMPS, header: values, "Polar heart rate": BPM}))
    assert (list(beside.heart_rate_bpm), len(beside.rr_ms)) == (list(BPM), 0)


def test_a_title_or_a_name_can_rule_out_a_heart(saved):
    values = "\n".join(map(str, BPM))
    for path in (saved(f"Steps each minute\n{values}"), saved(values, "raw_steps.csv")):
        with pytest.raises(InputError, match="no column of heart rate"):
            heartrelay.read(path)


def test_no_format_may_have_an_impossible_heart(read, run):
    with pytest.raises(InputError, match="which no heart has"):
        read(gpx(replace(run, heart_rate_bpm=run.heart_rate_bpm * 1000)))


@pytest.mark.parametrize("header", ["", "timestamp;type;value\n", "when;metric;value\n"])
@pytest.mark.parametrize("heart", ["HEART_RATE", "HKQuantityTypeIdentifierHeartRate", "hr"])
def test_a_long_table_gives_a_column_for_each_kind(read, header, heart):
    kinds = ((heart, BPM), ("steps", BPM - 40), ("RestingHeartRate", BPM - 70), ("power", BPM * 2))
    rows = [f"{STAMPS[row]};{kind};{values[row]}" for row in SECONDS for kind, values in kinds]
    found = read(header + "\n".join(rows))
    assert (list(found.heart_rate_bpm), list(found.power_w)) == (list(BPM), list(BPM * 2))
    assert list(found.elapsed_s) == list(SECONDS)


def test_a_long_table_of_other_things_is_refused(read):
    with pytest.raises(InputError, match="no column of heart rate"):
        read(table({"time": STAMPS, "type": ["steps", "floors"] * 60, "value": BPM}))


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": [f"2024-03-{day}" for day in (11, 12, 15)], "km": 5, "Heart rate": 150},
        {"start": [f"2024-03-{day} 09:00:00" for day in (11, 12, 15)], "km": 5, "HR": 150},
        {"Date": ["11.3.24", "12.3.24", "15.3.24"], "Time": "0:31:10", "km": 5, "HR": 150},
        {"Lap": [1, 2, 3], "Time": ["5:10", "5:02", "5:20"], "km": 1, "Avg HR": [140, 150, 155]},
    ],
)
def test_a_list_of_workouts_or_laps_is_refused(read, columns):
    with pytest.raises(InputError, match="is a list of activities"):
        read(table(columns))


@pytest.mark.parametrize(
    ("above", "step_s"),
    [
        ("Sampling rate: 4 Hz", 0.25),
        ("# fs=0.5", 2),
        ("Sample rate (Hz),2", 0.5),
        ("Sampling interval,5 s", 5),
        ("Recording interval (ms): 500", 0.5),
        ("Epoch Period (hh:mm:ss) 00:01:00", 60),
        ("Name,Sample rate,Place\nAnn,5,Lab", 5),
        ("Run of 5 km", 1),
    ],
)
@pytest.mark.parametrize("columns", [{"HR": BPM}, {"HR": BPM, "steps": 3}])
def test_a_rate_above_the_table_is_its_clock(read, above, step_s, columns):
    content = f"{above}\n{table(columns)}"
    assert read(content).elapsed_s == pytest.approx(step_s * SECONDS)
    assert read(content, seconds_per_row=3).elapsed_s[-1] == 357


LASTED = 1 + SECONDS % 3
TOTAL = LASTED.cumsum() - LASTED


@pytest.mark.parametrize(
    "clocks",
    [
        {"duration": LASTED, "elapsed": TOTAL},
        {"Duration (s)": LASTED, "time": TOTAL},
        {"Duration (s)": LASTED, "Total duration (s)": TOTAL},
        {"Time (s)": TOTAL % 50, "Total time": TOTAL},
        {"duration": LASTED},
        {"duration": LASTED, "recorded": 1_710_666_000 + TOTAL},
    ],
)
def test_the_running_total_is_the_clock(read, clocks):
    assert list(read(table(clocks | {"hr": BPM})).elapsed_s) == list(TOTAL)


@pytest.mark.parametrize("clock", [SECONDS, STAMPS])
def test_an_id_is_a_lap_where_the_clock_runs_on(read_all, clock):
    assert len(read_all(table({"time": clock, "hr": BPM, "ID": SECONDS // 30}))) == 1
    people = read_all(table({"time": list(clock[:30]) * 4, "hr": BPM, "ID": SECONDS // 30}))
    assert [each.person for each in people] == ["0", "1", "2", "3"]


@pytest.mark.parametrize(
    "listing",
    [
        "Activity ID,Activity Date,Activity Name,Activity Type,Elapsed Time,Distance,Distance,"
        'Filename\n7,x,"A, b\nc",Ride,1,1,1,activities/9.gpx.gz\n',
        "ID de l'activité,Date,Nom,Type d'activité,Nom du fichier\n7,x,A,Vélo,activities/9.gpx\n",
    ],
)
def test_stravas_list_names_the_sport_packed_or_not(saved, tmp_path, run, listing):
    members = {"export/activities.csv": listing, "export/activities/9.gpx": gpx(run, "")}
    cache, file = Cache(tmp_path / "cache"), saved(gpx(run, ""), "export/activities/9.gpx")
    assert read_files([file], {}, cache)[0][0].sport == "running"
    saved(listing, "export/activities.csv")
    assert read_files([file], {}, cache)[0][0].sport == "cycling"
    (packed,) = heartrelay.read(saved(zipped(members)))
    assert (packed.sport, packed.sport_is_judged) == ("cycling", False)


@pytest.mark.parametrize(
    ("columns", "sport"),
    [
        ({"mps": 8}, "cycling"),
        ({"mps": 5, "cadence": np.where(SECONDS % 10, 85, 0)}, "cycling"),
        ({"watts": 200, "cadence": 90}, "cycling"),
        ({"mps": 5.5, "cadence": 185}, "running"),
        ({"mps": 3, "cadence": 85}, "running"),
        ({"mps": 1.3}, "walking"),
        ({"mps": 5.5}, None),
    ],
)
def test_an_unnamed_sport_is_judged_and_said(read, columns, sport):
    found = read(table({"t": 10 * SECONDS, "hr": BPM} | columns))
    assert (found.sport, found.sport_is_judged) == (sport, sport is not None)
    assert any("no sport is named" in line for line in found.assumed) == (sport is not None)


@pytest.mark.parametrize("runs", [1, 7])
def test_inspect_names_each_skipped_file(cli, saved, tmp_path, runs):
    for number in range(runs):
        saved(fit(invented_run(seed=number)), f"run-{number}.fit")
    saved("a,b\n1,2\n", "notes.csv")
    assert "notes.csv: has no column of heart rate" in cli("inspect", tmp_path).stdout
    assert len(cli("inspect", tmp_path, "--json").json()["skipped"]) == 1


def test_beats_must_agree_with_the_heart_rate_beside_them(read):
    assert len(read(table({"t": SECONDS, "hr": BPM, "RR": 60 / BPM})).rr_ms) == 120
    assert len(read(table({"t": SECONDS, "hr": BPM, "RR": 0.9 + SECONDS / 1000})).rr_ms) == 0
