from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import heartrelay
from heartrelay_client.forecast.direct.batch import Direct
from heartrelay_client.forecast.direct.filters import filtered
from heartrelay_client.forecast.step_response import step_response
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import Series
from heartrelay_shared.inference.nig import NIG, Statistics
from heartrelay_shared.model.presets import load_spec
from tests.client.forecast.runs import bands, model_of, ragged_run

RESPONSE = load_spec("response")

SAMPLES = Path(__file__).parents[2] / "samples"


def test_filters_equal_the_recursion_across_blocks_and_pauses():
    random = np.random.default_rng(0)
    clock = np.cumsum(random.choice([1, 40], 2500, p=[0.99, 0.01]))
    clock -= clock[0]
    values, time_constants = random.normal(3, 1, (3, 2500)), np.array([2.0, 60.0, 3000.0])
    given, kept = dict(zip(clock, values.T, strict=True)), np.exp(-1 / time_constants)
    states = [np.zeros(3)]
    for second in range(clock[-1] + 1):
        states.append(kept * states[-1] + (1 - kept) * given.get(second, 0))
    expected = np.array(states[1:])[clock].T
    np.testing.assert_allclose(filtered(values, time_constants, clock), expected, atol=1e-10)


def test_a_random_intercept_is_generalised_least_squares():
    random = np.random.default_rng(0)
    rows = np.column_stack([np.ones(30), random.normal(2, 1, (30, 3))])
    unsure = Statistics.of(rows[:, :-1], rows[:, -1]).with_random_intercept(0.7)
    np.testing.assert_allclose(unsure.gram, rows.T @ np.linalg.solve(np.eye(30) + 0.7, rows))


def test_rows_match_the_structure_and_are_the_forecasts_own():
    series = Series.of(ragged_run(0, 1500)).without_impossible_values()
    posteriors = model_of("response").posteriors
    parts = Direct(RESPONSE).rows(series), RESPONSE.regressions, posteriors, (None, 1, 10, 60, 240)
    for rows, regression, posterior, horizon in zip(*parts, strict=True):
        assert rows.design.shape[1] == regression.size
        assert len(rows.target)
        at = np.searchsorted(series.elapsed_s, rows.elapsed_s)
        centre = Direct(RESPONSE).forecast(posteriors, series, horizon).centre
        np.testing.assert_allclose(centre[at], rows.design @ posterior.mean)


def test_a_step_in_speed_follows_the_coefficients():
    regression, model = RESPONSE.regressions[0], model_of("response")
    mean = 20.0 * (np.array(regression.coefficients) == "speed over 60 s")
    plan = NIG(mean, np.eye(regression.size), 5, 5)
    step = step_response(replace(model, posteriors=(plan, *model.posteriors[1:])))
    np.testing.assert_allclose(step.change_bpm, -10 * np.expm1(-step.elapsed_s / 60), atol=1e-9)


def test_five_minutes_pass_the_default_policy_and_serve_every_horizon(tmp_path):
    heartrelay.synth(tmp_path / "fleet", people=1, runs=1, minutes=5, faults=0)
    result = heartrelay.simulate(tmp_path / "fleet", model="response", clean="iqr", holdout=0)
    assert len(result.people) == 1
    run = next((tmp_path / "fleet").glob("*/*.csv"))
    for horizon in (1, 30, 100, 240, 1000):
        accuracy = heartrelay.predict(result.model, run, horizon=horizon).accuracy()
        assert accuracy.mean_absolute_error_bpm < 8


def test_it_beats_the_naive_forecasts_on_held_out_runs():
    fleet = heartrelay.SyntheticFleet(people=6, runs=5, minutes=20, faults=0)
    _, ahead, plan = heartrelay.simulate(fleet, model="response", clean="none").errors
    assert (ahead.horizon_s, plan.horizon_s) == (60, None)
    for errors in (ahead, plan):
        assert errors.by_person < 0.6 * errors.baseline_by_person
        assert errors.coverage > 0.88


def pinned_forecasts(model):
    seconds = np.delete(np.arange(1200.0), np.s_[500:560])
    run = Recording.from_arrays(
        elapsed_s=seconds,
        heart_rate_bpm=150 - 50 * np.exp(-seconds / 80) + 14 * np.sin(seconds / 70),
        speed_mps=2.8 + 1.2 * np.sin(seconds / 60),
        altitude_m=12 * np.sin(seconds / 110),
    )
    options = [{"plan": True}, *({"horizon": s} for s in (1, 10, 30, 60, 240, 600))]
    return np.vstack([bands(heartrelay.predict(model, run, **o))[70::150] for o in options])


@pytest.mark.parametrize(
    ("model", "forecasts"),
    [
        ("response-model.json", "response-forecasts.csv"),
        ("format-2/personal-model.json", "format-2/personal-forecasts.csv"),
    ],
)
def test_a_saved_model_forecasts_as_it_did_when_it_was_written(model, forecasts, tmp_path):
    expected = np.loadtxt(SAMPLES / forecasts, delimiter=",", skiprows=1)
    heartrelay.load_model(SAMPLES / model).save(tmp_path / "saved again.json")
    for path in (SAMPLES / model, tmp_path / "saved again.json"):
        assert pinned_forecasts(path) == pytest.approx(expected, abs=1e-4)
