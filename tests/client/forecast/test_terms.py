"""One definition of a term serves training, batch forecasts and live ones."""

import logging
import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import heartrelay
from heartrelay import Channel, Input, ModelSpec, Recording, Term
from heartrelay_client.forecast.direct.batch import FilteredRun
from heartrelay_client.forecast.direct.tape import Tape
from heartrelay_client.forecast.forecasts import forecast
from heartrelay_client.recordings.series import Series
from heartrelay_shared.model.operators import OPERATORS
from tests.client.forecast.runs import bands, model_of, ragged_run

LOAD = Channel("pack_kg", "kg", 0, 60, headers=("Rucksack",))
OWN = ModelSpec(
    "own",
    [
        Term("power", "average(sqrt(power_w), 30) - 12"),
        Term("pack", "pack_kg * average(climb_mps, 20)"),
        Term("heat", "log(above(temperature_c, 10))"),
    ],
    [
        Term("last", "last_bpm - 140", 0.03),
        Term("trend", "recent_bpm(20) - last_bpm", 0.03),
        Term("surge", "change(tanh(power_w / 200))"),
    ],
    effort="power_w",
    channels=[LOAD],
    inputs=[Input("temperature_c", default=15)],
    clean="iqr",
)


def laden_run(seed):
    run, random = ragged_run(seed, 900), np.random.default_rng(seed)
    columns = {"power_w": 60 * run.speed_mps}
    for name, mean in (("pack_kg", 8), ("temperature_c", 11), ("incline_percent", 2)):
        columns[name] = np.where(random.random(900) < 0.1, random.normal(mean, 3, 900), np.nan)
    columns["power_w"][5::97] = 9000
    return replace(run.with_columns(columns), altitude_m=np.minimum(run.altitude_m, 5))


@cache
def own_model():
    fleet = {f"p{n}": [laden_run(3 * n + run) for run in range(2)] for n in range(3)}
    return heartrelay.simulate(fleet, model=OWN, rounds=3).model


@pytest.mark.parametrize("name", OPERATORS)
def test_each_operator_is_the_same_for_floats_and_arrays(name):
    values = [-800.0, -1.5, 0.0, 0.5, 2.0, 800.0]
    tape = Tape([(name, *"ab"[: OPERATORS[name].arity])], ["a", "b"])
    pairs = [[a, b] for a in values for b in values]
    one_by_one = [tape.of_floats(pair) for pair in pairs]
    assert np.isfinite(one_by_one).all()
    np.testing.assert_allclose(tape.of_arrays(np.array(pairs).T).T, one_by_one, rtol=1e-12)


def test_terms_equal_their_formulas_worked_out_slowly():
    power, pack = np.linspace(100, 300, 50), np.full(50, np.nan)
    pack[10] = 12
    run = Recording.from_arrays(
        power_w=power, altitude_m=0.2 * np.arange(50), channels={LOAD: pack}
    )
    kept, root, climb, rows = math.exp(-1 / 30), 0, 0, []
    for second in range(50):
        root = kept * root + (1 - kept) * math.sqrt(power[second])
        climb += -math.expm1(-1 / 20) * (0.2 * (second > 0) - climb)
        rows.append([1, root - 12, 12 * (second >= 10) * climb, math.log(5)])
    np.testing.assert_allclose(FilteredRun(OWN, Series.of(run)).plan_design(np.arange(50)), rows)


@pytest.mark.parametrize("horizon", [1, 30, 300])
def test_own_terms_are_the_same_live_as_in_a_batch(horizon):
    model, run = own_model(), laden_run(99)
    series = Series.of(run)
    batch, known = bands(forecast(model, series, horizon)), series.without_impossible_values()
    inputs = {name: FilteredRun(OWN, known).input(name) for name in OWN.reads}
    predictor, compared = heartrelay.Predictor(model, horizon=horizon), 0
    places = np.searchsorted(series.elapsed_s, np.floor(run.elapsed_s + 0.5))
    for row, (place, following) in enumerate(pairwise(places)):
        reading, end = {name: column[row] for name, column in run.channels.items()}, place + horizon
        if place == following or end >= len(series) or series.since_pause_s[end] < horizon:
            predictor.update(run.elapsed_s[row], **reading)
            continue
        plan = {f"planned_{name}": values[place + 1 : end + 1] for name, values in inputs.items()}
        live = predictor.update(run.elapsed_s[row], **reading, **plan)
        np.testing.assert_allclose(live[1:], batch[end], rtol=1e-8)
        compared += 1
    assert compared > 80


