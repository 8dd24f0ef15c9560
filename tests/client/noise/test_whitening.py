import subprocess
import sys

import numpy as np
import pytest

import heartrelay
from examples.logistic import autoregressive
from heartrelay_client.forecast.dynamics import DesignRows
from heartrelay_client.noise.whitening import whitened
from heartrelay_shared.inference.nig import Statistics
from heartrelay_shared.model.presets import load_spec
from heartrelay_shared.model.terms import INTERCEPT, Regression, Term

RESPONSE = load_spec("response")

LINE = Regression("line", (INTERCEPT, Term("slope", "speed_mps")))
TRUTH = np.array([150.0, 5.0])
KINDS = ["laplacian", "varying", "blocks"]


def rows_with(noise, weight=1.0):
    times = np.arange(float(len(noise)))
    design = np.column_stack([np.ones(len(times)), np.sin(times / 7)])
    return DesignRows(times, design, design @ TRUTH + noise, weight)


def residuals_of(rows):
    return rows.target - rows.design @ TRUTH


@pytest.mark.parametrize("kind", KINDS)
def test_residuals_become_independent_and_keep_the_marginal_variance(kind):
    noise = autoregressive(1500, 0.9, 3, np.random.default_rng(0))
    white = whitened(rows_with(noise), TRUTH, LINE, kind)
    after = residuals_of(white)
    assert abs(np.corrcoef(after[1:], after[:-1])[0, 1]) < 0.1
    _, variance = Statistics.of(white.design, white.target, white.weight).least_squares()
    assert variance == pytest.approx(np.mean(noise**2), rel=0.02)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_noisy_stretch_counts_for_less_and_a_stuck_one_does_not_take_over(kind):
    sd = np.repeat([1, 1, 10, 1, 1e-6], 300)
    white = whitened(rows_with(np.random.default_rng(0).normal(0, sd)), TRUTH, LINE, kind)
    weights = np.median(white.design[:, 0].reshape(5, -1) ** 2, axis=1)
    assert weights[2] < weights[0] / 3
    assert weights[4] < weights[0] * 2


def test_overlapping_forecasts_keep_their_weight_and_are_only_rescaled():
    rows = rows_with(autoregressive(600, 0.9, 3, np.random.default_rng(0)), weight=0.1)
    ahead = Regression("ahead", (INTERCEPT, Term("last reading", "last_bpm")))
    white = whitened(rows, TRUTH, ahead, "varying")
    assert white.weight == 0.1
    assert white.target / white.design[:, 0] == pytest.approx(rows.target)
    assert all("last reading" in part.coefficients for part in RESPONSE.regressions[1:])


@pytest.mark.parametrize("noise", [np.zeros(500), np.array([1.0, -2, 3])])
def test_exact_or_few_rows_are_left_alone(noise):
    rows = rows_with(noise)
    assert whitened(rows, TRUTH, LINE, "varying") is rows


def test_rows_are_never_enlarged_beyond_what_the_server_accepts():
    rows = rows_with(np.linspace(1, 2, 800))
    rows.design[::2, 1] += 100
    rows.target[::2] += 100 * TRUTH[1]
    assert whitened(rows, TRUTH, LINE, "laplacian") is rows


@pytest.mark.parametrize("model", ["arx", "response"])
def test_every_choice_trains_everyone_and_changes_the_model(small_fleet, model):
    options = {"model": model, "clean": "iqr", "method": "relay"}
    plain = heartrelay.simulate(small_fleet, noise="iid", **options).errors
    for kind in KINDS:
        errors = heartrelay.simulate(small_fleet, noise=kind, **options).errors
        assert errors[0].people == 4
        assert errors != plain
        assert errors[0].by_time < 1.3 * plain[0].by_time


def test_iid_and_laplacian_training_load_no_numba(small_fleet):
    script = (
        "import sys, heartrelay\n"
        "for noise in 'iid', 'laplacian':\n"
        "    heartrelay.simulate(sys.argv[1], model='arx', clean='none', noise=noise, rounds=1)\n"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, small_fleet]).strip() == b"False"
