import json
import re
from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter

import heartrelay
from heartrelay import InputError, Recording
from heartrelay.reports.plots.segments import plot_segments
from heartrelay.reports.tables import write_csv


def heart_rate(levels, seconds, *, lag_s=25.0, seed=0):
    """A heart rate that follows steps of effort with a lag, and wanders about them."""
    effort, keep = np.repeat(levels, seconds).astype(float), np.exp(-1 / lag_s)
    noise = np.random.default_rng(seed).normal(size=len(effort))
    wander = lfilter([2 * np.sqrt(1 - 0.95**2)], [1, -0.95], noise)
    return (effort[0] + lfilter([1 - keep], [1, -keep], effort - effort[0]) + wander).round()


def steps(lengths=(97, 114, 89), seed=0):
    return np.repeat([0.0, 9.0, -9.0], lengths) + np.random.default_rng(seed).normal(
        size=sum(lengths)
    )


@pytest.fixture
def run(tmp_path):
    """Ten minutes easy on the flat, ten hard up a 60 m hill, and ten steady back down."""
    columns = {
        "elapsed_s": np.arange(1800.0),
        "heart_rate_bpm": heart_rate([125, 185, 150], 600, lag_s=0.1),
        "speed_mps": np.repeat([2.5, 4.0, 1000 / 300], 600),
        "altitude_m": np.interp(np.arange(1800), [600, 1199, 1799], [20, 80, 20]),
    }
    columns["speed_mps"][300] = 90.0
    write_csv(tmp_path / "run.csv", columns)
    return tmp_path / "run.csv"


def test_each_phase_has_its_times_heart_rate_zone_pace_and_climb(cli, run):
    result = cli("segment", run, "--max-hr", 200, "--json").json()
    assert result["changepoints"] == [600, 1200]
    phases = {key: [phase[key] for phase in result["phases"]] for key in result["phases"][0]}
    assert (phases["start_s"], phases["end_s"]) == ([0, 600, 1200], [600, 1200, 1800])
    assert phases["mean_heart_rate_bpm"] == pytest.approx([125, 185, 150], abs=1.5)
    assert phases["zone"] == ["recovery", "peak", "aerobic"]
    assert phases["pace_s_per_km"] == pytest.approx([400, 250, 300])
    assert phases["climb_m"] == pytest.approx([0, 60, 0], abs=0.5)
    assert phases["descent_m"] == pytest.approx([0, 0, 60], abs=0.5)
    assert sum(result["time_in_zones_s"].values()) == 1800


def test_the_table_says_how_it_chose_and_what_it_assumed(cli, run):
    text = " ".join(cli("segment", run).stdout.split())
    assert re.search(r"2 600 10:00 20:00 18\d peak 4:10 60 0", text)
    assert "elbow" in text
    assert "assume a maximum heart rate of 190" in text


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("levels", "seconds"),
    [
        ([150], [3600]),
        ([140, 148, 140], [900] * 3),
        ([120, 150, 172, 135], [600, 900, 600, 600]),
        ([130, *[175, 135] * 6], [600, *[180, 90] * 5, 180, 500]),
    ],
    ids=["steady", "slight", "progression", "intervals"],
)
def test_the_default_finds_the_efforts_in_correlated_readings(levels, seconds, seed):
    found = heartrelay.segment(heart_rate(levels, seconds, seed=seed)).changepoints
    assert found == pytest.approx(np.cumsum(seconds)[:-1].tolist(), abs=90)


@pytest.mark.parametrize("changes", [0, 1, 2, 7, 23])
def test_a_count_is_met_exactly_and_by_the_best_split(run, changes):
    found = heartrelay.segment(run, changes=changes).changepoints
    assert len(found) == changes
    assert found == heartrelay.segment(run, changes=changes, search="neighbourhood").changepoints


@pytest.mark.parametrize(
    ("cost", "search", "screen"),
    list(product(["quantile", "nmcd", "linear"], ["pelt", "neighbourhood"], [False, True])),
)
def test_searches_and_costs_combine_and_no_grid_shifts_a_change(cost, search, screen):
    options = {"cost": cost, "search": search, "screen": screen, "max_changes": 8}
    for ask in ({}, {"penalty": 40}, {"changes": 2}, {"elbow": "chord"}):
        assert heartrelay.segment(steps(), **ask, **options).changepoints == [97, 211]
    path = heartrelay.segment(steps(), penalty_range=(40, 1e6), **options).segmentations
    assert [path[0].changepoints, path[-1].changepoints] == [[97, 211], []]


@pytest.mark.parametrize("ask", [{}, {"penalty": 60}, {"changes": 2}])
def test_missing_values_hide_no_change_and_shift_no_row(ask):
    values = steps((300, 300, 300)) * 3 + 140
    values[[0, 5, 299, 600, 601, 899]] = np.nan
    values[400:450] = np.nan
    result = heartrelay.segment(values, **ask)
    assert result.changepoints == [300, 602]
    assert "left out: 56 of 900" in result.explanation


def test_irregular_sampling_keeps_the_times_and_the_time_in_each_zone():
    times = np.concatenate([np.arange(600), np.arange(600, 1500, 6), np.arange(2400, 2700)])
    bpm = np.select([times < 600, times < 1500], [120.0, 185.0], 150.0)
    result = heartrelay.segment(
        Recording.from_arrays(elapsed_s=times, heart_rate_bpm=bpm), max_hr=200
    )
    assert result.changepoints == [600, 750]
    assert [phase.start_s for phase in result.phases] == [0, 600, 2400]
    expected = {"recovery": 600, "aerobic": 300, "anaerobic": 0, "peak": 900}
    assert result.time_in_zones_s == pytest.approx(expected, abs=5)


