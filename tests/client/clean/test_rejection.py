from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.clean_faults import corrupt, heuristic
from heartrelay_client.clean import (
    estimate_heart_rate,
    propagation,
    regression,
    reject_bad_readings,
)
from heartrelay_client.readers import read_recording
from heartrelay_client.recordings.recording import Recording
from tests.client.clean.series import days, run


def recording(times, bpm, **columns):
    return Recording.from_arrays(elapsed_s=times, heart_rate_bpm=bpm, **columns)


def rejected_rows(times, bpm):
    return np.flatnonzero(estimate_heart_rate(recording(times, bpm)).rejected).tolist()


def rmse(a, b):
    return np.sqrt(np.nanmean((a - b) ** 2))


def assert_restored(times, bpm, burst):
    faulty, touched = corrupt(times, bpm, np.random.default_rng(1), burst)
    estimate = estimate_heart_rate(recording(times, faulty))
    assert rmse(estimate.clean_bpm, bpm) < rmse(heuristic(times, faulty), bpm) / 4
    assert estimate.rejected[~touched].mean() < 0.02
    assert estimate.rejected[np.abs(faulty - bpm) >= 20].mean() > 0.97


@pytest.mark.parametrize("burst", ["random", "noisy", "offset", "stuck"])
@pytest.mark.parametrize("interval_s", [1, 5])
def test_spikes_and_bursts_go_and_the_rest_stays(burst, interval_s):
    assert_restored(*run(interval_s=interval_s), burst)


@pytest.mark.parametrize("runner", ["02", "07", "16"])
def test_real_runs_are_restored(real_data, runner):
    real = read_recording(real_data / f"fleet/runner-{runner}/run-03.csv.gz").in_time_order()
    assert_restored(real.elapsed_s, real.heart_rate_bpm, "random")


@pytest.mark.parametrize("interval_s", [1, 5])
@pytest.mark.parametrize("rise_s", [5, 15])
def test_a_sprint_stays_and_is_followed(interval_s, rise_s):
    times, bpm = run(interval_s=interval_s)
    since = np.maximum(times - 1_200, 0)
    bpm += (35 * (1 - np.exp(-since / rise_s)) * np.exp(-np.maximum(since - 30, 0) / 40)).round()
    estimate = estimate_heart_rate(recording(times, bpm))
    sprint = (since > 0) & (since < 120)
    assert not estimate.rejected[sprint].any()
    assert np.abs(estimate.clean_bpm - bpm)[sprint].max() < 3


@pytest.mark.parametrize("pause_s", [0, 120], ids=["clock stopped", "clock running"])
def test_the_drop_after_a_pause_stays_though_a_spike_follows(pause_s):
    times, bpm = run()
    bpm[1_000:] -= (45 * np.exp(-np.arange(1_400) / 40)).round()
    bpm[1_020] += 40
    times[1_000:] += pause_s
    assert rejected_rows(times, bpm) == [1_020]


def test_the_good_stretch_between_two_plateaus_stays():
    times, bpm = run()
    plateaus = [*range(1_000, 1_040), *range(1_060, 1_100)]
    bpm[plateaus] -= 35
    assert rejected_rows(times, bpm) == plateaus


def test_spikes_at_either_end_go():
    times, bpm = run()
    bpm[[0, -1]] += 50
    assert rejected_rows(times, bpm) == [0, 2_399]


def test_low_confidence_marks_a_noisier_class():
    times, bpm = run()
    rng = np.random.default_rng(0)
    doubtful = rng.random(len(bpm)) < 0.15
    noisy = bpm + doubtful * rng.normal(0, 3, len(bpm)).round()
    told, untold = (
        estimate_heart_rate(recording(times, noisy, confidence=confidence))
        for confidence in (1.0 - doubtful, None)
    )
    assert (told.noise_sd_bpm[told.noise_class] > 2)[doubtful].mean() > 0.95
    assert rmse(told.clean_bpm, bpm) < rmse(untold.clean_bpm, bpm)


def test_days_of_actiheart_readings_get_their_rhythm_classes_and_an_honest_band():
    readings, truth = days(4_000)
    estimate = estimate_heart_rate(readings)
    assert estimate.regression.kernel.daily.amplitude > 5
    assert estimate.noise_sd_bpm[0] == pytest.approx(0.015 * 75, rel=0.25)
    assert estimate.noise_sd_bpm[-2] == pytest.approx(0.3 * 75, rel=0.25)
    assert 0.92 < ((estimate.lower_bpm < truth) & (truth < estimate.upper_bpm)).mean() < 0.98


def test_a_run_has_no_daily_term_however_long():
    readings, _ = days(900)
    ultra = replace(readings, speed_mps=np.full(900, 2.0))
    assert estimate_heart_rate(readings).regression.kernel.daily is not None
    assert estimate_heart_rate(ultra).regression.kernel.daily is None


def test_training_gets_kept_readings_exactly_as_measured():
    times, bpm = run()
    bpm[[500, 600, 700]] = 250, np.nan, 95
    speed = np.full(2_400, 3.1)
    speed[900] = 158
    given_run = recording(times, bpm, speed_mps=speed, altitude_m=times / 100)
    cleaned = reject_bad_readings(given_run)
    assert given_run.heart_rate_bpm[700] == 95
    bpm[[500, 700]] = speed[900] = np.nan
    np.testing.assert_array_equal(cleaned.heart_rate_bpm, bpm)
    np.testing.assert_array_equal(cleaned.speed_mps, speed)
    np.testing.assert_array_equal(cleaned.altitude_m, times / 100)
    assert cleaned.warnings == ()


@pytest.mark.parametrize("interval_s", [1, 5])
def test_speed_spikes_go_and_sprints_and_stops_stay(interval_s):
    speed = np.full(300, 3.0)
    speed[50 : 50 + 10 // interval_s] = 8.5
    speed[100:103] = 0
    speed[[0, 150, 170]] = 9, 8, -1
    speed[200:220] = 30
    cleaned = reject_bad_readings(recording(interval_s * np.arange(300), None, speed_mps=speed))
    assert np.flatnonzero(np.isnan(cleaned.speed_mps)).tolist() == [0, 150, 170, *range(200, 220)]


@pytest.mark.parametrize("bpm", [[], [np.nan] * 9, [70.0], [70.0, 72, 71], [120.0] * 500])
def test_degenerate_recordings_pass_unchanged(bpm):
    cleaned = reject_bad_readings(recording(None, bpm))
    np.testing.assert_array_equal(cleaned.heart_rate_bpm, bpm)
    assert cleaned.warnings == ()


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1e-3, 1, 1, 5, 300, 1e6]),
            st.sampled_from([np.nan, 5, 30, 230, 1e9]) | st.floats(30, 230),
        ),
        max_size=40,
    )
)
def test_any_recording_gets_a_finite_ordered_band(rows):
    gaps, bpm = np.array([(0, 80), *rows]).T
    estimate = estimate_heart_rate(recording(gaps.cumsum(), bpm))
    assert (
        np.diff([estimate.lower_bpm, estimate.clean_bpm, estimate.upper_bpm], axis=0) >= 0
    ).all()
    probability = estimate.outlier_probability
    assert (((probability >= 0) & (probability <= 1)) == ~np.isnan(bpm)).all()


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(regression, "MOST_ROUNDS", 1)
    monkeypatch.setattr(propagation, "DAMPING", 1e-3)
    cleaned = reject_bad_readings(replace(recording(*run()), warnings=("earlier",)))
    earlier, parameters, sites = cleaned.warnings
    assert earlier == "earlier"
    assert "parameters were still changing" in parameters
    assert "of 2,400 readings" in sites