def test_a_stored_model_keeps_its_terms(tmp_path):
    own_model().save(tmp_path / "own.json")
    run = laden_run(7)
    again = heartrelay.predict(tmp_path / "own.json", run, horizon=20)
    np.testing.assert_allclose(
        bands(again), bands(heartrelay.predict(own_model(), run, horizon=20))
    )


def test_a_model_without_terms_ahead_shifts_its_plan(small_fleet):
    spec = ModelSpec("plain", [Term("speed", "average(speed_mps, 40) - 3")], clean="iqr")
    _, ahead, plan = heartrelay.simulate(small_fleet, model=spec, rounds=5).errors
    assert ahead.by_person < plan.by_person


def ramp_test(folder, seed, header):
    """The belt keeps one speed while the incline rises, and heart rate follows the climb."""
    random, seconds = np.random.default_rng(seed), np.arange(900)
    incline = 2.0 * (seconds // random.integers(100, 160))
    bpm, readings = 95.0, []
    for percent in incline:
        bpm += (120 + 4 * percent - bpm) / 35
        readings.append(round(bpm + random.normal()))
    folder.mkdir(parents=True, exist_ok=True)
    rows = np.column_stack([seconds, readings, np.full(900, 2.5), incline])
    header = f"time (s),heart rate,speed (m/s),{header}"
    np.savetxt(folder / f"{seed}.csv", rows, "%g", ",", header=header, comments="")


def test_a_treadmills_incline_is_climb(tmp_path):
    for seed in range(12):
        ramp_test(tmp_path / f"p{seed % 4}", seed, "incline (%)")
    model = heartrelay.simulate(tmp_path, clean="none").model
    for percent in (0, 6):
        jog = Recording.from_arrays(speed_mps=[2.5] * 900, incline_percent=[percent] * 900)
        settled = heartrelay.predict(model, jog, plan=True).predicted_bpm[400:]
        assert abs(settled - (120 + 4 * percent)).max() < 5


def test_training_says_when_it_ignores_effort(tmp_path, caplog):
    for seed in range(2):
        ramp_test(tmp_path / "p", seed, "Resistance level")
    with caplog.at_level(logging.WARNING):
        heartrelay.simulate(tmp_path, clean="none", rounds=2)
    assert caplog.text.count("ignores") == 1
    assert "Resistance level" in caplog.text


@pytest.mark.parametrize(
    ("sport", "speed", "warning"),
    [("cycling", 3, "is cycling"), (None, 8, "looks like cycling"), (None, 3, None)],
)
def test_predict_warns_of_another_sport(caplog, sport, speed, warning):
    run = Recording.from_arrays(speed_mps=np.full(100, speed), sport=sport)
    with caplog.at_level(logging.WARNING):
        heartrelay.predict(model_of("response"), run, plan=True)
    assert f"{warning}, and the model is for running" in caplog.text if warning else not caplog.text


@pytest.mark.parametrize("sport", ["running", "walking", "hiking", "cycling"])
def test_each_preset_learns_from_its_own_sport_alone(sport):
    sports = ["running", "walking", "hiking", "cycling"]
    runs = [replace(laden_run(seed), sport=name) for seed, name in enumerate(sports)]
    model = heartrelay.simulate({"a": runs}, model=sport, clean="none", rounds=2).model
    assert len(heartrelay.personalize(model, runs).history.runs) == 1


def test_a_plans_long_step_is_no_pause():
    times = [0, 60, 120, 180, 240, 300, 1800]
    plan = Recording.from_arrays(elapsed_s=times, speed_mps=[2, 2.2, 2.4, 2.6, 2.8, 3, 3])
    every_second = Recording.from_arrays(speed_mps=np.repeat(plan.speed_mps, [60] * 5 + [1500, 1]))
    written, logged = (
        heartrelay.predict(model_of("response"), r, plan=True) for r in (plan, every_second)
    )
    np.testing.assert_allclose(bands(written), bands(logged))