def test_a_mean_weighs_each_reading_by_its_time():
    times = np.concatenate([np.arange(100), np.arange(100, 200, 5)])
    recording = Recording.from_arrays(elapsed_s=times, heart_rate_bpm=120 + 40 * (times >= 100))
    assert heartrelay.segment(recording, changes=0).phases[0].mean_heart_rate_bpm == 140


def test_rows_out_of_order_are_segmented_in_order_of_time():
    times = np.arange(900)[::-1]
    recording = Recording.from_arrays(elapsed_s=times, heart_rate_bpm=120 + 40 * (times >= 300))
    result = heartrelay.segment(recording)
    assert times[result.changepoints].tolist() == [300]
    assert [phase.mean_heart_rate_bpm for phase in result.phases] == [120, 160]


@pytest.mark.parametrize("header", ["heart_rate_bpm", "load"])
def test_a_table_of_other_numbers_is_segmented_as_it_stands(cli, tmp_path, header):
    write_csv(tmp_path / "series.csv", {header: steps()})
    result = cli("segment", tmp_path / "series.csv", "--penalty", 40, "--json").json()
    assert result["changepoints"] == [97, 211]
    assert [phase["mean"] for phase in result["phases"]] == pytest.approx([0, 9, -9], abs=0.3)
    assert result["max_hr_bpm"] is None


def test_another_column_can_be_segmented(run):
    result = heartrelay.segment(run, column="speed_mps", changes=2, max_hr=200)
    assert result.changepoints == [600, 1200]
    assert [phase.zone for phase in result.phases] == ["recovery", "peak", "aerobic"]


@pytest.mark.parametrize("cost", ["quantile", "linear"])
@pytest.mark.parametrize("values", [[150], [150, 150], [150] * 500, [0.0] * 40, [np.nan, 3.5]])
def test_a_series_with_nothing_to_split_is_one_phase(values, cost):
    result = heartrelay.segment(values, cost=cost, trace=True)
    assert (result.changepoints, len(result.phases)) == ([], 1)


def test_the_neighbourhood_search_warns_at_its_limit(cli, run):
    outcome = cli("segment", run, "--penalty", 9, "--search", "neighbourhood", "--max-changes", 1)
    assert "raise the most changes" in outcome.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--penalty", -1], "at least 0"),
        (["--penalty", "nan"], "finite"),
        (["--penalty-range", 9, 3], "the lower first"),
        (["--penalty", 9, "--changes", 2], "only one of"),
        (["--changes", 2, "--elbow", "chord"], "no elbow"),
        (["--changes", 3, "--min-size", 500], "run.csv: has room for at most 2 changes"),
        (["--min-size", 0], "minimum size"),
        (["--quantiles", 10**6], "at most 1000"),
        (["--quantiles", 9, "--cost", "linear"], "quantile cost"),
        (["--max-hr", 18], "100 to 250"),
        (["--column", "power"], "no column 'power'"),
    ],
)
def test_bad_options_name_their_cause(cli, run, options, cause):
    outcome = cli("segment", run, *options)
    assert (outcome.code, outcome.stdout) == (1, "")
    assert cause in outcome.stderr


@pytest.mark.parametrize("values", [[], [np.nan] * 9, [[1, 2], [3, 4]], ["a"]])
def test_arrays_with_no_series_are_refused(values):
    with pytest.raises(InputError):
        heartrelay.segment(values)


def test_a_run_without_heart_rate_is_refused(cli, tmp_path):
    (tmp_path / "run.csv").write_text("elapsed_s,heart_rate_bpm,speed_mps\n0,,3\n1,,3\n")
    outcome = cli("segment", tmp_path / "run.csv")
    assert outcome.code == 1
    assert "run.csv" in outcome.stderr
    assert "heart rate" in outcome.stderr


def test_the_picture_has_the_elbow_and_three_tracks_coloured_by_zone(cli, run, tmp_path):
    assert cli("segment", run, "--changes", 2, "--plot", tmp_path / "phases.svg").code == 0
    assert "Number of changes" in (tmp_path / "phases.svg").read_text()
    elbow, *tracks = plot_segments(heartrelay.segment(run), width=6).axes
    assert elbow.get_ylabel() == "Cost"
    assert [axes.get_ylabel().split()[0] for axes in tracks] == ["Heart", "Speed", "Altitude"]
    for axes in tracks:
        assert len(np.unique(axes.collections[0].get_facecolor(), axis=0)) == 3


def test_the_answers_are_those_of_changepoint_np(cli, real_data):
    series = real_data / "changepoint" / "HeartRate.csv"
    reference = json.loads((real_data / "changepoint" / "reference.json").read_text())
    for case in reference["manual"]:
        options = ("--penalty", case["penalty"], "--min-size", case["minseglen"])
        result = cli("segment", series, *options, "--quantiles", 29, "--json").json()
        assert result["changepoints"] == case["changepoints"]
    for case in reference["crops"]:
        options = ("--penalty-range", *case["penalty_range"], "--min-size", case["minseglen"])
        path = cli("segment", series, *options, "--json").json()["segmentations"]
        for ours, theirs in zip(path, case["segmentations"], strict=True):
            assert ours["changepoints"] == theirs["changepoints"]
            assert ours["cost"] == pytest.approx(theirs["reported_cost"])
            assert ours["penalty_from"] == pytest.approx(theirs["penalty_from"])


def test_real_runs_get_a_handful_of_phases(real_data):
    for path in sorted(real_data.glob("fleet/*/run-01.csv.gz")):
        phases = heartrelay.segment(path).phases
        minutes = np.array([phase.end_s - phase.start_s for phase in phases]) / 60
        assert minutes.min() > 0.9
        assert 2 <= len(phases) <= 2 + minutes.sum() / 3
