import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import heartrelay
from benchmarks.repair_signals import fractal, with_false_beats
from heartrelay.reports.plots.repairs import plot_repair
from heartrelay.reports.plots.style import render
from heartrelay_client.clean.quality import BeatSummary
from heartrelay_client.data.cleaning import cleaned
from heartrelay_client.data.summary import summarise
from heartrelay_client.repair import with_repaired_heart_rate
from heartrelay_client.repair.exponent import exponent
from heartrelay_client.repair.repair_options import METHODS
from heartrelay_shared.model.spec import ModelSpec

INTACT = fractal(1.6, "Gaussian", np.random.default_rng(0)).round()


def written(path, header, *columns):
    rows = (",".join(str(cell) for cell in row) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows]) + "\n")
    return path


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def strap(tmp_path):
    """A run whose heart rate comes from beats, of which number 500 hides a missed one."""
    rr_ms = np.r_[INTACT[:500], INTACT[500:502].sum(), INTACT[502:]]
    speed = 3 + np.sin(np.arange(len(rr_ms)) / 50)
    return heartrelay.read(written(tmp_path / "strap.csv", "rr_ms,speed_mps", rr_ms, speed))[0]


def test_the_command_fills_blank_cells_and_marks_them(cli, tmp_path):
    cells = INTACT.tolist()
    cells[10], cells[300], cells[301] = "", "nan", "nan"
    file, out = written(tmp_path / "beats.csv", "rr_ms", cells), tmp_path / "out.csv"
    summary = cli("repair", file, "--detect", "none", "--out", out, "--json").json()
    result = table(out)
    assert result.dtype.names == ("rr_ms", "repaired")
    assert np.flatnonzero(result["repaired"]).tolist() == [10, 300, 301]
    assert (result["rr_ms"] == INTACT)[result["repaired"] == 0].all()
    assert result["rr_ms"] == pytest.approx(INTACT, rel=0.08)
    assert (summary["repaired"], summary["found"]["missing"]) == (3, 2)
    assert f"Chose {summary['method']}" in summary["explanation"]
    assert summary["exponent"] == pytest.approx(exponent(INTACT), abs=0.02)
    assert 0 < summary["repair_error"] < summary["sampling_error"] < summary["expected_error"]


def test_beat_times_keep_the_time_around_a_missing_beat(cli, tmp_path):
    times = [0, 0.8, "", 2.5, 3.3, "nan", "nan", 6.0]
    file, out = written(tmp_path / "times.csv", "time_s", times), tmp_path / "out.csv"
    outcome = cli("repair", file, "--events", "--method", "hh", "--details", "--out", out)
    assert "too short" in outcome.stdout
    assert table(out)["rr_ms"].tolist() == [800, 850, 850, 800, 900, 900, 900]
    assert table(out)["elapsed_s"].tolist() == [0.8, 1.65, 2.5, 3.3, 4.2, 5.1, 6.0]


def test_planted_faults_are_undone():
    damaged, faults = with_false_beats(INTACT, 0.05, np.random.default_rng(1))
    result = heartrelay.repair(damaged)
    assert sum(result.found.values()) == len(faults)
    assert result.rr_ms == pytest.approx(INTACT, rel=0.1)
    assert result.elapsed_s == pytest.approx(result.rr_ms.cumsum() / 1000)
    assert result.exponent == pytest.approx(exponent(INTACT), abs=0.05)
    assert result.exponent_before < exponent(INTACT) - 0.5


@given(
    st.lists(
        st.one_of(st.floats(700, 900), st.floats(700, 900), st.floats(20, 2e4), st.just(np.nan)),
        min_size=1,
        max_size=120,
    ),
    st.sampled_from(["auto", *METHODS]),
    st.sampled_from(["auto", "none"]),
)
def test_whatever_is_unmarked_is_as_it_was_and_when_it_was(values, method, detect):
    result = heartrelay.repair([*[800.0] * 9, *values], method=method, detect=detect)
    before, kept = result.original, result.fault == 0
    rows = np.searchsorted(before.elapsed_s, result.elapsed_s[kept])
    assert (before.elapsed_s[rows] == result.elapsed_s[kept]).all()
    assert (before.rr_ms[rows] == result.rr_ms[kept]).all()
    assert (result.rr_ms[result.repaired] > 0).all()
    assert (np.diff(result.elapsed_s) > 0).all()
    if detect == "none":
        assert kept.sum() == np.isfinite(before.rr_ms).sum()


def test_a_long_gap_stays_a_gap():
    damaged = np.r_[INTACT[:300], [np.nan] * 11, INTACT[300:600], 60_000, INTACT[600:]]
    result = heartrelay.repair(damaged)
    assert np.flatnonzero(np.isnan(result.rr_ms)).tolist() == [*range(300, 311), 611]
    assert not result.repaired.any()
    assert "2 long gaps" in result.warnings[0]
    assert heartrelay.repair(damaged, max_gap=11).repaired.sum() == 11


