"""Choosing runs, and training on them."""

import gzip
from dataclasses import replace
from datetime import timedelta

import pytest

import heartrelay
from benchmarks import read_samples as samples
from benchmarks.read_samples import fit, gpx, invented_run, tcx
from heartrelay import InputError
from heartrelay_client.readers import read_recording, select_runs
from heartrelay_client.readers.sports import sport_named
from tests.client.readers.packing import zipped
from tests.client.readers.test_exports import apple


def on_day(day, seconds=120):
    return invented_run(seconds, seed=day, start=samples.START + timedelta(days=day))


def table(run, start=None):
    rows = (
        f"{f'{time + start:%Y-%m-%d %H:%M:%S}' if start else second},{bpm},{speed}\n"
        for second, (time, bpm, speed, *_) in enumerate(run.points())
    )
    return "time,hr,speed_mps\n" + "".join(rows)


@pytest.fixture
def selected(saved, tmp_path):
    def select(files):
        for name, content in files.items():
            saved(content, name)
        runs, left_out = select_runs(heartrelay.read(tmp_path))
        names = [run.source.removeprefix(f"{tmp_path}/") for run in runs]
        return names, [line.replace(f"{tmp_path}/", "") for line in left_out]

    return select


@pytest.mark.parametrize("name", ["Run", "TRAIL_RUNNING", "VirtualRun", "Laufen", "9", "Treadmill"])
def test_names_for_running(name):
    assert sport_named(name) == "running"


@pytest.mark.parametrize("name", ["Treadmill walking", "WheelchairRunPace", "Skilanglaufen", "1"])
def test_names_for_other_sports(name):
    assert sport_named(name) not in ("running", None)


def test_other_sports_are_left_out_and_told(selected):
    files = {
        "a": fit(on_day(1), "cycling"),
        "b": gpx(on_day(1), sport=""),
        "c": gpx(on_day(2), sport=""),
        "d": gpx(on_day(3), heart_rate=False),
    }
    assert selected(files) == (
        ["c"],
        ["a: cycling, not running", "b: cycling, as its copy a says", "d: no heart rate"],
    )


@pytest.mark.parametrize("copy", [gpx, tcx, table, lambda run: table(run, timedelta(hours=2))])
def test_a_run_exported_twice_counts_once(selected, run, copy):
    assert selected({"a": fit(run), "b": copy(run)}) == (["a"], ["b: the same run as a"])


def test_a_whole_copy_beats_a_truncated_one(selected, run):
    assert selected({"a": fit(run)[:1200], "b": gpx(run)})[0] == ["b"]


def test_two_runs_in_one_day_both_count(selected, run):
    evening = replace(run, start=run.start + timedelta(hours=10))
    assert selected({"a": fit(run), "b": fit(evening)}) == (["a", "b"], [])


def test_runs_are_ordered_by_start(selected):
    files = {"a": fit(on_day(3)), "b": tcx(on_day(1)), "c": gpx(on_day(2))}
    assert selected(files)[0] == ["b", "c", "a"]


def test_runs_without_a_start_are_ordered_by_name(selected):
    files = {f"run-{day}": table(on_day(day)) for day in (10, 9, 100)}
    assert selected(files)[0] == ["run-9", "run-10", "run-100"]


def test_people_in_one_file_are_never_merged(selected, tmp_path):
    names, left_out = selected({"a": "athlete,t,hr\nx,0,90\ny,0,150\nx,1,91\ny,1,151\n"})
    assert (names, len(left_out)) == ([], 2)
    with pytest.raises(InputError, match="--person"):
        read_recording(tmp_path / "a")
    assert read_recording(tmp_path / "a", person="y").heart_rate_bpm.tolist() == [150, 151]


def test_of_several_recordings_the_run_is_chosen_unless_another_is_picked(saved, caplog):
    path = saved(fit(on_day(1, seconds=300), "cycling") + fit(on_day(2)))
    assert read_recording(path).sport == "running"
    assert "using number 2" in caplog.text
    assert read_recording(path, pick=1).sport == "cycling"


def train(fleet):
    return heartrelay.simulate(fleet, model="arx", clean="iqr", method="relay", holdout=0)


def test_a_fleet_of_mixed_formats_trains_as_the_same_runs_in_tables_do(saved, tmp_path):
    writers = [fit, tcx, gpx]
    for day in range(9):
        person, run = day // 3, on_day(day, seconds=600)
        saved(writers[(day + person) % 3](run), f"mixed/{person}/{day}")
        saved(table(run), f"tables/{person}/{day}")
    saved(gpx(on_day(0, seconds=600)), "mixed/0/copy")
    saved(fit(on_day(20), "cycling"), "mixed/1/ride")
    mixed, tables = (train(tmp_path / name).model.posterior for name in ("mixed", "tables"))
    assert mixed.shape == tables.shape > 2000
    assert mixed.mean == pytest.approx(tables.mean, abs=0.01)


def test_bulk_exports_and_apple_workouts_train(saved, tmp_path):
    runs = [on_day(day, seconds=1800) for day in range(6)]
    strava = {
        "activities.csv": "Activity ID,Activity Date,Activity Type,Elapsed Time,Distance\n"
        '1,"Apr 23, 2021, 7:15:00 AM",Run,900,2.9\n',
        "activities/1.fit.gz": gzip.compress(fit(runs[0])),
        "activities/2.tcx.gz": gzip.compress(b"    " + tcx(runs[1])),
        "profile.csv": "Athlete ID,City\n1,Leeds\n",
    }
    garmin = {"DI_CONNECT/files.zip": zipped({"1.fit": fit(runs[2]), "2.fit": fit(runs[3])})}
    health = {
        "health/export.xml": apple(
            samples.apple_workout(runs[4]), samples.apple_workout(runs[5], route="/routes/a.gpx")
        ),
        "health/routes/a.gpx": gpx(runs[5], heart_rate=False),
    }
    for name, members in {"strava": strava, "garmin": garmin, "apple": health}.items():
        found = heartrelay.read(saved(zipped(members), f"{name}/fleet/person/export.zip"))
        assert [(each.sport, each.warnings) for each in found] == [("running", ())] * 2
        # The shape grows by a half for each heart rate that was learnt from.
        readings = 2 * 1800 / (5 if name == "apple" else 1)
        shape = train(tmp_path / name / "fleet").model.posterior.shape
        assert 2 * shape == pytest.approx(readings, rel=0.15)
