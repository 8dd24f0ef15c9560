import math

import numpy as np
import pytest

import heartrelay
from heartrelay_client.forecast.forecasts import forecast
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import Series
from tests.client.forecast.runs import bands, model_of, ragged_run

MODELS = [
    {"kind": "running"},
    {"kind": "response", "clean": "none"},
    {"kind": "arx"},
    {"kind": "arx", "p": 1, "q": 0},
]


def readings(run):
    return np.column_stack([run.elapsed_s, run.heart_rate_bpm, run.speed_mps, run.altitude_m])


@pytest.mark.parametrize("options", MODELS)
@pytest.mark.parametrize("horizon", [1, 30, 60, 300])
def test_streaming_equals_batch_when_told_the_effort_that_came(options, horizon):
    model, run = model_of(**options), ragged_run(horizon, 1200)
    series = Series.of(run)
    batch = bands(forecast(model, series, horizon))
    known = series if options.get("clean") == "none" else series.without_impossible_values()
    speeds, climbs = np.nan_to_num(known.held(known.speed_mps, np.inf)), known.climb_mps
    predictor, compared = heartrelay.Predictor(model, horizon=horizon), 0
    places = np.searchsorted(series.elapsed_s, np.floor(run.elapsed_s + 0.5))
    for reading, place, following in zip(readings(run), places, places[1:], strict=False):
        end = place + horizon
        ahead = slice(place + 1, end + 1)
        unbroken = end < len(series) and series.since_pause_s[end] >= horizon
        if place == following or not unbroken or speeds[ahead].max() > 12:
            predictor.update(*reading)
            continue
        live = predictor.update(
            *reading, planned_speed_mps=speeds[ahead], planned_climb_mps=climbs[ahead]
        )
        np.testing.assert_allclose(live, [series.elapsed_s[end], *batch[end]], rtol=1e-8)
        compared += not math.isnan(live.predicted_bpm)
    assert compared > 80


@pytest.mark.parametrize("kind", ["response", "arx"])
def test_with_no_plan_a_steady_speed_goes_on(kind):
    run = Recording.from_arrays(heart_rate_bpm=np.linspace(110, 160, 160), speed_mps=[3.4] * 160)
    predictor = heartrelay.Predictor(model_of(kind), horizon=60)
    *_, live = (predictor.update(*reading) for reading in readings(run)[:100])
    batch = heartrelay.predict(model_of(kind), run, horizon=60)
    planned = predictor.update(99, None, None, planned_speed_mps=3.4)
    np.testing.assert_allclose(planned, [159, *bands(batch)[-1]])
    assert live.predicted_bpm == pytest.approx(planned.predicted_bpm)
    assert (live.upper_bpm > planned.upper_bpm) == (kind == "response")


def test_with_no_plan_one_fast_second_is_not_kept_up():
    predictor = heartrelay.Predictor(model_of("response"))
    *_, steady = (predictor.update(second, 140, 3) for second in range(300))
    assert abs(predictor.update(300, 140, 6).predicted_bpm - steady.predicted_bpm) < 2


def test_a_harder_plan_raises_the_forecast():
    predictor = heartrelay.Predictor(model_of("response"))
    *_, steady = (predictor.update(second, 140, 3) for second in range(300))
    faster = predictor.update(299, 140, 3, planned_speed_mps=4)
    uphill = predictor.update(299, 140, 3, planned_climb_mps=0.3)
    assert min(faster.predicted_bpm, uphill.predicted_bpm) > steady.predicted_bpm + 1


def test_a_lost_sensor_widens_the_band():
    predictor = heartrelay.Predictor(model_of("response"))
    *_, seen = (predictor.update(second, 140, 3) for second in range(300))
    *_, blind = (predictor.update(second, None, 3) for second in range(300, 900))
    assert blind.upper_bpm - blind.lower_bpm > seen.upper_bpm - seen.lower_bpm


@pytest.mark.parametrize(
    ("reading", "plan", "cause"),
    [
        ((math.nan, 140, 3), {}, "elapsed_s must be"),
        ((101, "high", 3), {}, "must hold numbers"),
        ((0, 140, 3), {}, "went back from 100 to 0"),
        ((101, 140, 3), {"planned_speed_mps": -1}, "planned_speed_mps"),
        ((101, 140, 3), {"planned_climb_mps": [0, 0]}, "each of the 60 seconds"),
    ],
)
def test_a_bad_reading_is_named_and_changes_nothing(reading, plan, cause):
    predictor = heartrelay.Predictor(model_of("response"))
    first = predictor.update(100, 140, 3)
    with pytest.raises(heartrelay.InputError, match=cause):
        predictor.update(*reading, **plan)
    assert predictor.update(99, 180, 5) == first