def test_beats_lost_between_time_stamps_are_found(tmp_path):
    rows = np.r_[:200, 203:500, 600:1024]
    times = INTACT.cumsum()[rows] / 1000
    file = written(tmp_path / "stamped.csv", "elapsed_s,rr_ms", times, INTACT[rows])
    result = heartrelay.repair(file)
    assert np.flatnonzero(result.repaired).tolist() == [200, 201, 202]
    assert result.rr_ms[200:203].sum() == pytest.approx(INTACT[200:203].sum())
    assert np.flatnonzero(np.isnan(result.rr_ms)).tolist() == [500]
    assert len(heartrelay.repair(file, detect="none").rr_ms) == len(rows)


def test_a_pause_that_does_not_make_up_the_time_is_not_shared_out():
    result = heartrelay.repair(np.r_[[800.0] * 50, 480, 840, [800.0] * 50])
    assert result.rr_ms == pytest.approx(np.full(102, 800))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([], {}, "no valid beat interval"),
        ([np.nan] * 9, {}, "no valid beat interval"),
        ([50.0] * 9, {}, "--detect none"),
        ([800, -5], {}, "interval 2 is negative"),
        ([[800, 810]], {}, "one column"),
        ([800, 790], {"events": True}, "must rise"),
        ([800], {"events": True}, "fewer than two"),
        ([800], {"method": "S4"}, "method must be one of auto, HH"),
        ([800], {"max_gap": -1}, "max_gap"),
        (heartrelay.Recording.from_arrays(heart_rate_bpm=[60]), {}, "has no beat intervals"),
    ],
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(heartrelay.InputError, match=message):
        heartrelay.repair(source, **options)


def test_the_input_is_not_overwritten(cli, tmp_path):
    file = written(tmp_path / "beats.csv", "rr_ms", INTACT)
    assert cli("repair", file, "--out", file).code == 1
    assert (table(file)["rr_ms"] == INTACT).all()


def test_the_picture_shows_both_series_and_both_exponents(strap):
    result = heartrelay.repair(strap)
    figure = plot_repair(result)
    labels = [text.get_text() for axes in figure.axes[1:] for text in axes.get_legend().texts]
    assert labels == [
        "2 replaced",
        f"before, α = {result.exponent_before:.2f}",
        f"after, α = {result.exponent:.2f}",
    ]
    assert render(plot_repair(heartrelay.repair([800, 810]))).startswith(b"\x89PNG")


def test_heart_rate_is_repaired_while_cleaning_still_sees_the_raw_beats(strap):
    repaired = with_repaired_heart_rate(strap)
    assert np.flatnonzero(repaired.heart_rate_bpm != strap.heart_rate_bpm).tolist() == [500]
    assert repaired.heart_rate_bpm[500] == pytest.approx(60_000 / INTACT[501], rel=0.05)
    assert BeatSummary.of(repaired).extremes_ms[0, 500] == strap.rr_ms[500]
    assert heartrelay.segment(strap, changes=1).values[500] == repaired.heart_rate_bpm[500]


def test_a_devices_own_heart_rate_is_left_alone(strap):
    own = replace(strap, heart_rate_from_beats=False)
    assert with_repaired_heart_rate(own) is own


def test_a_run_without_beats_loads_no_numba():
    script = (
        "import sys, heartrelay; from heartrelay_client.data.cleaning import as_measured;"
        "as_measured(heartrelay.Recording.from_arrays(heart_rate_bpm=[60]));"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("cleaning", ["none", "iqr"])
def test_a_replaced_beat_is_a_lag_but_never_a_target(strap, cleaning):
    series, _ = cleaned(strap, cleaning, None)
    second = np.searchsorted(series.elapsed_s, strap.elapsed_s[500] - 0.5)
    assert series.heart_rate_bpm[second] > 60
    assert series.interpolated[second]


def test_a_faulty_beat_is_not_scored(strap):
    specification = ModelSpec("arx", p=3, q=3, clean="none")
    (held_out,) = summarise([strap, strap], specification, 0.5, None).held_out
    assert strap.heart_rate_bpm.min() < 45 < np.nanmin(held_out.heart_rate_bpm)


def test_clean_reports_a_faulty_beat_as_measured_and_rejected(strap):
    result = heartrelay.clean(strap)
    assert result.heart_rate_bpm[500] == strap.heart_rate_bpm[500]
    assert result.outlier_probability[500] == 1
    assert result.clean_bpm[500] == pytest.approx(60_000 / INTACT[501], abs=5)
