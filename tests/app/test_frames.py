"""Data frames go wherever a run does, and times are times."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.csv
import pytest

import heartrelay
from heartrelay import InputError, Recording

READERS = {"pandas": pd.read_csv, "polars": pl.read_csv}
START = datetime(2024, 3, 31, 1, 59, 58, tzinfo=ZoneInfo("Europe/Berlin"))  # 2 s to summer time
SECONDS = [0, 2, 4.5]
DELTAS = [timedelta(seconds=each) for each in SECONDS]
STAMPS = [(START.astimezone(UTC) + each).astimezone(START.tzinfo) for each in DELTAS]
TIMES = {
    "deltas": DELTAS,
    "stamps": STAMPS,
    "local stamps": [datetime(2024, 5, 1) + each for each in DELTAS],
    "numpy deltas": np.array(DELTAS, "m8[ns]"),
    "numpy stamps": np.datetime64("2024-05-01", "ms") + np.array(DELTAS, "m8[ms]"),
}


@pytest.fixture(scope="module")
def run(small_fleet):
    return small_fleet / "synthetic-01/run-01.csv"


def assert_same(first, second):
    for name, column in second.to_dict().items():
        np.testing.assert_array_equal(first.to_dict()[name], column, name)


@pytest.mark.parametrize("read", [*READERS.values(), pl.scan_csv, pyarrow.csv.read_csv])
def test_a_frame_reads_as_its_file_does(run, read):
    assert_same(heartrelay.read(read(run))[0], heartrelay.read(run)[0])


@pytest.mark.parametrize("read", READERS.values())
@pytest.mark.parametrize(
    "job",
    [
        lambda run: heartrelay.predict("running", run, horizon=60),
        lambda run: heartrelay.pace("running", run, target=150),
        lambda run: heartrelay.personalize("running", run),
        lambda run: heartrelay.personalize("running", [run]),
        lambda run: heartrelay.clean(run),
        lambda run: heartrelay.segment(run, changes=2),
        lambda run: heartrelay.segment(run, column="speed_mps", changes=2),
        lambda run: heartrelay.noise(run, column="speed_mps", noise="iid", sweeps=20),
    ],
)
def test_a_frame_gives_what_its_file_gives(run, read, job):
    assert_same(job(read(run)), job(run))


@pytest.mark.parametrize("read", READERS.values())
def test_a_fleet_may_be_frames_by_name(small_fleet, read, tmp_path):
    folders = sorted(path for path in small_fleet.iterdir() if path.is_dir())
    fleet = {f.name: [read(path) for path in sorted(f.glob("run-*"))] for f in folders}
    from_frames, from_files = (heartrelay.simulate(f, clean="iqr") for f in (fleet, small_fleet))
    assert_same(from_frames.model, from_files.model)
    measured = [
        heartrelay.measures(f, fleet=True, names=["duration_min"]) for f in (fleet, small_fleet)
    ]
    for name in ("person", "duration_min"):
        assert measured[0].to_dict()[name] == measured[1].to_dict()[name]
    assert heartrelay.report(fleet["synthetic-01"], out=tmp_path / "me.html", detailed=0).exists()
    assert heartrelay.evaluate(fleet, repeats=1, draws=20, max_lags=0).people == 4


def test_a_fleet_may_be_one_frame(small_fleet):
    paths = sorted(small_fleet.glob("*/run-*"))
    whole = pd.concat(pd.read_csv(p).assign(person=p.parent.name, run=p.stem) for p in paths)
    from_frame, from_files = (heartrelay.simulate(f, clean="iqr") for f in (whole, small_fleet))
    assert_same(from_frame.model, from_files.model)
    with pytest.raises(InputError, match="needs a column person"):
        heartrelay.simulate(whole.drop(columns="person"))


def test_a_frame_takes_a_files_headers_and_options():
    frame = pd.DataFrame({"t": [0, 1], "Strap": pd.array([120, None], "Int64"), "speed": [9, 18]})
    (found,) = heartrelay.read(frame, use_column=["heart_rate=Strap"], speed_unit="km/h")
    np.testing.assert_allclose([found.heart_rate_bpm, found.speed_mps], [[120, np.nan], [2.5, 5]])
    assert heartrelay.inspect(frame, speed_unit="km/h").recordings[0].format == "data frame"


def test_a_frames_number_is_never_taken_for_one_with_a_thousands_mark():
    (found,) = heartrelay.read(pl.DataFrame({"hr": [99.125, 100, 101]}))
    assert found.heart_rate_bpm.tolist() == [99.125, 100, 101]


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("column", [lambda times: times, pd.Series, pl.Series, pd.Index])
def test_times_in_arrays_are_seconds(kind, column):
    found = Recording.from_arrays(elapsed_s=column(TIMES[kind]), heart_rate_bpm=[120, 121, 122])
    assert found.elapsed_s.tolist() == SECONDS
    assert (found.start is None) == ("deltas" in kind) and (
        kind != "stamps" or found.start == START
    )


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("name", ["elapsed_s", "time", "time_ms", "when"])
@pytest.mark.parametrize("library", [pd, pl])
def test_times_in_frames_are_seconds_whatever_their_name(kind, name, library):
    frame = library.DataFrame({name: TIMES[kind], "hr": [120, 121, 122]})
    for options in ({}, {"use_column": [f"time={name}"]}):
        (found,) = heartrelay.read(frame, **options)
        assert found.elapsed_s.tolist() == SECONDS and (kind != "stamps" or found.start == START)


@pytest.mark.parametrize("kind", TIMES)
def test_times_in_an_index_or_a_live_reading_are_seconds(kind):
    bpm = pd.Series([120, 121, 122], pd.Index(TIMES[kind]), name="hr")
    assert heartrelay.clean(bpm).elapsed_s.tolist() == SECONDS
    assert heartrelay.read(bpm.to_frame())[0].elapsed_s.tolist() == SECONDS
    assert heartrelay.segment(bpm, changes=0).recording.elapsed_s.tolist() == SECONDS
    timed, plain = (heartrelay.Predictor("running", horizon=h) for h in (timedelta(minutes=1), 60))
    for time, seconds in zip(TIMES[kind], SECONDS, strict=True):
        assert timed.update(time, 120, 3) == plain.update(seconds, 120, 3)


def test_paces_beats_goals_and_outcomes_may_be_times(run):
    paces = pd.DataFrame({"t": [0, 1], "pace_min_per_km": pd.to_timedelta([250, 400], "s")})
    np.testing.assert_allclose(heartrelay.read(paces)[0].speed_mps, [4, 2.5])
    rr_ms = (800 + np.random.default_rng(0).normal(0, 4, 300).cumsum()).round()
    deltas = pd.to_timedelta(rr_ms, "ms")
    for beats in (deltas, pd.DataFrame({"rr": deltas}), pl.DataFrame({"rr_ms": rr_ms})):
        np.testing.assert_allclose(heartrelay.repair(beats).rr_ms, rr_ms)
    events = pd.Timestamp("2024-05-01") + pd.to_timedelta(rr_ms.cumsum(), "ms")
    np.testing.assert_allclose(heartrelay.repair(events, events=True).rr_ms, rr_ms[1:])
    for goal in (pd.Timedelta(minutes=8), np.timedelta64(480 * 10**9, "ns")):
        assert heartrelay.pace("running", run, time=goal).finish_s == pytest.approx(480, abs=1)
    laps = pd.DataFrame(
        {"lap": pd.to_timedelta([60, 70, 80] * 4, "s")}, pd.Index(range(12), name="person")
    )
    assert heartrelay.analyze(laps, "lap ~ 1").effects[0]["estimate"] == pytest.approx(70)


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (lambda: heartrelay.predict("running", [1, 2], plan=True), "or a data frame, not list"),
        (lambda: heartrelay.predict(pd.DataFrame(), "running", plan=True), "are swapped"),
        (lambda: heartrelay.personalize("a.csv", heartrelay.load_model("running")), "are swapped"),
        (lambda: heartrelay.personalize("running", {"hr": [1]}), "not dict"),
        (lambda: heartrelay.clean(pl.DataFrame()), "the given frame: has no rows"),
        (lambda: heartrelay.clean(pl.DataFrame({"a": ["x"], "b": ["y"]})), "no column of heart"),
        (lambda: heartrelay.simulate({"ana": [3]}), "the runs of ana: .* not int"),
        (lambda: heartrelay.dry_run(pl.DataFrame()), "write them to a folder"),
        (lambda: heartrelay.simulate([3]), "a fleet must be"),
        (lambda: Recording.from_arrays(speed_mps=TIMES["numpy deltas"]), "these are times"),
        (lambda: Recording.from_arrays(elapsed_s=[DELTAS[0], START]), "times of one kind"),
        (lambda: Recording.from_arrays(elapsed_s=pd.Series([START, None])), "no time at index 1"),
    ],
)
def test_what_is_no_run_is_explained(job, cause):
    with pytest.raises(InputError, match=cause):
        job()


def test_neither_library_is_needed():
    script = """
import sys
sys.modules["pandas"] = sys.modules["polars"] = None
import heartrelay
steady = heartrelay.Recording.from_arrays(speed_mps=[3] * 90)
forecast = heartrelay.predict("running", steady, plan=True)
assert "<table>" in forecast._repr_html_()
forecast.to_polars()
"""
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert error.endswith("to_polars needs polars: pip install polars\n")
