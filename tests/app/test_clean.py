import numpy as np
import pytest

import heartrelay
from heartrelay.reports.plots.cleaning import plot_cleaning
from heartrelay.reports.tables import write_csv
from heartrelay_client.clean import regression
from tests.client.clean.series import run


@pytest.fixture
def spiked(tmp_path):
    times, bpm = run()
    bpm[[300, 900]] += 45
    bpm[1_200:1_230] = np.nan
    write_csv(tmp_path / "run.csv", {"elapsed_s": times, "heart_rate_bpm": bpm})
    return tmp_path / "run.csv"


def test_the_table_has_each_reading_with_its_estimate_and_verdict(cli, spiked, tmp_path):
    outcome = cli("clean", spiked, "--out", tmp_path / "clean.csv")
    assert "Rejected 2 of 2,370 readings" in outcome.stdout
    table = np.genfromtxt(tmp_path / "clean.csv", delimiter=",", names=True)
    assert ",".join(table.dtype.names) == (
        "elapsed_s,heart_rate_bpm,clean_bpm,lower_bpm,upper_bpm,outlier_probability"
    )
    measured = np.genfromtxt(spiked, delimiter=",", names=True)["heart_rate_bpm"]
    np.testing.assert_array_equal(table["heart_rate_bpm"], measured)
    assert np.flatnonzero(table["outlier_probability"] > 0.5).tolist() == [300, 900]
    assert table["clean_bpm"] == pytest.approx(run()[1], abs=4)
    band = table["upper_bpm"] - table["lower_bpm"]
    assert band[1_215] > 3 * band[1_100]


@pytest.mark.parametrize("daily", [True, False])
def test_json_sums_up(cli, spiked, daily):
    summary = cli("clean", spiked, "--json", *["--daily"] * daily).json()
    assert (summary["readings"], summary["rejected"], summary["converged"]) == (2_370, 2, True)
    assert sum(row["readings"] for row in summary["noise_classes"]) == 2_370
    assert ("daily_amplitude_bpm" in summary["parameters"]) == daily


def test_the_picture_shows_every_reading_once(cli, spiked, tmp_path):
    assert cli("clean", spiked, "--plot", tmp_path / "clean.png").code == 0
    assert (tmp_path / "clean.png").read_bytes().startswith(b"\x89PNG")
    (axes,) = plot_cleaning(heartrelay.clean(spiked), width=6).axes
    marks = {
        marker: sum(len(line.get_xdata()) for line in axes.lines if line.get_marker() == marker)
        for marker in ".x"
    }
    assert marks == {".": 2_368, "x": 2}


def test_rows_keep_their_order_whatever_their_times():
    times, bpm = run(interval_s=5)
    shuffle = np.random.default_rng(0).permutation(len(times))
    ordered = heartrelay.clean(bpm, elapsed_s=times)
    shuffled = heartrelay.clean(bpm[shuffle], elapsed_s=times[shuffle])
    np.testing.assert_array_equal(shuffled.clean_bpm, ordered.clean_bpm[shuffle])


@pytest.mark.parametrize("bpm", [[64], [70, 72, 71], [120] * 300])
def test_tiny_and_constant_recordings_stay_as_they_are(bpm):
    cleaning = heartrelay.clean(bpm)
    assert cleaning.clean_bpm == pytest.approx(bpm, abs=1.5)
    assert (cleaning.lower_bpm < cleaning.upper_bpm).all()
    assert cleaning.converged
    assert not cleaning.rejected.any()
    assert plot_cleaning(cleaning).axes


def test_a_recording_without_heart_rate_is_refused_by_name(cli, tmp_path):
    (tmp_path / "empty.csv").write_text("elapsed_s,heart_rate_bpm,speed_mps\n0,,3\n1,0,3\n2,,3\n")
    outcome = cli("clean", tmp_path / "empty.csv", "--out", tmp_path / "clean.csv")
    assert outcome.code == 1
    assert "empty.csv: no heart rate" in outcome.stderr
    assert not (tmp_path / "clean.csv").exists()


def test_the_input_is_never_overwritten(cli, spiked):
    before = spiked.read_bytes()
    assert "is also an input" in cli("clean", spiked, "--out", spiked).stderr
    assert spiked.read_bytes() == before


def test_times_are_refused_beside_a_file(spiked):
    with pytest.raises(heartrelay.InputError, match="its own times"):
        heartrelay.clean(spiked, elapsed_s=[0, 1])


def test_failure_to_converge_reaches_the_user(cli, spiked, monkeypatch):
    monkeypatch.setattr(regression, "MOST_ROUNDS", 1)
    outcome = cli("clean", spiked, "--json")
    assert outcome.json()["converged"] is False
    assert "warning: cleaning did not converge" in outcome.stderr


def test_a_warning_about_the_file_is_given_once(cli, tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("elapsed_s,heart_rate_bpm\n0,120\n,121\n2,122\n3,122\n")
    outcome = cli("clean", path, "--json")
    assert outcome.stderr.count("without a time") == len(outcome.json()["warnings"]) == 1
